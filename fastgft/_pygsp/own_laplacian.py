"""A PyGSP graph's ``L``, which its user may have replaced, and which PyGSP then follows."""

from typing import Any

from scipy import sparse

from .._api.matrices import matrix_of
from .._matrix.graph_matrix import GraphMatrix
from .._runtime.types import Sparse

_USUAL = "combinatorial", "normalized", "random_walk"
_ROUNDING = 1e-6  # of the largest entry, as float32 weights leave it


def _is_its(matrix: Sparse, graph: Any) -> bool:
    own = sparse.csr_array(graph.L)
    return matrix.shape == own.shape and abs(matrix - own).max() <= _ROUNDING * abs(matrix).max()


def _by_name(graph: Any, kind: str) -> GraphMatrix:
    """PyGSP takes a directed graph as the mean of its two directions."""
    weights = sparse.csr_array(graph.W, dtype=float)
    weights = (weights + weights.T) / 2 if graph.is_directed() else weights
    return matrix_of(weights, kind, "weight")


def is_replaced(graph: Any) -> bool:
    return graph.lap_type in _USUAL and not _is_its(_by_name(graph, graph.lap_type).entries, graph)


def matrix_in(graph: Any) -> GraphMatrix:
    """A Laplacian that we know by name comes with its null vectors and its masses."""
    for kind in sorted(_USUAL, key=lambda kind: kind != graph.lap_type):
        if _is_its((matrix := _by_name(graph, kind)).entries, graph):
            return matrix
    return matrix_of(graph.L, "precomputed", "weight")
