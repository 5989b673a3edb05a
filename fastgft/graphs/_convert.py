"""Any graph object as a checked adjacency matrix, and back to a PyGSP graph."""

import logging
import numbers
from collections.abc import Iterator, Mapping, Sized
from contextlib import contextmanager
from decimal import Decimal
from os import PathLike
from typing import Any

import numpy as np
from scipy import sparse

from .._inputs.adapter import labels_of, lined_up
from .._inputs.matrices import is_graph, square_matrix, without_rounding_asymmetry
from .._inputs.vertices import check_labels
from .._runtime.types import Sparse, is_instance, is_sparse
from ._snapshot import geometry_of


def adjacency_of(graph: Any, weight: Any = "weight") -> tuple[Sparse, list[Any] | None]:
    """A new adjacency matrix, and the vertices' labels if they have any."""
    nodes = None
    if is_instance(graph, "networkx", "Graph"):
        graph, nodes = _from_networkx(graph, weight)
    elif is_instance(graph, "igraph", "Graph"):
        graph, nodes = _from_igraph(graph, weight)
    elif weight != "weight":
        raise ValueError("weight= names an edge attribute, so it needs a NetworkX or igraph graph")
    elif is_instance(graph, "pygsp.graphs", "Graph"):
        graph, nodes = graph.W, getattr(graph, "nodes", None)
    elif is_instance(graph, "fastgft", "Laplacian"):
        graph, nodes = graph._graph.W, graph._graph.nodes
    elif is_instance(graph, "pandas", "DataFrame"):
        graph, nodes = _from_frame(graph)
    elif is_instance(graph, "xarray", "DataArray"):
        graph, nodes = _from_xarray(graph)
    elif isinstance(graph, str | PathLike):
        raise TypeError(f"{graph!r} is not a graph; use fastgft.graphs.read or fastgft.graphs.load")
    elif hasattr(graph, "obsp"):
        raise TypeError(
            "an AnnData object is not a graph; pass its neighbour graph, "
            "adata.obsp['connectivities'], as docs/graphs.md shows"
        )
    elif not _is_array_like(graph):
        is_derived = type(graph).__module__.startswith(("fastgft.", "pygsp."))
        remedy = ". Pass the graph that it was made from" * is_derived
        raise TypeError(
            "the graph must be a PyGSP, NetworkX or igraph graph, or an adjacency matrix of real "
            f"numbers, not a {type(graph).__name__}{remedy}"
        )
    adjacency = square_matrix(graph, "adjacency matrix")
    _refuse_negative(adjacency)
    check_labels(nodes, adjacency.shape[0])
    return adjacency, None if nodes is None else list(nodes)


def _is_array_like(value: Any) -> bool:
    if is_sparse(value) or hasattr(value, "__array__"):
        return True
    if isinstance(value, Mapping) or is_instance(value, "pygsp.filters", "Filter"):
        return False
    return isinstance(value, Sized | numbers.Number) or hasattr(value, "__array_interface__")


def _refuse_negative(adjacency: Sparse) -> None:
    if not (adjacency.data < 0).any():
        return
    entries = adjacency.tocoo()
    on_diagonal, diagonal = entries.row == entries.col, adjacency.diagonal()
    # A mesh's stiffness matrix has a few positive entries off the diagonal too.
    rest = entries.data[~on_diagonal]
    if diagonal.any() and diagonal.min() >= 0 and rest.sum() < 0:
        raise ValueError(
            "this looks like a Laplacian, not an adjacency matrix: its diagonal is positive and it "
            "has negative weights elsewhere. Pass laplacian='precomputed' to use it as it is"
        )
    k = np.argmax(entries.data < 0)
    raise ValueError(
        f"the graph has negative weights, such as {entries.data[k]:g} at ({entries.row[k]}, "
        f"{entries.col[k]}). For a surface use laplacian='cotangent'. For a signed graph, build "
        "its Laplacian and pass that with laplacian='precomputed', or to fit_matrix"
    )


def precomputed_matrix(matrix: Any, weight: Any) -> tuple[Sparse, list[Any] | None]:
    """A new copy of a matrix that stands for itself, and its rows' labels if they have any."""
    if is_graph(matrix) or weight != "weight":
        raise TypeError(
            "laplacian='precomputed' takes a matrix, such as G.L, and no graph or weight="
        )
    nodes = None
    if is_instance(matrix, "pandas", "DataFrame"):
        matrix, nodes = _from_frame(matrix)
    elif is_instance(matrix, "xarray", "DataArray"):
        matrix, nodes = _from_xarray(matrix)
    return square_matrix(matrix, "precomputed Laplacian", or_hermitian=True), nodes


