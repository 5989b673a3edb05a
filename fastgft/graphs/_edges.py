"""`from_edges`: a graph from a list of edges in the form that PyTorch Geometric keeps."""

from typing import Any

import numpy as np

from .._inputs import checks
from .._inputs.adapter import labels_of, lined_up
from .._inputs.matrices import BYTES_A_VERTEX, plain_array, without_rounding_asymmetry
from .._runtime import memory
from ._convert import adjacency_of, to_pygsp
from ._formats.parsed import Reading, adjacency_of_edges, undirected


def from_edges(
    edge_index: Any, weights: Any = None, *, n: int | None = None, directed: bool | None = None
) -> Any:
    """A graph from its edges, such as PyTorch Geometric's ``edge_index``.

    Parameters
    ----------
    edge_index : integer array or tensor, (2, edges)
        Each column is an arrow, from the vertex in the first row to that in the second.
    weights : array or tensor, (edges,), optional
        By default 1. The weights of a repeated edge add up, and without any it counts once.
    n : int, optional
        The number of vertices; by default one more than the highest that an edge names.
    directed : bool, optional
        False makes every edge two-way, with the larger weight if there are two. Otherwise the
        arrows are kept, so the graph is undirected just if each edge is listed both ways,
        with weights that agree up to rounding.

    Returns
    -------
    pygsp.graphs.Graph
        With a sentence in ``notes`` for each choice that a rule had to make.

    Raises
    ------
    ValueError, TypeError
        For a wrong shape, a vertex out of range, or a weight that is negative or not finite.

    Examples
    --------
    >>> fastgft.graphs.from_edges([[0, 1], [1, 2]], directed=False).W.toarray()[1]
    array([1., 0., 1.])
    """
    ends, columns = plain_array(edge_index), labels_of(edge_index, 1)
    if ends.ndim != 2 or len(ends) != 2:
        hint = "; transpose it" if ends.shape[1:] == (2,) else ""
        raise ValueError(f"edge_index must have the shape (2, edges), not {ends.shape}{hint}")
    if ends.dtype.kind not in "iuf" or not (np.isfinite(ends).all() and (ends % 1 == 0).all()):
        raise TypeError("edge_index must hold whole numbers")
    if n is None and not ends.size:
        raise ValueError("there are no edges, so give the number of vertices as n=")
    n = int(ends.max()) + 1 if n is None else checks.whole_number(n, "n", 1)
    if (outside := ((ends < 0) | (ends >= n)).any(axis=0)).any():
        k = int(np.argmax(outside))
        raise ValueError(f"edge {k}, {ends[:, k].tolist()}, names a vertex outside 0 to {n - 1}")
    memory.require(BYTES_A_VERTEX * n, f"a graph of {n:,} vertices", "number them from 0")
    given = np.dtype(float)
    if weights is not None:
        weights = plain_array(lined_up(weights, columns) if columns else weights)
        given = weights.dtype
        count = ends.shape[1]
        if weights.shape not in ((count,), (count, 1)) or weights.dtype.kind not in "biuf":
            raise ValueError(f"weights must be {count} real numbers, not of shape {weights.shape}")
        weights = weights.ravel().astype(float)
        if (bad := ~(np.isfinite(weights) & (weights >= 0))).any():
            k = int(np.argmax(bad))
            raise ValueError(
                f"edge {k} has the weight {weights[k]}; it must be finite and not negative"
            )
    both_ways = directed is not None and not checks.flag(directed, "directed")
    reading, (i, j) = Reading(directed=True), ends.astype(np.int64)
    matrix = without_rounding_asymmetry(adjacency_of_edges(n, i, j, weights, None, reading), given)
    graph = to_pygsp(adjacency_of(undirected(matrix, reading.notes) if both_ways else matrix)[0])
    graph.notes = reading.notes
    return graph
