"""Reading NumPy archives whose contents cannot be trusted."""

import math
import zipfile
from typing import IO, BinaryIO

import numpy as np

from .._runtime import memory
from .._runtime.types import Array


class _PickledError(ValueError):
    pass


def read_arrays(stream: BinaryIO, pickled: list[str] | None = None) -> dict[str, Array]:
    """Every array, once its declared size is seen to match its bytes and to fit in memory.

    Pickled objects are refused, unless there is a list that takes their names.
    """
    arrays = {}
    with zipfile.ZipFile(stream) as archive:
        size = sum(member.file_size for member in archive.infolist())
        memory.require(size, "unpacking the file", "check that it is the right one")
        for member in archive.infolist():
            name = member.filename.removesuffix(".npy")
            try:
                with archive.open(member) as content:
                    arrays[name] = read_array(content, member.file_size, member.filename)
            except _PickledError:
                if pickled is None:
                    raise
                pickled.append(name)
    return arrays


def read_array(content: IO[bytes], size: int, name: str) -> Array:
    """One ``.npy`` file of ``size`` bytes."""
    first = np.lib.format.read_magic(content) == (1, 0)
    header = np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
    shape, _, dtype = header(content)
    if dtype.hasobject:
        raise _PickledError(f"{name} holds pickled objects, which are not read")
    if content.tell() + math.prod(shape) * dtype.itemsize != size:
        raise ValueError(f"{name} declares a size that it does not have")
    content.seek(0)
    return np.lib.format.read_array(content)
