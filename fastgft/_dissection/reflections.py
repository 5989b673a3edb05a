"""Sparse Householder reflections, which choose a basis within repeated eigenvalues, and signs."""

from typing import NamedTuple

import numpy as np

from .._runtime.jit import lean_kernel
from .._runtime.types import Array


class Reflections(NamedTuple):
    """I − 2vvᵀ for each unit vector v in turn. The k-th has its entries from ``starts[k]`` on."""

    starts: Array
    rows: Array
    entries: Array

    @classmethod
    def joined(cls, parts: list["Reflections"]) -> "Reflections":
        parts = [cls.flipping(np.zeros(0, np.int64)), *parts]
        sizes = np.concatenate([np.diff(part.starts) for part in parts])
        _, rows, entries = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
        return cls(np.r_[0, np.cumsum(sizes)], rows, entries)

    @classmethod
    def flipping(cls, rows: Array) -> "Reflections":
        return cls(np.arange(len(rows) + 1), rows, np.ones(len(rows)))

    @classmethod
    def triangulating(cls, rows: Array, columns: Array) -> "Reflections":
        """Those that make the ``columns``, which stand in these ``rows``, upper triangular."""
        count = min(columns.shape)
        vectors = np.triu(np.linalg.qr(columns, "raw")[0][:count], 1) + np.eye(count, len(rows))
        vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
        k, i = np.triu_indices(count, m=len(rows))
        return cls(np.searchsorted(k, np.arange(count + 1)), rows[i], vectors[k, i])

    def apply(self, x: Array, first_row: int = 0, backward: bool = False) -> None:
        """In place, on (tiles, rows, lanes), whose rows count from ``first_row``."""
        if len(self.rows):
            _reflect(
                self.starts, self.rows, self.entries, x, first_row, backward, np.empty(x.shape[2])
            )


@lean_kernel
def _reflect(
    starts: Array,
    rows: Array,
    entries: Array,
    x: Array,
    first_row: int,
    backward: bool,
    dots: Array,
) -> None:
    count = len(starts) - 1
    for t in range(len(x)):
        for step in range(count):
            k = count - 1 - step if backward else step
            for lane in range(len(dots)):
                dots[lane] = 0
            for at in range(starts[k], starts[k + 1]):
                for lane in range(len(dots)):
                    dots[lane] += entries[at] * x[t, rows[at] - first_row, lane]
            for at in range(starts[k], starts[k + 1]):
                for lane in range(len(dots)):
                    x[t, rows[at] - first_row, lane] -= 2 * entries[at] * dots[lane]
