"""Adjacency matrices in Matrix Market, NumPy and MATLAB files."""

import io
import math
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import scipy.io
from scipy import sparse

from ..._inputs.npz import read_array, read_arrays
from ..._runtime import memory
from ..._runtime.types import is_sparse
from .parsed import Parsed, Reading, adjacency_of_edges, check_declared_size
from .tables import read_table

MARKET_BANNER = re.compile(
    r"(?im)^[ \t]*%+[ \t]*matrix[ _]?market\b[^\n]*\b(matrix|coordinate|array)\b.*"
)
_USUAL_NAMES = ("w", "a", "adjacency", "adj", "adj_matrix", "weights")
_LISTED = 12  # names in a message


def read_matrix_market(text: str, reading: Reading) -> Parsed:
    banner = MARKET_BANNER.search(text)
    assert banner is not None
    words = set(re.findall(r"[a-z-]+", banner[0].lower()))
    # Comments are blanked and not removed, for the sake of line numbers.
    body = re.sub(r"(?m)^[ \t]*[%#].*", "", text).partition("\n")[2]
    # Fortran may write 1.5D+01, leave the letter out, or sign a positive number.
    if "d" in body or "D" in body:
        body = re.sub(r"(?<=[\d.])[dD](?=[+-]?\d)", "e", body)
    if re.search(r"[+-](?<=[\d.].)", body):
        body = re.sub(r"(\.\d*+)([+-]\d++)(?!\S)", r"\1e\2", body)
    body = re.sub(r"\+(?<!\S\+)", "", body)
    if odd := re.search(r"[^\d\s.eE+\-]|[+-](?<=[^\seE].)", body):
        line = 2 + body.count("\n", 0, odd.start())
        raise ValueError(f"line {line}: {odd[0]!r} is not part of a finite Matrix Market number")
    sizes, entry = ([*filter(None, map(str.split, body[:100_000].split("\n"))), [], []])[:2]
    if len(sizes) not in (2, 3) or not all(map(str.isdecimal, sizes)):
        raise ValueError("a Matrix Market file needs a line with its size below the comments")
    rows, columns, entries = (*map(int, sizes), int(sizes[0]) * int(sizes[1]) // 2)[:3]
    if rows != columns:
        raise ValueError(f"an adjacency matrix must be square, not {rows} × {columns}")
    if entries > len(text):
        raise ValueError(f"it declares {entries:,} entries, an absurd size for {len(text):,} bytes")
    check_declared_size(rows, entries)

    # What the lines show counts for more than the banner, which is often wrong about them.
    listed = len(sizes) == 3
    kind = "complex" if "complex" in words else "pattern" if listed and len(entry) == 2 else "real"
    if listed and "pattern" in words:
        kind = "pattern"
    symmetry = next(iter(words & {"general", "symmetric", "skew-symmetric", "hermitian"}), None)
    # Read as general, so that a symmetric file that lists both triangles is not doubled.
    mirror = listed and symmetry == "symmetric"
    plain = "general" if mirror or symmetry is None else symmetry
    triangle = rows * (rows + (-1 if symmetry == "skew-symmetric" else 1)) // 2
    wanted = (rows**2 if plain == "general" else triangle) * (2 if kind == "complex" else 1)
    if not listed and (found := sum(1 for _ in re.finditer(r"\S+", body)) - 2) < wanted:
        raise ValueError(
            f"it is cut short: its size needs {wanted:,} numbers, and it has {found:,}"
        )
    banner_line = f"%%MatrixMarket matrix {'coordinate' if listed else 'array'} {kind} {plain}"
    try:
        stream = io.BytesIO(f"{banner_line}\n{body}\n".encode())
        matrix: Any = scipy.io.mmread(stream, spmatrix=False)  # dense unless it is listed
    except (ValueError, OverflowError) as error:
        raise ValueError(f"its Matrix Market entries do not match its size line. {error}") from None
    reading.is_matrix = symmetry == "general"
    if not listed or (
        reading.weight is not None and (kind == "complex" or (matrix.data < 0).any())
    ):
        return matrix, None
    weights = None if kind == "pattern" else np.abs(matrix.data)
    reading = replace(reading, directed=False) if mirror else reading
    directed = None if symmetry is None else True
    return adjacency_of_edges(rows, matrix.row, matrix.col, weights, directed, reading), None


def read_npy(data: bytes, reading: Reading) -> Parsed:
    array = read_array(io.BytesIO(data), len(data), "it")
    if array.ndim == 2 and array.shape[0] == array.shape[1] and reading.layout != "edges":
        reading.is_matrix = True
        return array, None
    if array.ndim != 2 or array.dtype.kind not in "biufU" or reading.layout == "matrix":
        raise ValueError(
            f"its {array.dtype} array of shape {array.shape} is no square matrix or list of edges"
        )
    text = pd.DataFrame(array).to_csv(header=False, index=False)
    return read_table(text, replace(reading, header=False), ",", may_be_matrix=False)


def read_npz(data: bytes, reading: Reading) -> Parsed:
    pickled: list[str] = []
    arrays, reading.is_matrix = read_arrays(io.BytesIO(data), pickled), True
    if "format_version" in arrays:
        raise ValueError("it is a saved transform and not a graph; open it with fastgft.load")
    if {"format", "shape", "data"} <= arrays.keys():
        check_declared_size(int(arrays["shape"].max()), arrays["data"].size)
        return sparse.load_npz(io.BytesIO(data)), None
    variables = arrays | dict(_compressed_rows(arrays))
    if pickled:
        skipped = f"{_some(pickled)} hold pickled objects, which are not read"
        if not any(value.ndim == 2 for value in variables.values()):
            raise ValueError(skipped)
        reading.notes.append(skipped)
    return variables[_name_of_adjacency(variables, reading)], None


def _compressed_rows(arrays: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """Matrices saved in parts, such as adj_data, adj_indices, adj_indptr and adj_shape."""
    for stem in (name.removesuffix("indptr") for name in arrays if name.endswith("indptr")):
        start, columns = arrays[f"{stem}indptr"], arrays.get(f"{stem}indices")
        if columns is None:
            continue
        name, values = (
            stem.rstrip("_.") or "matrix",
            arrays.get(f"{stem}data", np.ones(columns.size)),
        )
        try:
            if start.dtype.kind not in "iu" or columns.dtype.kind not in "iu":
                raise ValueError("its indices are not whole numbers")
            shape: Any = tuple(map(int, arrays.get(f"{stem}shape", 2 * [len(start) - 1])))
            matrix = sparse.csr_array((values, columns, start), shape)
            matrix.check_format()
        except (ValueError, TypeError) as error:
            raise ValueError(f"the parts of {name} do not make a CSR matrix: {error}") from None
        yield name, matrix


def read_matlab(data: bytes, reading: Reading) -> Parsed:
    if data.startswith(b"MATLAB 7.3"):
        raise ValueError("MATLAB's version 7.3 files are not supported; save it again with -v7")
    stream = io.BytesIO(data)
    for name, shape, kind in _unless_damaged(scipy.io.whosmat, stream):
        size = max(shape) if kind in ("sparse", "logical") else math.prod(shape)
        memory.require(8 * size, f"the variable {name}, of shape {shape},", "check the file")
    loaded = _unless_damaged(scipy.io.loadmat, stream, struct_as_record=False, spmatrix=False)
    names = [name for name in loaded if not name.startswith("_")]
    variables = dict(pair for name in names for pair in _flattened(name, loaded[name]))
    chosen, reading.is_matrix = _name_of_adjacency(variables, reading), True
    matrix = variables[chosen]
    _note_what_is_dropped(variables, chosen[: chosen.rfind(".") + 1], reading)
    if is_sparse(matrix):
        check_declared_size(matrix.shape[0], matrix.nnz)
    return matrix, None


def _note_what_is_dropped(variables: dict[str, Any], struct: str, reading: Reading) -> None:
    """GSPBOX keeps more of a graph than its weights."""
    if np.size(kind := variables.get(f"{struct}lap_type", [])):
        reading.notes.append(
            f"{struct}lap_type is {str(np.ravel(kind)[0])!r}, but only the weights were read; "
            "choose the Laplacian with laplacian= or --laplacian"
        )
    if np.size(variables.get(f"{struct}coords", [])):
        reading.notes.append(
            f"{struct}coords was not read; to draw the graph, load that with scipy.io.loadmat and "
            "pass it to the graph's set_coordinates"
        )


def _unless_damaged(read: Callable[..., Any], stream: Any, **options: Any) -> Any:
    try:
        return read(stream, **options)
    except Exception as error:
        raise ValueError(f"this MATLAB file is damaged or cut short ({error})") from None


def _flattened(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """What lies in structs and cells, named as in MATLAB: G.W, graphs{2}.W or graphs(2).W."""
    if isinstance(value, scipy.io.matlab.mat_struct):
        for field in value._fieldnames:  # type: ignore[attr-defined]
            yield from _flattened(f"{name}.{field}", getattr(value, field))
    elif isinstance(value, np.ndarray) and value.dtype == object:
        for k, item in enumerate(value.ravel("F"), 1):
            is_struct = isinstance(item, scipy.io.matlab.mat_struct)
            place = f"({k})" * (value.size > 1) if is_struct else f"{{{k}}}"
            yield from _flattened(name + place, item)
    else:
        yield name, value


def _some(names: list[str]) -> str:
    return f"{names[:_LISTED]}" + f" and {len(names) - _LISTED:,} more" * (len(names) > _LISTED)


def _name_of_adjacency(variables: dict[str, Any], reading: Reading) -> str:
    square = [
        name
        for name, value in variables.items()
        if np.ndim(value) == 2 and value.shape[0] == value.shape[1] and value.dtype.kind in "biufc"
    ]
    if reading.weight not in ("auto", None):
        chosen = [name for name in square if name == reading.weight]
    else:
        square = [name for name in square if variables[name].shape[0] > 1] or square
        outer = [name for name in square if not re.search(r"[({]", name)] or square
        usual = ([name for name in outer if name.split(".")[-1].lower() == u] for u in _USUAL_NAMES)
        chosen = next(filter(None, usual), outer)
    if len(chosen) != 1:
        raise ValueError(
            f"it must hold one square matrix, or one named W, A or adjacency, or the one that "
            f"weight= names; its square matrices are {_some(square)} among "
            f"{_some(list(variables))}"
        )
    if len(square) > 1:
        listed = ", ".join(square[:_LISTED]) + " and more" * (len(square) > _LISTED)
        reading.notes.append(
            f"of the matrices {listed}, {chosen[0]} was read; weight= names another"
        )
    return chosen[0]
