"""The matrix to be fitted, and what is known about its eigenvalues."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._inputs.matrices import is_symmetric, real_if_possible
from .._linalg.lanczos import extreme_eigenvalues
from .._linalg.norms import normalised
from .._linalg.operator import Operator
from .._runtime.caching import cached_property
from .._runtime.types import Array, Sparse
from ..graphs._chung import chung_laplacian
from ..graphs._laplacian import degrees, laplacian_of
from ..graphs._magnetic import DEFAULT_Q, magnetic_null
from .objective import Frobenius


@dataclass(frozen=True, eq=False)
class Problem:
    """``matrix`` is the caller's. The chain is fitted to ``target``, symmetric if possible.

    ``target`` = diag(vertex_scale) · matrix · diag(vertex_scale)⁻¹ / ``scale``.
    """

    matrix: Sparse
    target: Sparse
    scale: float
    symmetric: bool  # or Hermitian
    directed: bool
    kind: str | None = None  # of Laplacian
    null: Array | None = None  # a null vector of ``target`` on each component
    vertex_scale: Array | None = None
    arrows: Sparse | None = None  # the adjacency matrix, where ``target`` is not symmetric

    @classmethod
    def of_matrix(cls, matrix: Sparse) -> "Problem":
        symmetric = is_symmetric(matrix)
        return cls(matrix, *normalised(matrix), symmetric, not symmetric)

    @classmethod
    def of_graph(cls, adjacency: Sparse, kind: str, q: float = DEFAULT_Q) -> "Problem":
        symmetric, degree = is_symmetric(adjacency), degrees(adjacency)
        if kind == "chung":
            matrix, null = chung_laplacian(adjacency, degree)
            return cls(matrix, *normalised(matrix), True, not symmetric, kind, null)
        if kind == "magnetic":
            matrix = real_if_possible(laplacian_of(adjacency, kind, q))
            null = magnetic_null(matrix)
            return cls(
                matrix, *normalised(matrix), True, not symmetric, kind, null if null.any() else None
            )
        matrix = target = laplacian_of(adjacency, kind)
        null, vertex_scale = np.ones(len(degree)), None
        if kind != "combinatorial" and degree.any():
            root = np.where(degree > 0, np.sqrt(degree / degree[degree > 0].mean()), 1)
            if kind == "random_walk" and symmetric:
                target, vertex_scale, null = laplacian_of(adjacency, "normalized"), root, root
            elif kind == "normalized":
                null = root
        # A sink leaves the normalized Laplacian with no null vector in closed form.
        known = kind != "normalized" or not adjacency[:, degree == 0].nnz
        return cls(
            matrix,
            *normalised(target),
            symmetric,
            not symmetric,
            kind,
            null if known else None,
            vertex_scale,
            None if symmetric else adjacency,
        )

    @property
    def n(self) -> int:
        return int(self.matrix.shape[0])

    @property
    def lowest(self) -> float:
        """No eigenvalue has a smaller real part."""
        return 0.0 if self.kind else -np.inf

    @property
    def _is_frustrated(self) -> bool:
        """Whether phases keep a magnetic Laplacian's lowest eigenvalue above zero."""
        return self.kind == "magnetic" and self.null is None

    @cached_property
    def closed_classes(self) -> Array:
        """A vertex of each strong component that no arrow leaves. Each gives a zero eigenvalue."""
        entries = sparse.coo_array(self.target if self.arrows is None else self.arrows)
        label = connected_components(abs(entries), connection="strong")[1]
        leaking = label[entries.row[label[entries.row] != label[entries.col]]]
        if self.arrows is None:  # a bare matrix can also leak through its diagonal
            null = np.ones(self.n) if self.null is None else self.null
            leaking = np.r_[leaking, label[(np.abs(self.target @ null) > 1e-9) | (null == 0)]]
        return np.delete(np.unique(label, return_index=True)[1], leaking)

    @cached_property
    def objective(self) -> Frobenius:
        return Frobenius(self.target)

    @cached_property
    def target_operator(self) -> Operator:
        """``target``, with an interval or a disc that holds its eigenvalues."""
        matrix = self.target
        if self.symmetric:
            singular = self.kind is not None and not self._is_frustrated
            low, high = extreme_eigenvalues(
                matrix.dot, self.n, 1e-12, 600, both=not singular, outward=True
            )
            low = 0.0 if singular else max(low, self.lowest)
            return Operator(matrix, (high + low) / 2, (high - low) / 2, True)
        if self.kind in ("normalized", "random_walk"):
            return Operator(matrix, 1 / self.scale, 1 / self.scale, False)
        if self.kind:
            low, high = 0.0, _gershgorin(matrix)[1]
        else:
            # Filters such as exp(−tλ) are huge left of zero, so prefer a disc that stays right of
            # it, and then the smaller one.
            discs = _gershgorin(matrix), _gershgorin(matrix.T)
            low, high = min(discs, key=lambda ends: (ends[0] < -1e-9, ends[1] - ends[0]))
        return Operator(matrix, (high + low) / 2, (high - low) / 2, False)

    def quick_operator(self) -> Operator:
        """A Laplacian's `operator`, with a looser bound that takes far less time."""
        if not self.symmetric or self._is_frustrated:
            return self.operator
        high = 1.01 * extreme_eigenvalues(self.target.dot, self.n, 0, 40, outward=True)[1]
        half = (
            min(high * self.scale, np.inf if self.kind in ("combinatorial", "magnetic") else 2) / 2
        )
        return Operator(self.matrix, half, half, True)

    @cached_property
    def operator(self) -> Operator:
        small = self.target_operator
        return Operator(
            self.matrix, small.centre * self.scale, small.radius * self.scale, small.real
        )


def _gershgorin(matrix: Sparse) -> tuple[float, float]:
    """The real ends of one disc around the rows' Gershgorin discs, on which ‖X‖_∞ ≤ 1."""
    diagonal = matrix.diagonal()
    reach = abs(matrix - sparse.diags_array(diagonal)).sum(axis=1)
    return float((diagonal - reach).min()), float((diagonal + reach).max())