def _from_networkx(graph: Any, weight: Any) -> tuple[Sparse, list[Any]]:
    nodes = list(graph)
    if not nodes:
        raise ValueError("the graph is empty: it has no vertices")
    number = {node: k for k, node in enumerate(nodes)}
    edges = ((number[u], number[v], attributes) for u, v, attributes in graph.edges(data=True))
    return _from_attributes(edges, nodes, graph.is_directed(), weight), nodes


def _from_igraph(graph: Any, weight: Any) -> tuple[Sparse, list[Any] | None]:
    names = graph.vs["name"] if "name" in graph.vs.attributes() else []
    labelled = 0 < len(set(names)) == graph.vcount()
    edges = ((edge.source, edge.target, edge.attributes()) for edge in graph.es)
    nodes = names if labelled else list(range(graph.vcount()))
    return _from_attributes(edges, nodes, graph.is_directed(), weight), names if labelled else None


def _from_attributes(
    edges: Iterator[tuple[int, int, Any]], nodes: list[Any], directed: bool, weight: Any
) -> Sparse:
    rows, columns, weights, found = [], [], [], False
    for u, v, attributes in edges:
        value = None if weight is None else attributes.get(weight)
        found |= value is not None
        if not isinstance(value, numbers.Real | Decimal | np.bool_ | None):
            raise TypeError(
                f"the edge {nodes[u]!r}, {nodes[v]!r} has {weight}={value!r}, not a real number"
            )
        for a, b in [(u, v)] if directed or u == v else [(u, v), (v, u)]:
            rows.append(a)
            columns.append(b)
            weights.append(1 if value is None else value)
    if weights and not found and weight not in ("weight", None):
        raise ValueError(f"no edge has the attribute {weight!r} that weight= names")
    where = np.array([rows, columns], int)
    matrix = sparse.csr_array((np.array(weights, float), where), (len(nodes),) * 2)
    is_narrow = any(isinstance(value, np.float32) for value in weights)
    return without_rounding_asymmetry(matrix, np.dtype(np.float32)) if is_narrow else matrix


def _from_frame(frame: Any) -> tuple[Any, list[Any] | None]:
    if frame.shape[0] != frame.shape[1]:
        return frame.to_numpy(), None
    if not frame.index.is_unique or set(frame.index) != set(frame.columns):
        raise ValueError("an adjacency DataFrame needs the same distinct labels on both axes")
    return frame.loc[:, frame.index].to_numpy(), list(frame.index)


def _from_xarray(array: Any) -> tuple[Any, list[Any] | None]:
    """Its vertices count from 0 like any array's, unless its labels are those in another order."""
    rows = labels_of(array)
    if rows is None or array.ndim != 2:
        return array, None
    is_shuffled = set(rows) == set(range(len(rows))) and rows != sorted(rows)
    return np.asarray(lined_up(array.T, rows)).T, rows if is_shuffled else None


@contextmanager
def quiet_pygsp() -> Iterator[None]:
    """Hold back PyGSP's remarks on self-loops and on its own settings."""

    def drop(record: logging.LogRecord) -> bool:
        return record.levelno > logging.INFO and "self-loops" not in record.getMessage()

    names = "graph", "community", "nngraphs.nngraph"
    loggers = [logging.getLogger(f"pygsp.graphs.{name}") for name in names]
    for logger in loggers:
        logger.addFilter(drop)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(drop)


def to_pygsp(adjacency: Sparse, nodes: list[Any] | None = None, like: Any = None) -> Any:
    """A PyGSP graph with its labels in ``nodes``, and the coordinates and style of ``like``."""
    import pygsp

    coords = getattr(geometry_of(like), "coords", None)
    with quiet_pygsp():
        graph = pygsp.graphs.Graph(
            adjacency,
            lap_type=getattr(like, "lap_type", "combinatorial"),
            coords=None if coords is None else np.array(coords),
            plotting=getattr(like, "plotting", {}),
        )
    if nodes is not None:
        graph.nodes = nodes
    return graph
