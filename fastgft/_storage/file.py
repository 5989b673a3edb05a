"""The saved form of a fit. docs/file-format.md is its specification."""

import hashlib
import io
import json
from collections.abc import Container
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from .._inputs.npz import read_arrays
from .._runtime.errors import TooLargeError
from .._runtime.files import replacing
from .._runtime.types import Array
from . import labels
from .contents import TransformData
from .state import (
    ARRAYS,
    COMPLEX_ARRAYS,
    COMPLEX_EXTRA_ARRAYS,
    EXTRA_ARRAYS,
    VERSION_4_ARRAYS,
    data_from,
    state_of,
)

FORMAT_VERSION = 4
_METADATA = {"metadata": ("|u1", 1)}


def _layout(version: int, names: Container[str]) -> dict[str, tuple[str, int]]:
    """The arrays of a file that holds these ``names``, in the order of its checksum."""
    if version < 3:
        return COMPLEX_ARRAYS if version == 2 else ARRAYS
    usual, extra = ARRAYS, EXTRA_ARRAYS
    if "phase" in names:
        usual, extra = COMPLEX_ARRAYS, COMPLEX_EXTRA_ARRAYS
    extra = extra | VERSION_4_ARRAYS if version > 3 else extra
    return usual | {name: kind for name, kind in extra.items() if name in names}


def checksum(arrays: dict[str, Array], version: int = 1) -> Array:
    digest = hashlib.sha256()
    for name in _METADATA | _layout(version, arrays):
        digest.update(np.array(arrays[name].shape, "<i8").tobytes())
        digest.update(np.ascontiguousarray(arrays[name]).reshape(-1).view(np.uint8).data)
    return np.frombuffer(digest.digest(), np.uint8)


def write(data: TransformData, path: str | PathLike[str]) -> None:
    arrays = _encode(data)  # first, so that a label that cannot be saved touches no file
    with replacing(path) as stream:
        np.savez(stream, **arrays)


def to_bytes(data: TransformData) -> bytes:
    stream = io.BytesIO()
    np.savez(stream, **_encode(data))
    return stream.getvalue()


def _encode(data: TransformData) -> dict[str, Any]:
    """In the lowest version that can hold it, so that earlier releases open as much as they can."""
    state = state_of(data)
    version = 3 if state.keys() & EXTRA_ARRAYS else 2 if data.matrix.is_complex else 1
    version = 4 if state.keys() & VERSION_4_ARRAYS else version
    layout = _layout(version, state)
    metadata = {name: value for name, value in state.items() if name not in layout}
    if not np.isfinite(metadata["worst_scale_error"] or 0):  # JSON has no NaN
        metadata["worst_scale_error"] = None
    if state["nodes"] is not None:
        metadata["nodes"] = [labels.encode(label) for label in state["nodes"]]
    arrays: dict[str, Any] = {"metadata": np.frombuffer(json.dumps(metadata).encode(), np.uint8)}
    arrays |= {name: state[name] for name in layout}
    return {"format_version": version, "checksum": checksum(arrays, version)} | arrays


def read(path: str | PathLike[str]) -> TransformData:
    with Path(path).expanduser().open("rb") as stream:
        return from_stream(stream, path)


def from_stream(stream: BinaryIO, path: object) -> TransformData:
    """``path`` names it in messages."""
    try:
        arrays = read_arrays(stream)
    except TooLargeError:
        raise
    except Exception as error:  # damaged bytes surface as almost any type
        raise ValueError(f"{path} is truncated, damaged or not an .npz file: {error}") from error
    version = arrays.get("format_version")
    if version is None or version.shape or version.dtype.kind not in "iu" or version < 1:
        raise ValueError(f"{path} is not a saved FastGFT: it has no valid format_version")
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{path} has format version {version}, which is newer than the {FORMAT_VERSION} "
            "that this release reads; upgrade fastgft"
        )
    try:
        return _decode(arrays, int(version))
    except (
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
        ArithmeticError,
        RecursionError,
    ) as error:
        raise ValueError(f"{path} is damaged or was altered: {error}") from error


def _decode(arrays: dict[str, Array], version: int) -> TransformData:
    layout = _layout(version, arrays)
    for name, (dtype, ndim) in (_METADATA | layout).items():
        if name not in arrays or arrays[name].dtype != dtype or arrays[name].ndim != ndim:
            raise ValueError(f"it needs a {ndim}-dimensional array {name!r} of {np.dtype(dtype)}")
    if not np.array_equal(arrays.get("checksum", ()), checksum(arrays, version)):
        raise ValueError("its checksum does not match its contents")
    metadata = json.loads(arrays["metadata"].tobytes())
    if isinstance(metadata.get("nodes"), list):
        metadata["nodes"] = list(map(labels.decode, metadata["nodes"]))
    optional = EXTRA_ARRAYS | VERSION_4_ARRAYS
    metadata = {name: value for name, value in metadata.items() if name not in optional}
    return data_from(metadata | {name: arrays[name] for name in layout})
