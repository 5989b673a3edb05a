"""Adjacency matrices in Matrix Market, NumPy and MATLAB files."""

import io
import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.io
from scipy import sparse

from ..._inputs.npz import read_arrays
from ..._runtime import memory
from .parsed import Parsed, Reading, adjacency_of_edges, check_declared_size

_USUAL_NAMES = ("w", "a", "adjacency", "adj", "weights")


def read_matrix_market(text: str, reading: Reading) -> Parsed:
    banner, _, body = text.lstrip().partition("\n")
    body = re.sub(r"(?m)^[ \t]*%.*", "", body)  # the lines stay, for SciPy's line numbers
    if odd := re.search(r"[^\d\s.eE+\-]", body):
        line = 2 + body.count("\n", 0, odd.start())
        raise ValueError(f"line {line}: {odd[0]!r} is not part of a finite Matrix Market number")
    words = banner.lower().split()
    if len(words) != 5:
        raise ValueError("line 1: a Matrix Market banner has five words")
    # Read as general, so that a symmetric file that lists both triangles is not doubled.
    mirrored = words[2:5:2] == ["coordinate", "symmetric"]
    kind = "real" if words[3] == "integer" else words[3]
    banner = f"%%MatrixMarket {words[1]} {words[2]} {kind} {'general' if mirrored else words[4]}"
    data = f"{banner}\n{body}\n".encode()
    rows, columns, entries, *_ = scipy.io.mminfo(io.BytesIO(data))
    if rows != columns:
        raise ValueError(f"an adjacency matrix must be square, not {rows} × {columns}")
    if entries > len(data):
        raise ValueError(f"it declares {entries:,} entries, an absurd size for {len(data):,} bytes")
    check_declared_size(rows, entries)
    matrix = scipy.io.mmread(io.BytesIO(data), spmatrix=False)
    if not sparse.issparse(matrix) or matrix.dtype.kind == "c" or (matrix.data < 0).any():
        return matrix, None
    weights = None if kind == "pattern" else matrix.data
    return adjacency_of_edges(rows, matrix.row, matrix.col, weights, not mirrored, reading), None


def read_npz(data: bytes, reading: Reading) -> Parsed:
    arrays = read_arrays(io.BytesIO(data))
    if "format_version" in arrays:
        raise ValueError("it is a saved transform and not a graph; open it with fastgft.load")
    if {"format", "shape", "data"} <= arrays.keys():
        check_declared_size(int(arrays["shape"].max()), arrays["data"].size)
        return sparse.load_npz(io.BytesIO(data)), None
    return _the_adjacency(arrays, reading), None


def read_matlab(data: bytes, reading: Reading) -> Parsed:
    if data.startswith(b"MATLAB 7.3"):
        raise ValueError("MATLAB's version 7.3 files are not supported; save it again with -v7")
    for name, shape, kind in scipy.io.whosmat(io.BytesIO(data)):
        size = max(shape) if kind in ("sparse", "logical") else math.prod(shape)
        memory.require(8 * size, f"the variable {name}, of shape {shape},", "check the file")
    variables = dict(_flattened(scipy.io.loadmat(io.BytesIO(data), struct_as_record=False)))
    matrix = _the_adjacency(variables, reading)
    if sparse.issparse(matrix):
        check_declared_size(matrix.shape[0], matrix.nnz)
    return matrix, None


def _flattened(variables: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Variables and the fields of structs, such as GSPBox's G.W and SuiteSparse's Problem.A."""
    for name, value in variables.items():
        single = isinstance(value, np.ndarray) and value.dtype == object and value.size == 1
        if single and isinstance(value.item(), scipy.io.matlab.mat_struct):
            yield from _flattened(vars(value.item()), f"{prefix}{name}.")
        elif not name.startswith("_"):
            yield prefix + name, value


def _the_adjacency(variables: dict[str, Any], reading: Reading) -> Any:
    square = [
        name
        for name, value in variables.items()
        if np.ndim(value) == 2 and value.shape[0] == value.shape[1] and value.dtype.kind in "biufc"
    ]
    if reading.weight not in ("auto", None):
        chosen = [name for name in square if name == reading.weight]
    else:
        square = [name for name in square if variables[name].shape[0] > 1] or square
        usual = (
            [name for name in square if name.split(".")[-1].lower() == u] for u in _USUAL_NAMES
        )
        chosen = next(filter(None, usual), square)
    if len(chosen) != 1:
        raise ValueError(
            f"it must hold one square matrix, or one named W, A or adjacency, or the one that "
            f"weight= names; its square matrices are {square} among {list(variables)}"
        )
    if len(square) > 1:
        reading.notes.append(f"of the matrices {', '.join(square)}, {chosen[0]} was read")
    return variables[chosen[0]]
