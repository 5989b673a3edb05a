"""What a fit keeps beside its matrix: the copy that the chain is fitted to, and the objective."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._linalg.norms import normalised
from .._matrix.graph_matrix import GraphMatrix
from .._runtime.caching import cached_property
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
        return Problem(GraphMatrix(self.matrix.facts._replace(entries=entries)), self.unit)

    @property
    def null(self) -> Array | None:
        """A null vector on each component that has one. The chain treats no other specially."""
        return next(iter(self.matrix.null_layers), None)

    @property
    def lowest(self) -> float:
        """No eigenvalue has a smaller real part."""
        return 0.0 if self.matrix.is_semidefinite else -np.inf

    @cached_property
    def closed_classes(self) -> Array:
        """A vertex of each strong component that no arrow leaves. Each gives a zero eigenvalue."""
        arrows = self.matrix.facts.arrows
        entries = sparse.coo_array(self.target if arrows is None else arrows)
        label = connected_components(abs(entries), connection="strong")[1]
        leaking = label[entries.row[label[entries.row] != label[entries.col]]]
        if arrows is None:  # a bare matrix can also leak through its diagonal
            null = np.ones(self.n) if self.null is None else self.null
            leaking = np.r_[leaking, label[(np.abs(self.target @ null) > 1e-9) | (null == 0)]]
        return np.delete(np.unique(label, return_index=True)[1], leaking)
