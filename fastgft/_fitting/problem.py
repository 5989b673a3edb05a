"""What a fit keeps beside its matrix: the copy that the chain is fitted to, and the objective."""

import numpy as np
from scipy import sparse

from .._linalg.arrays import normalised
from .._matrix.graph_matrix import GraphMatrix
from .._runtime.types import Array
from .objective import Frobenius


class Problem:
    """The ``target`` is the matrix's symmetric form, if it has one, divided by the ``unit``."""

    def __init__(self, matrix: GraphMatrix, unit: float | None = None) -> None:
        self.matrix, self.n = matrix, matrix.n
        self.target, self.unit = normalised(matrix.symmetric_entries, unit)
        self.objective = Frobenius(self.target)

    def with_rows_over(self, sizes: Array) -> "Problem":
        """For ``sizes`` that are constant on each component, so that the eigenvectors stay."""
        entries = sparse.csr_array(self.matrix.entries / sizes[:, None])
        return Problem(
            GraphMatrix(self.matrix.facts._replace(entries=entries)).tightened(), self.unit
        )

    @property
    def null(self) -> Array | None:
        """A null vector on each component that has one. The chain treats no other specially."""
        return next(iter(self.matrix.null_layers), None)

    @property
    def lowest(self) -> float:
        """No eigenvalue has a smaller real part."""
        return 0.0 if self.matrix.is_semidefinite else -np.inf
