"""A graph's edges and geometry as plain arrays, which later changes to the graph do not reach."""

from copy import deepcopy
from typing import Any, NamedTuple

from .._runtime.types import Array, Sparse, is_instance

MESH = "faces", "tetrahedra", "is_repaired"  # what the cotangent Laplacian is made from


class Snapshot(NamedTuple):
    """It has a PyGSP graph's names, and None for what the graph lacks."""

    W: Sparse
    nodes: list[Any] | None
    coords: Array | None = None
    faces: Array | None = None
    tetrahedra: Array | None = None
    is_repaired: bool | None = None

    @classmethod
    def of(cls, graph: Any, adjacency: Sparse, nodes: list[Any] | None) -> "Snapshot":
        mesh = (deepcopy(getattr(graph, name, None)) for name in MESH)
        return cls(adjacency, nodes, deepcopy(own_coordinates(graph)), *mesh)


def geometry_of(graph: Any) -> Any:
    """What holds a graph's ``coords`` and ``faces``."""
    return graph._graph if is_instance(graph, "fastgft", "Laplacian") else graph


def own_coordinates(graph: Any) -> Any:
    """None if it has none."""
    graph = geometry_of(graph)
    if is_instance(graph, "networkx", "Graph"):
        given = [position for _, position in graph.nodes(data="pos")]
        return given if all(position is not None for position in given) else None
    is_placed = isinstance(graph, Snapshot) or is_instance(graph, "pygsp.graphs", "Graph")
    return getattr(graph, "coords", None) if is_placed else None
