"""Matrices whose entries differ hugely in size, so that rounding of the large hides the small.

That happens in two ways. Whole components may be far lighter than others, and are then solved
apart. Or the matrix is *graded*: a few rows are huge, as a penalty on a boundary makes them, and
each mode's error is then judged against the rows where it lives.
"""

import numpy as np
from scipy import linalg

from .._linalg.null_space import components_of, has_constant_null
from .._runtime.errors import AccuracyWarning, warn
from .._runtime.types import Array, Sparse
from ..graphs._facts import Facts

_GRADED = 1e6  # rows that differ by this factor leave the smaller ones only ten digits
_HIDDEN = 1e-6  # a mode with such a residual, relative to the rows where it lives, is not found
_UNRESOLVED = 1e-5  # of the largest eigenvalue; smaller ones have lost some digits


def magnitudes(matrix: Sparse, base: float = 1000.0) -> Array:
    """For each vertex, the power of ``base`` by which its component is lighter than the heaviest.

    Tolerances are relative to the whole matrix, so a far lighter component needs its own.
    """
    sizes = np.abs(matrix.diagonal())
    if base * sizes.min() > sizes.max():
        return np.ones(len(sizes))
    component = components_of(matrix)
    largest = np.zeros(component.max() + 1)
    np.maximum.at(largest, component, sizes)
    largest[largest == 0] = largest.max() or 1
    return (float(base) ** np.ceil(np.log(largest / largest.max()) / np.log(base)))[component]


def by_magnitude(matrix: Sparse) -> list[Array]:
    """The vertices of the components that have each of the `magnitudes`."""
    sizes = magnitudes(matrix)
    return [np.flatnonzero(sizes == size) for size in np.unique(sizes)]


def is_graded(sizes: Array) -> bool:
    return bool(sizes.max() > _GRADED * sizes.min())


class Grading:
    """That of a graded matrix's symmetric form."""

    def __init__(self, matrix: Sparse) -> None:
        self._matrix, self._sizes = matrix, abs(matrix).sum(axis=1)

    @classmethod
    def of(cls, facts: Facts, symmetric: Sparse) -> "Grading | None":
        """None unless the matrix is graded.

        A graph's own Laplacian never counts. Its faint vertices have eigenvalues that are zero to
        rounding, which is all that anyone needs to know of them.
        """
        if facts.kind not in (None, "precomputed") or has_constant_null(facts.entries):
            # But a tiny mass makes a huge row.
            sizes = symmetric.diagonal().real
            is_light = facts.mass is not None and is_graded(facts.mass)
            return (
                cls(symmetric)
                if is_light and sizes.max() > _GRADED * np.median(sizes) > 0
                else None
            )
        grading = cls(symmetric)
        sizes = (grading._sizes / magnitudes(facts.entries))[grading._sizes > 0]
        return grading if is_graded(sizes) else None

    @property
    def smallest(self) -> float:
        """The size of the smallest row that is not zero."""
        return float(self._sizes[self._sizes > 0].min())

    def relative_residuals(self, residuals: Array, values: Array, vectors: Array) -> Array:
        """Each mode's, relative to the rows where it lives."""
        local = self._sizes[:, None] + np.abs(values) + np.finfo(float).tiny
        squares = np.sum(np.abs(residuals) ** 2 / local, axis=0)
        return np.sqrt(squares / np.sum(local * np.abs(vectors) ** 2, axis=0))

    def check_modes(self, values: Array, vectors: Array) -> None:
        """Warn of those whose error is small only beside the whole matrix's norm."""
        residuals = self._matrix @ vectors - vectors * values
        if count := np.sum(self.relative_residuals(residuals, values, vectors) > _HIDDEN):
            self.warn_that_it_hides(f"{count:,} of its eigenvalues")

    def warn_that_it_hides(self, what: str) -> None:
        warn(
            f"the matrix's scale hides {what}: its rows range in size from {self.smallest:.1e} to "
            f"{self._sizes.max():.1e}. To fix a boundary, leave out its rows and columns in place "
            "of a penalty. Raise any masses that are next to nothing",
            AccuracyWarning,
        )


def local_norms(matrix: Sparse, vectors: Array) -> Array:
    """The size of the rows where each unit vector lives, to which its rounding is relative."""
    return abs(matrix).sum(axis=1) @ np.abs(vectors) ** 2


def graded_eigh(matrix: Sparse) -> tuple[Array, Array]:
    """LAPACK's error is relative to the largest eigenvalue, but it finds the space that the small
    ones span far better than that. So the matrix is projected on that space, and solved again.
    """
    order = np.argsort(-abs(matrix).sum(axis=1), kind="stable")  # which keeps small entries small
    matrix = matrix[order][:, order]
    values, vectors = linalg.eigh(matrix.toarray(), driver="evd")
    small = np.arange(len(values))
    while len(small := small[np.abs(values[small]) < _UNRESOLVED * np.abs(values[small]).max()]):
        block = vectors[:, small]
        values[small], mixing = linalg.eigh(block.conj().T @ (matrix @ block), driver="evd")
        vectors[:, small] = block @ mixing
    ascending = np.argsort(values, kind="stable")
    return values[ascending], vectors[np.ix_(np.argsort(order), ascending)]
