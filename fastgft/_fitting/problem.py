"""The matrix to be fitted, and what is known about its eigenvalues."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._inputs.matrices import real_if_possible
from .._linalg.lanczos import extreme_eigenvalues, tridiagonals
from .._linalg.norms import normalised
from .._linalg.null_space import has_constant_null, is_graph_laplacian, null_if_semidefinite
from .._linalg.operator import Operator
from .._linalg.shift_invert import is_narrow
from .._linalg.sparse_lanczos import tridiagonals_of
from .._linalg.symmetry import is_symmetric
from .._runtime.caching import cached_property
from .._runtime.progress import SILENT
from .._runtime.sizes import DENSE_LIMIT
from .._runtime.types import AnySparse, Array, Sparse
from ..graphs._chung import chung_laplacian
from ..graphs._laplacian import degrees, laplacian_of
from ..graphs._magnetic import DEFAULT_Q, magnetic_null
from .objective import Frobenius

_FAR_FROM_ZERO = 1e-4  # of the spectrum's half-width; Lanczos iterations can tell so much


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
    semidefinite: bool = False  # known of a matrix that we did not build as a Laplacian
    definite: bool = False  # its spectrum starts well above zero
    has_mass: bool = False

    @classmethod
    def _of(cls, matrix: Sparse, **known: Any) -> "Problem":
        return cls(matrix, *normalised(matrix), **known)

    @classmethod
    def of_matrix(cls, matrix: Sparse) -> "Problem":
        symmetric = is_symmetric(matrix)
        return cls._of(matrix, symmetric=symmetric, directed=not symmetric)

    @classmethod
    def of_graph(cls, adjacency: Sparse, kind: str, q: float = DEFAULT_Q) -> "Problem":
        symmetric, degree = is_symmetric(adjacency), degrees(adjacency)
        if kind in ("chung", "magnetic"):
            if kind == "chung":
                matrix, null = chung_laplacian(adjacency, degree)
            else:
                matrix = real_if_possible(laplacian_of(adjacency, kind, q))
                null = magnetic_null(matrix)
            known = null if null.any() else None
            problem = cls._of(matrix, symmetric=True, directed=not symmetric, kind=kind, null=known)
            return replace(problem, definite=known is None)  # phases may leave it no null vector
        null = np.ones(len(degree))
        root = np.sqrt(degree / degree[degree > 0].mean()) if degree.any() else null
        root = np.where(degree > 0, root, 1)
        problem = cls._of(
            laplacian_of(adjacency, kind),
            symmetric=symmetric,
            directed=not symmetric,
            kind=kind,
            null=null,
            arrows=None if symmetric else adjacency,
        )
        if kind == "random_walk" and symmetric and degree.any():  # the mass is the degree
            return problem._similar_to(laplacian_of(adjacency, "normalized"), root)
        if kind == "normalized":  # a sink leaves it with no null vector in closed form
            return replace(problem, null=None if adjacency[:, degree == 0].nnz else root)
        return problem

    @classmethod
    def of_precomputed(cls, matrix: Sparse) -> "Problem":
        if is_graph_laplacian(matrix) and not is_symmetric(matrix):
            problem = cls.of_graph(sparse.diags_array(matrix.diagonal()) - matrix, "combinatorial")
            return replace(problem, kind="precomputed", semidefinite=True)
        return replace(cls.of_matrix(matrix).as_semidefinite(), kind="precomputed")

    @classmethod
    def of_surface(cls, cotangents: Sparse) -> "Problem":
        null = np.ones(cotangents.shape[0])
        return cls._of(cotangents, symmetric=True, directed=False, kind="cotangent", null=null)

    def with_mass(self, mass: Array) -> "Problem":
        """Ku = λ·diag(mass)·u, where K is this problem's matrix."""
        if not self.symmetric or self.matrix.dtype.kind == "c" or self.kind == "random_walk":
            raise ValueError(
                "mass= needs a real symmetric matrix. A directed graph's usual Laplacians and the "
                "magnetic one are not, and the random-walk Laplacian has the degrees as its mass"
            )
        root, symmetric, matrix = np.sqrt(mass), self.matrix.copy(), self.matrix.copy()
        rows = np.repeat(np.arange(self.n), np.diff(matrix.indptr))
        with np.errstate(over="ignore"):
            symmetric.data /= root[rows] * root[matrix.indices]
            matrix.data /= mass[rows]
        if not np.isfinite(matrix.data).all():
            raise ValueError("mass has entries so small that the matrix over them is infinite")
        return replace(self, matrix=matrix, has_mass=True)._similar_to(symmetric, root)

    def _similar_to(self, symmetric: Sparse, root: Array) -> "Problem":
        """For a matrix that the ``root`` of a mass turns into this ``symmetric`` one."""
        target, scale = normalised(symmetric)
        null = None if self.null is None else self.null * root
        return replace(self, target=target, scale=scale, null=null, vertex_scale=root)

    def with_rows_over(self, sizes: Array) -> "Problem":
        """For ``sizes`` that are constant on each component, so that the eigenvectors stay."""
        matrix, target = (sparse.csr_array(m / sizes[:, None]) for m in (self.matrix, self.target))
        return replace(self, matrix=matrix, target=target)

    def as_semidefinite(self) -> "Problem":
        """With its null vectors, if it is a bare symmetric matrix with no negative eigenvalue."""
        if not self.symmetric:
            return self
        if is_graph_laplacian(self.target):
            return replace(self, null=np.ones(self.n), semidefinite=True)
        operator = self.target_operator
        low = (operator.centre - operator.radius) / (operator.radius or 1)
        if low > _FAR_FROM_ZERO:
            return replace(self, semidefinite=True, definite=True)
        null: Array | None = np.ones(self.n) * has_constant_null(self.target)
        # Lanczos iterations have settled it in a solid or an expander, which are dear to factor.
        if self.n <= DENSE_LIMIT or is_narrow(operator) or not operator.decays:
            null = null_if_semidefinite(self.target)
        if null is None:
            return self
        return replace(self, null=null if null.any() else None, semidefinite=True)

    @property
    def is_like_a_laplacian(self) -> bool:
        """Whether its lowest modes are the ones that matter most."""
        return self.kind not in (None, "precomputed") or self.semidefinite

    @property
    def scale_or_empty(self) -> Array:
        """``vertex_scale`` in the form that bases and filters take."""
        return np.zeros(0) if self.vertex_scale is None else self.vertex_scale

    @property
    def n(self) -> int:
        return int(self.matrix.shape[0])

    @property
    def lowest(self) -> float:
        """No eigenvalue has a smaller real part."""
        return 0.0 if self.is_like_a_laplacian else -np.inf

    @property
    def _starts_at_zero(self) -> bool:
        return self.is_like_a_laplacian and not self.definite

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
            singular = self._starts_at_zero
            low, high = extreme_eigenvalues(
                tridiagonals(matrix.dot, self.n), 1e-12, 600, both=not singular, outward=True
            )
            low = 0.0 if singular else max(low, self.lowest)
            return Operator(matrix, (high + low) / 2, (high - low) / 2, True)
        if self.kind in ("normalized", "random_walk"):
            return Operator(matrix, 1 / self.scale, 1 / self.scale, False)
        if self.is_like_a_laplacian:
            low, high = 0.0, _gershgorin(matrix)[1]
        else:
            # Filters such as exp(−tλ) are huge left of zero, so prefer a disc that stays right of
            # it, and then the smaller one.
            discs = _gershgorin(matrix), _gershgorin(matrix.T)
            low, high = min(discs, key=lambda ends: (ends[0] < -1e-9, ends[1] - ends[0]))
        return Operator(matrix, (high + low) / 2, (high - low) / 2, False)

    def quick_operator(self) -> Operator:
        """A Laplacian's `operator`, with a looser bound that takes far less time."""
        if not (self.symmetric and self._starts_at_zero):
            return self.operator
        # The rows that Lanczos arranges for itself will serve the filters too.
        rough = Operator(self.matrix, 0.0, self.scale, True, self.vertex_scale is None)
        real = rough.real_form if rough.is_complex else rough.symmetrised()
        run = tridiagonals_of(real, None, SILENT)
        high = 1.01 * extreme_eigenvalues(run, 0, 40, outward=True)[1]
        bounded = self.kind in ("normalized", "random_walk", "chung") and not self.has_mass
        half = min(high, 2 if bounded else np.inf) / 2
        return replace(rough, centre=half, radius=half, known_rows=rough.rows)

    @cached_property
    def operator(self) -> Operator:
        small = self.target_operator
        return Operator(
            self.matrix, small.centre * self.scale, small.radius * self.scale, small.real
        )


def _gershgorin(matrix: AnySparse) -> tuple[float, float]:
    """The real ends of one disc around the rows' Gershgorin discs, on which ‖X‖_∞ ≤ 1."""
    diagonal = matrix.diagonal()
    reach = abs(matrix - sparse.diags_array(diagonal)).sum(axis=1)
    return float((diagonal - reach).min()), float((diagonal + reach).max())
