"""The saved form of a fit. docs/file-format.md is its specification."""

import hashlib
import json
import math
from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from . import _labels
from ._chains.basis import Basis
from ._chains.chain import GChain, TChain
from ._chains.factorization import Factorization
from ._chains.reflectors import Reflectors
from ._chains.spectrum import Spectrum
from ._errors import TooLargeError
from ._files import replacing
from ._npz import read_arrays
from ._polynomials import Operator
from ._record import Record, Report
from ._signals import Vertices
from ._types import Array

FORMAT_VERSION = 1

# Each array's type and number of axes, in the order in which the checksum reads them.
_ARRAYS = {
    "metadata": ("|u1", 1),
    "step_i": ("<u4", 1),
    "step_j": ("<u4", 1),
    "step_value": ("<f8", 1),
    "step_reflect": ("|b1", 1),
    "null_group": ("<i8", 1),
    "null_weight": ("<f8", 1),
    "null_dual": ("<f8", 1),
    "reflector_vectors": ("<f8", 2),
    "reflector_coupling": ("<f8", 2),
    "order": ("<i8", 1),
    "vertex_scale": ("<f8", 1),
    "eigenvalue_real": ("<f8", 1),
    "pairs": ("<i8", 2),
    "pair_imag": ("<f8", 1),
    "exact": ("<i8", 1),
    "matrix_indptr": ("<i8", 1),
    "matrix_indices": ("<i8", 1),
    "matrix_data": ("<f8", 1),
}
_METADATA: dict[str, Any] = {
    "chain": str,
    "centre": float,
    "radius": float,
    "real_spectrum": bool,
    "nodes": list | None,
    "error": float,
    "error_is_exact": bool,
    "condition": float,
    "condition_is_exact": bool,
    "directed": bool,
    "method": str,
    "laplacian": str | None,
    "history": list,
}


def checksum(arrays: dict[str, Array]) -> Array:
    digest = hashlib.sha256()
    for name in _ARRAYS:
        digest.update(np.array(arrays[name].shape, "<i8").tobytes())
        digest.update(np.ascontiguousarray(arrays[name]).reshape(-1).view(np.uint8).data)
    return np.frombuffer(digest.digest(), np.uint8)


def write(record: Record, path: str | PathLike[str]) -> None:
    fitted, operator, labels = record.fitted, record.operator, record.vertices.labels
    basis, spectrum, chain = fitted.basis, fitted.spectrum, fitted.basis.chain
    metadata = asdict(record.report) | {
        "chain": "G" if basis.rotations else "T",
        "centre": float(operator.centre),
        "radius": float(operator.radius),
        "real_spectrum": operator.real,
        "nodes": None if labels is None else [_labels.encode(label) for label in labels],
    }
    values: dict[str, Any] = {
        "metadata": np.frombuffer(json.dumps(metadata).encode(), np.uint8),
        "step_i": chain.i,
        "step_j": chain.j,
        "step_value": chain.angle if isinstance(chain, GChain) else chain.a,
        "step_reflect": chain.reflect if isinstance(chain, GChain) else [],
        "null_group": basis.reflectors.group,
        "null_weight": basis.reflectors.weight,
        "null_dual": basis.reflectors.dual,
        "reflector_vectors": basis.reflectors.vectors,
        "reflector_coupling": basis.reflectors.coupling,
        "order": basis.order,
        "vertex_scale": basis.vertex_scale,
        "eigenvalue_real": spectrum.real,
        "pairs": spectrum.pairs,
        "pair_imag": spectrum.imag,
        "exact": fitted.exact,
        "matrix_indptr": operator.matrix.indptr,
        "matrix_indices": operator.matrix.indices,
        "matrix_data": operator.matrix.data,
    }
    arrays: dict[str, Any] = {name: np.asarray(values[name], _ARRAYS[name][0]) for name in _ARRAYS}
    with replacing(path) as stream:
        np.savez(stream, format_version=FORMAT_VERSION, checksum=checksum(arrays), **arrays)


