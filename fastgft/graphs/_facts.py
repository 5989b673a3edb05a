"""Each Laplacian, with what is known of it by construction."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._inputs.matrices import real_if_possible
from .._linalg.arrays import is_symmetric
from .._linalg.null_space import closed_classes, is_graph_laplacian
from .._runtime.types import Array, Sparse
from ._adjacency import adjacency_laplacian, null_vector
from ._chung import chung_laplacian
from ._laplacian import degrees, laplacian_of, mean_degrees
from ._magnetic import DEFAULT_Q, MAGNETIC_KINDS, magnetic_null


class Facts(NamedTuple):
    """A matrix M, and what need not be measured of it.

    If its eigenvalues are known to be real, then diag(``scale``)·M·diag(``scale``)⁻¹ is symmetric
    or Hermitian. That is its *symmetric form*; an empty ``scale`` stands for ones.
    """

    entries: Sparse
    kind: str | None  # of Laplacian, for reports and messages
    directed: bool
    has_real_spectrum: bool
    scale: Array = np.zeros(0)
    # Whether no eigenvalue lies left of zero. None asks for a measurement, of the null space too.
    is_semidefinite: bool | None = True
    null: Array | None = None  # of the symmetric form on each component; zero where there is none
    ceiling: float = np.inf  # all eigenvalues lie in the disc whose diameter runs from 0 to here
    zeros: Array | None = None  # if eigenvalues may be complex, a vertex for each that is zero
    mass: Array | None = None  # by which the rows have been divided
    lmax: float | None = None  # an upper bound that is checked, and stands in for a measured one
    is_lmax_given: bool = False  # by the user, who wants bands up to there

    @property
    def is_singular(self) -> bool:
        return self.null is not None and bool(self.null.any())


def graph_facts(adjacency: Sparse, kind: str, q: float = DEFAULT_Q, phase: str = "sign") -> Facts:
    directed, degree = not is_symmetric(adjacency), degrees(adjacency)
    if kind == "chung":
        entries, null = chung_laplacian(adjacency, degree)
        return Facts(entries, kind, directed, True, null=null, ceiling=2.0)
    if kind == "adjacency":
        entries, (_, vector, roots) = adjacency_laplacian(adjacency)
        null = null_vector(entries, vector)
        return Facts(entries, kind, directed, not directed, null=null, ceiling=2.0, zeros=roots)
    entries = real_if_possible(laplacian_of(adjacency, kind, q, phase))
    if kind in MAGNETIC_KINDS:
        facts = Facts(entries, kind, directed, True, null=(null := magnetic_null(entries)))
        if kind == "magnetic":
            return facts
        return facts._replace(null=null * degree_roots(mean_degrees(adjacency)), ceiling=2.0)
    facts = Facts(entries, kind, directed, not directed, null=np.ones(len(degree)))
    facts = facts._replace(zeros=closed_classes(adjacency) if directed else None)
    if kind == "combinatorial" or not degree.any():
        return facts
    root = degree_roots(degree)
    if kind == "normalized":  # a sink leaves it with no null vector in closed form
        return facts._replace(null=None if adjacency[:, degree == 0].nnz else root, ceiling=2.0)
    facts = facts._replace(ceiling=2.0)
    return facts if directed else facts._replace(scale=root, null=root)  # the degrees are masses


def degree_roots(degree: Array) -> Array:
    mean = degree[degree > 0].mean() if degree.any() else 1
    return np.where(degree > 0, np.sqrt(degree / mean), 1)


def surface_facts(cotangents: Sparse) -> Facts:
    return Facts(cotangents, "cotangent", False, True, null=np.ones(cotangents.shape[0]))


def bare_facts(entries: Sparse) -> Facts:
    """A matrix that is taken as it is."""
    symmetric = is_symmetric(entries)
    return Facts(entries, None, not symmetric, symmetric, is_semidefinite=False)


def precomputed_facts(entries: Sparse) -> Facts:
    """A matrix that is treated like a Laplacian, if it proves to be like one."""
    facts = bare_facts(entries)
    if is_graph_laplacian(entries) and facts.directed:
        facts = graph_facts(sparse.diags_array(entries.diagonal()) - entries, "combinatorial")
    elif is_graph_laplacian(entries):
        facts = facts._replace(is_semidefinite=True, null=np.ones(entries.shape[0]))
    elif facts.has_real_spectrum:
        facts = facts._replace(is_semidefinite=None)
    return facts._replace(kind="precomputed")


def with_mass(facts: Facts, mass: Array) -> Facts:
    """Ku = λ·diag(mass)·u, where K is the matrix of the ``facts``."""
    if (
        not facts.has_real_spectrum
        or facts.entries.dtype.kind == "c"
        or facts.kind == "random_walk"
    ):
        raise ValueError(
            "mass= needs a real symmetric matrix. A directed graph's usual Laplacians and the "
            "magnetic one are not, and the random-walk Laplacian has the degrees as its mass"
        )
    entries, root = facts.entries.copy(), np.sqrt(mass)
    with np.errstate(over="ignore"):
        entries.data /= np.repeat(mass, np.diff(entries.indptr))
    if not np.isfinite(entries.data).all():
        raise ValueError("mass has entries so small that the matrix over them is infinite")
    null = None if facts.null is None else facts.null * root
    return facts._replace(entries=entries, scale=root, null=null, ceiling=np.inf, mass=mass)
