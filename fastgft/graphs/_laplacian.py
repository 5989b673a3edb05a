"""The three Laplacians, built from the adjacency matrix because PyGSP symmetrises its own."""

from typing import Any

import numpy as np
from scipy import sparse

from .._inputs import checks
from .._runtime.imports import is_instance
from .._runtime.types import Array, Sparse
from ._convert import adjacency_of

KINDS = ("combinatorial", "normalized", "random_walk")


def laplacian(graph: Any, kind: str | None = None, *, weight: Any = "weight") -> Sparse:
    """A graph's Laplacian, directed if the graph is.

    With A[i, j] the weight of the edge i → j and D the diagonal of its row sums, the kinds are
    ``"combinatorial"``, D − A; ``"normalized"``, D^(−1/2) (D − A) D^(−1/2); and ``"random_walk"``,
    D⁻¹ (D − A).

    The inverse of a zero degree counts as zero. So an isolated vertex or a sink has a row of zeros
    in every kind, and in the normalized kind a column of zeros too. Self-loops cancel in D − A,
    but count in the degrees that normalise it, as in PyGSP.

    Parameters
    ----------
    graph, weight
        As for `fit`.
    kind : {"combinatorial", "normalized", "random_walk"}, optional
        By default a PyGSP graph's ``lap_type``, else ``"combinatorial"``.

    Returns
    -------
    scipy.sparse.csr_array
        The n × n matrix.

    Raises
    ------
    ValueError, TypeError
        For a malformed graph or an unknown kind.

    Examples
    --------
    >>> fastgft.laplacian([[0, 2], [0, 0]]).toarray()
    array([[ 2., -2.],
           [ 0.,  0.]])
    """
    return laplacian_of(adjacency_of(graph, weight)[0], kind_for(graph, kind, "kind"))


def kind_for(graph: Any, kind: Any, name: str) -> str:
    """The kind that was asked for, or else the graph's own."""
    if kind is None:
        kind = graph.lap_type if is_instance(graph, "pygsp.graphs", "Graph") else "combinatorial"
    return checks.one_of(kind, name, KINDS)


def degrees(adjacency: Sparse) -> Array:
    with np.errstate(over="ignore"):
        degree = np.asarray(adjacency.sum(axis=1))
    if not np.isfinite(degree).all():
        raise ValueError("the weights are so large that a vertex's degree is infinite")
    return degree


def laplacian_of(adjacency: Sparse, kind: str) -> Sparse:
    edges = adjacency - sparse.diags_array(adjacency.diagonal())
    result = sparse.csr_array(sparse.diags_array(degrees(edges)) - edges)
    if kind != "combinatorial":
        degree = degrees(adjacency)
        degree[degree == 0] = np.inf
        rows = np.repeat(np.arange(len(degree)), np.diff(result.indptr))
        root = np.sqrt(degree)
        result.data /= degree[rows] if kind == "random_walk" else root[rows] * root[result.indices]
    result.eliminate_zeros()
    result.sort_indices()
    return result