def read(path: str | PathLike[str]) -> Record:
    with Path(path).expanduser().open("rb") as stream:
        try:
            arrays = read_arrays(stream)
        except TooLargeError:
            raise
        except Exception as error:  # damaged bytes surface as almost any type
            raise ValueError(
                f"{path} is truncated, damaged or not an .npz file: {error}"
            ) from error
    version = arrays.get("format_version")
    if version is None or version.shape or version.dtype.kind not in "iu" or version < 1:
        raise ValueError(f"{path} is not a saved FastGFT: it has no valid format_version")
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{path} has format version {version}, which is newer than the {FORMAT_VERSION} "
            "that this release reads; upgrade fastgft"
        )
    try:
        return _decode(arrays)
    except (
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
        ArithmeticError,
        RecursionError,
    ) as error:
        raise ValueError(f"{path} is damaged or was altered: {error}") from error


def _decode(arrays: dict[str, Array]) -> Record:
    for name, (dtype, ndim) in _ARRAYS.items():
        if name not in arrays or arrays[name].dtype != dtype or arrays[name].ndim != ndim:
            raise ValueError(f"it needs a {ndim}-dimensional array {name!r} of {np.dtype(dtype)}")
    if not np.array_equal(arrays.get("checksum", ()), checksum(arrays)):
        raise ValueError("its checksum does not match its contents")
    metadata = _metadata(arrays["metadata"])
    n = len(arrays["order"])
    if n == 0:
        raise ValueError("it has no vertices")

    steps = n, arrays["step_i"], arrays["step_j"], arrays["step_value"]
    chain = GChain(*steps, arrays["step_reflect"]) if metadata["chain"] == "G" else TChain(*steps)
    names = "null_group", "null_weight", "null_dual", "reflector_vectors", "reflector_coupling"
    reflectors = Reflectors(*(arrays[name] for name in names))
    fitted = Factorization(
        Basis(chain, reflectors, arrays["order"], arrays["vertex_scale"]),
        Spectrum(arrays["eigenvalue_real"], arrays["pairs"], arrays["pair_imag"]),
        arrays["exact"],
    )
    operator = Operator(
        _matrix(arrays, n), metadata["centre"], metadata["radius"], metadata["real_spectrum"]
    )
    if operator.real and len(fitted.spectrum.pairs):
        raise ValueError("it has complex pairs but a real spectrum")
    labels = None if metadata["nodes"] is None else list(map(_labels.decode, metadata["nodes"]))
    metadata["history"] = tuple(map(float, metadata["history"]))
    report = Report(**{name: metadata[name] for name in Report.__annotations__})
    return Record(fitted, operator, report, Vertices(n, labels))


def _metadata(text: Array) -> dict[str, Any]:
    metadata: dict[str, Any] = json.loads(text.tobytes())
    for name, kind in _METADATA.items():
        if name not in metadata or not isinstance(metadata[name], kind):
            raise ValueError(f"its {name!r} is missing or of the wrong type")
        if kind is float and not math.isfinite(metadata[name]):
            raise ValueError(f"its {name!r} is not finite")
    if metadata["chain"] not in ("G", "T") or metadata["radius"] < 0:
        raise ValueError("its kind of chain or its spectral radius is invalid")
    return metadata


def _matrix(arrays: dict[str, Array], n: int) -> Any:
    start, column, value = (arrays[f"matrix_{name}"] for name in ("indptr", "indices", "data"))
    ends_agree = len(start) == n + 1 and start[0] == 0 and start[-1] == len(column) == len(value)
    inside = ((start >= 0) & (start <= len(column))).all() and ((column >= 0) & (column < n)).all()
    if not (ends_agree and inside and (np.diff(start) >= 0).all() and np.isfinite(value).all()):
        raise ValueError(
            "its sparse matrix has indices out of range or entries that are not finite"
        )
    return sparse.csr_array((value, column, start), (n, n))
