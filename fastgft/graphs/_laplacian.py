"""The Laplacians, built from the adjacency matrix because PyGSP symmetrises its own."""

from typing import Any

import numpy as np
from scipy import sparse

from .._inputs import checks
from .._runtime.types import Array, Sparse, is_instance
from ._adjacency import adjacency_laplacian
from ._chung import chung_laplacian
from ._convert import adjacency_of
from ._finite_elements import cotangent_matrix
from ._magnetic import DEFAULT_Q, MAGNETIC_KINDS, magnetic_laplacian

KINDS = (
    "combinatorial",
    "normalized",
    "random_walk",
    "adjacency",
    *MAGNETIC_KINDS,
    "chung",
    "cotangent",
)


def laplacian(
    graph: Any, kind: str | None = None, *, weight: Any = "weight", q: float | None = None
) -> Sparse:
    """A graph's Laplacian, directed if the graph is.

    With A[i, j] the weight of the edge i → j and D the diagonal of its row sums, the kinds are
    ``"combinatorial"``, D − A; ``"normalized"``, D^(−1/2) (D − A) D^(−1/2); and ``"random_walk"``,
    D⁻¹ (D − A).

    ``"adjacency"`` is I − A/ρ, where ρ is the largest modulus of A's eigenvalues. It has A's
    eigenvectors, in Sandryhaila and Moura's order of total variation. The graph needs a cycle.

    Three more kinds give a directed graph real eigenvalues and an orthonormal basis.
    ``"magnetic"`` is the complex Hermitian matrix Dₛ − Aₛ ∘ exp(2πi·q·sign(A − Aᵀ)), where
    Aₛ = (A + Aᵀ)/2, Dₛ holds its degrees, and ∘ multiplies entry by entry.
    ``"normalized_magnetic"`` has Dₛ^(−1/2) on both sides of that, as in MagNet. ``"chung"`` is
    I − (S + Sᵀ)/2 for S = Φ^(1/2) P Φ^(−1/2), where P = D⁻¹A is the random walk and Φ holds its
    stationary distribution. It needs a strongly connected graph. As in NetworkX, a periodic walk
    is replaced by the lazy one, (I + P)/2.

    ``"cotangent"`` is a surface's Laplace–Beltrami operator M⁻¹K, for a graph from `graphs.mesh`
    or a mesh file. K holds half the cotangents of the angles opposite each edge, and the diagonal
    M a third of the area around each vertex. For tetrahedra they are those of linear finite
    elements, with a quarter of each volume. The graph's weights play no part.

    The inverse of a zero degree counts as zero. So an isolated vertex or a sink has a row of zeros
    in D − A and its normalised forms, and in the normalized kind a column of zeros too. Self-loops
    cancel in D − A, but count in the degrees that normalise it, as in PyGSP.

    Parameters
    ----------
    graph, weight
        As for `fit`.
    kind : str
        One of those above. By default a PyGSP graph's ``lap_type``, else ``"combinatorial"``.
    q : float, optional
        For the magnetic kinds only: the phase of a one-way edge, in turns. 0 ignores directions,
        and the default is 0.25.

    Returns
    -------
    scipy.sparse.csr_array
        The n × n matrix; divided by the masses of a graph that was accelerated with some.

    Raises
    ------
    ValueError, TypeError
        For a malformed graph or an unknown kind, or ``"chung"`` on a graph that is not strongly
        connected; or ``"adjacency"`` with no cycle; or ``"cotangent"`` with no faces or a flat one.

    Examples
    --------
    >>> fastgft.laplacian([[0, 2], [0, 0]]).toarray()
    array([[ 2., -2.],
           [ 0.,  0.]])
    """
    if is_instance(graph, "fastgft", "Laplacian"):
        refuse_options(graph, graph.kind, kind, weight, q)
        return graph.matrix
    kind = kind_for(graph, kind, "kind")
    adjacency, charge = adjacency_of(graph, weight)[0], charge_for(graph, kind, q)
    mass = mass_for(graph, None)
    if kind == "cotangent":
        matrix, areas = cotangent_matrix(graph)
        mass = areas if mass is None else mass
    else:
        matrix = laplacian_of(adjacency, kind, charge)
    return matrix if mass is None else sparse.csr_array(matrix / mass[:, None])


def refuse_options(
    owner: Any, own_kind: str | None, kind: Any, weight: Any, q: Any, mass: Any = None
) -> None:
    """For a `Laplacian` or a `FastGFT` that stands in place of a graph."""
    if kind not in (None, own_kind) or weight != "weight" or not (q is mass is None):
        raise ValueError(
            f"a {type(owner).__name__} has its own matrix, so it takes no laplacian, q, weight or "
            "mass; pass the graph itself to change them"
        )


def mass_for(graph: Any, mass: Any) -> Any:
    """The mass that was given, or else an accelerated graph's own."""
    return getattr(graph, "vertex_mass", None) if mass is None else mass


def charge_for(graph: Any, kind: str, q: Any) -> float:
    """The q that was asked for, or else an accelerated graph's own."""
    if q is None and kind in MAGNETIC_KINDS:
        q = getattr(graph, "magnetic_q", None)
    if q is not None and kind not in MAGNETIC_KINDS:
        raise ValueError(f"q belongs to the magnetic Laplacian, not to the {kind} one")
    return DEFAULT_Q if q is None else checks.finite_number(q, "q")


def kind_for(graph: Any, kind: Any, name: str, *others: str) -> str:
    """The kind that was asked for, or else the graph's own."""
    if kind is None:
        kind = graph.lap_type if is_instance(graph, "pygsp.graphs", "Graph") else "combinatorial"
    return checks.one_of(kind, name, KINDS + others)


def degrees(adjacency: Sparse) -> Array:
    with np.errstate(over="ignore"):
        degree = np.asarray(adjacency.sum(axis=1))
    if not np.isfinite(degree).all():
        raise ValueError("the weights are so large that a vertex's degree is infinite")
    return degree


def mean_degrees(adjacency: Sparse) -> Array:
    """Of the graph in which every edge runs both ways."""
    return degrees(adjacency) / 2 + degrees(adjacency.T.tocsr()) / 2


def laplacian_of(adjacency: Sparse, kind: str, q: float = DEFAULT_Q, phase: str = "sign") -> Sparse:
    loops = adjacency.diagonal()
    edges = adjacency - sparse.diags_array(loops) if loops.any() else adjacency
    if kind == "chung":
        result = chung_laplacian(adjacency, degrees(adjacency))[0]
    elif kind == "adjacency":
        result = adjacency_laplacian(adjacency)[0]
    elif kind in MAGNETIC_KINDS:
        degrees(edges + edges.T)  # refuses an overflow
        result = magnetic_laplacian(edges, q, phase)
    else:
        places = np.arange(len(loops) + 1, dtype=edges.indices.dtype)
        result = sparse.csr_array((degrees(edges), places[:-1], places), edges.shape) - edges
    if kind in ("normalized", "random_walk", "normalized_magnetic"):
        degree = (mean_degrees if kind in MAGNETIC_KINDS else degrees)(adjacency)
        degree[degree == 0] = np.inf
        rows = np.repeat(np.arange(len(degree)), np.diff(result.indptr))
        root = np.sqrt(degree)
        result.data /= degree[rows] if kind == "random_walk" else root[rows] * root[result.indices]
    result.eliminate_zeros()
    result.sort_indices()
    return result
