"""A sparse matrix's rows, arranged for the compiled recurrences."""

from typing import NamedTuple

import numpy as np

from .._runtime.caching import cached_property
from .._runtime.jit import lean_kernel
from .._runtime.plain import interpreted
from .._runtime.types import Array, Sparse
from .polynomials.recurrence import ROW_BLOCK, Matrix


class Layout(NamedTuple):
    row: Array  # of each vertex
    reach: Array  # how many rows are touched by those up to each one
    matrix: Matrix


class Rows:
    """What does not depend on the bounds of the spectrum, and so can serve to find them.

    With ``is_mirrored`` the caller knows that entry (j, i) is there wherever (i, j) is.
    """

    def __init__(self, matrix: Sparse, is_mirrored: bool) -> None:
        self._matrix = matrix = matrix.tocsr()
        self._links = matrix if is_mirrored else (abs(matrix) + abs(matrix.T)).tocsr()

    @cached_property
    def _searched(self) -> tuple[Array, Array]:
        """The vertices breadth first, and each one's component."""
        links, n = self._links, self._links.shape[0]
        order, component = np.empty(n, np.uint32), np.full(n, -1, np.int32)
        # A vertex with few neighbours is likely on the rim, from where the search stays narrow.
        seeds = np.argsort(_short(np.diff(links.indptr)), kind="stable")
        _search(*_pattern(links), seeds, order, component)
        return order, component

    @property
    def components(self) -> Array:
        """Each vertex's, whatever the directions of the edges."""
        return self._searched[1]

    @cached_property
    def _arranged(self) -> Layout:
        """Neighbours come close together, and equally long rows in runs."""
        matrix, n = self._matrix, self._matrix.shape[0]
        order = self._searched[0][::-1]
        lengths = _short(np.diff(matrix.indptr))[order]
        order = order[np.argsort(np.arange(n) // ROW_BLOCK * 256 + lengths, kind="stable")]
        row = np.empty(n, np.uint32)
        row[order] = np.arange(n)
        arranged = _renumbered(matrix, order, row)
        if self._links is matrix:
            return arranged
        return arranged._replace(reach=_renumbered(self._links, order, row).reach)

    @property
    def bandwidth(self) -> int:
        """How far entries lie from the diagonal, once neighbours are numbered close together."""
        reach = self._arranged.reach
        return int((reach - np.arange(len(reach))).max())

    def layout(self, centre: float, radius: float, dtype: str) -> Layout:
        """That of (matrix − centre)/radius."""
        row, reach, (start, column, values, diagonal) = self._arranged
        scaled = (values / radius).astype(dtype), ((diagonal - centre) / radius).astype(dtype)
        return Layout(row, reach, (start, column, *scaled))


def _short(lengths: Array) -> Array:
    """As bytes, which NumPy sorts in linear time."""
    return np.minimum(lengths, 255).astype(np.uint8)


def _pattern(matrix: Sparse) -> tuple[Array, Array]:
    return matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32, copy=False)


def _renumbered(matrix: Sparse, order: Array, row: Array) -> Layout:
    n, reach = len(row), np.empty(len(row), np.int64)
    start, diagonal = np.zeros(n + 1, np.uint64), np.zeros(n)
    column, values = np.empty(matrix.nnz, np.uint32), np.empty(matrix.nnz)
    given = *_pattern(matrix), np.ascontiguousarray(matrix.data, float)
    _renumber(given, order, row, reach, (start, column, values, diagonal))
    column, values = column[: start[-1]], values[: start[-1]]
    if len(values) and values.min() == values.max():  # as in a graph without weights
        values = values[:1].copy()
    return Layout(row, reach, (start, column, values, diagonal))


@interpreted
@lean_kernel
def _search(start: Array, column: Array, seeds: Array, order: Array, component: Array) -> None:
    done = found = count = 0
    for seed in seeds:
        if component[seed] >= 0:
            continue
        order[found], component[seed] = seed, count
        found += 1
        while done < found:
            vertex = order[done]
            for k in range(np.uint64(start[vertex]), np.uint64(start[vertex + 1])):
                neighbour = np.uint32(column[k])
                if component[neighbour] < 0:
                    order[found], component[neighbour] = neighbour, count
                    found += 1
            done += 1
        count += 1


@interpreted
@lean_kernel
def _renumber(given: Matrix, order: Array, row: Array, reach: Array, matrix: Matrix) -> None:
    """Fill ``matrix`` and ``reach`` from the CSR arrays that are ``given``."""
    (old_start, old_column, old_values), (start, column, values, diagonal) = given, matrix
    count = farthest = 0
    for r in range(len(order)):
        for k in range(np.uint64(old_start[order[r]]), np.uint64(old_start[order[r] + 1])):
            other = int(row[np.uint32(old_column[k])])
            if other == r:
                diagonal[r] += old_values[k]
            else:
                column[count], values[count] = other, old_values[k]
                count, farthest = count + 1, max(farthest, other)
        start[r + 1], reach[r] = count, max(farthest, r) + 1
