"""What the eigensolver knows of the matrix that it works on."""

from dataclasses import dataclass

import numpy as np

from ..._linalg.fill import factoring_cost
from ..._linalg.operator import Operator
from ..._runtime.caching import cached_property
from ..._runtime.types import Array, Sparse


@dataclass(frozen=True, eq=False)
class Part:
    """Some components of a Hermitian matrix, of like weight.

    The ``operator`` and the ``null`` vectors are in the real form, if the entries are complex. If
    the matrix is graded, the ``row_sizes`` are given, and errors are relative to them.
    """

    entries: Sparse
    operator: Operator
    null: Sparse
    row_sizes: Array | None

    @property
    def n(self) -> int:
        return int(self.entries.shape[0])

    @property
    def copies(self) -> int:
        """Of each eigenvalue in the operator."""
        return int(self.operator.matrix.shape[0]) // self.n

    @property
    def nullity(self) -> int:
        return int(self.null.shape[1]) // self.copies

    @cached_property
    def factoring_cost(self) -> tuple[float, float]:
        return factoring_cost(self.operator)

    @property
    def unit(self) -> float:
        """What the rounding of the lowest eigenvalues is relative to."""
        sizes = self.row_sizes
        return self.operator.norm if sizes is None else float(sizes[sizes > 0].min())


def relative_residuals(sizes: Array, residuals: Array, values: Array, vectors: Array) -> Array:
    """Each mode's, relative to the ``sizes`` of the rows where it lives."""
    local = sizes[:, None] + np.abs(values) + np.finfo(float).tiny
    misses = np.sum(np.abs(residuals) ** 2 / local, axis=0)
    return np.sqrt(misses / np.sum(local * np.abs(vectors) ** 2, axis=0))
