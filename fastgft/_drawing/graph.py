"""Where a graph's vertices go in a picture, and its edges or faces."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from .._inputs.adapter import Signal, lined_up
from .._inputs.vertices import Vertices
from .._linalg.arrays import is_symmetric
from .._runtime.sizes import DENSE_TRUTH_LIMIT
from .._runtime.types import Array, Sparse
from ..graphs._snapshot import own_coordinates

_VIEWS = {
    "x": (0, 0),
    "-x": (0, 180),
    "y": (0, 90),
    "-y": (0, -90),
    "z": (90, -90),
    "-z": (-90, -90),
}


def coordinates(graph: Any, adjacency: Sparse, nodes: list[Any] | None, coords: Any) -> Array:
    n, coords = adjacency.shape[0], lined_up(coords, nodes)
    if isinstance(coords, Mapping):  # as NetworkX's layouts are
        coords = Signal(coords, 0, Vertices(n, nodes)).values
    coords = own_coordinates(graph) if coords is None else coords
    if coords is None:
        if n > DENSE_TRUTH_LIMIT:
            raise ValueError(f"a graph of {n:,} vertices is too large to lay out; pass coords=")
        import networkx as nx

        links = nx.from_scipy_sparse_array(adjacency + adjacency.T)
        coords = list(nx.spring_layout(links, weight=None, seed=0).values())
    points = np.asarray(coords, float)
    if points.ndim not in (1, 2) or len(points) != n:
        raise ValueError(
            f"coords must have a row for each of {n} vertices, not shape {points.shape}"
        )
    return np.column_stack([points, np.zeros((n, 2))])[:, :3]


def widest_view(points: Array) -> Array:
    """The axes in another cyclic order, so that the thinnest points at the viewer."""
    thinnest = 2 - np.argmin(np.ptp(points, axis=0)[::-1])  # the last, if they tie
    return np.roll(points, 2 - thinnest, axis=1)


def seen_from(points: Array, view: Any) -> Array:
    """Turned so that the axes point right, up, and at the viewer."""
    angles: Any = _VIEWS.get(view.removeprefix("+")) if isinstance(view, str) else view
    if np.shape(angles) != (2,) or np.asarray(angles).dtype.kind not in "iuf":
        raise ValueError(
            f"view must be one of {', '.join(_VIEWS)}, or (elevation, azimuth), not {view!r}"
        )
    elevation, azimuth = np.radians(np.asarray(angles, float))
    right = np.array([-np.sin(azimuth), np.cos(azimuth), 0])
    out = np.r_[np.cos(elevation) * np.array([right[1], -right[0]]), np.sin(elevation)]
    return points @ np.column_stack([right, np.cross(out, right), out])


def draw_surface(ax: Any, points: Array, faces: Array, values: Array, style: dict[str, Any]) -> Any:
    """From back to front, each triangle in the colour of its mean, darker as it turns away."""
    from matplotlib.cm import ScalarMappable
    from matplotlib.collections import PolyCollection

    faces = faces[np.argsort(points[faces, 2].mean(axis=1))]
    colours = ScalarMappable(style.get("norm"), style.get("cmap"))
    colours.set_clim(style.get("vmin"), style.get("vmax"))
    colours.set_array(values)
    colours.autoscale_None()
    first, second, third = points[faces.T]
    normals = np.cross(second - first, third - first)
    facing = np.abs(normals[:, 2]) / np.maximum(np.linalg.norm(normals, axis=1), 1e-300)
    shaded = colours.to_rgba(values[faces].mean(axis=1))
    shaded[:, :3] *= 0.6 + 0.4 * facing[:, None]
    triangles = list(points[faces, :2])
    ax.add_collection(
        PolyCollection(triangles, facecolors=shaded, edgecolors=shaded, linewidths=0.2)
    )
    ax.autoscale_view()
    return colours


def draw_edges(ax: Any, adjacency: Sparse, points: Array) -> None:
    from matplotlib.collections import LineCollection

    directed = not is_symmetric(adjacency)
    edges = (adjacency if directed else sparse.triu(adjacency)).tocoo()
    real = edges.row != edges.col
    tails, heads = points[edges.row[real]], points[edges.col[real]]
    width = 0.9 if len(points) < 100 else 0.6 if len(points) < 500 else 0.4
    colour = "0.6" if directed and len(points) < 500 else "0.7"
    ax.add_collection(
        LineCollection(list(np.stack([tails, heads], 1)), colors=colour, linewidths=width, zorder=1)
    )
    if directed and real.any():
        # Heads are all of one size, and sit past the middle, where no vertex's dot hides them.
        along = heads - tails
        length = float(np.clip(0.6 / np.sqrt(len(points)), 0.035, 0.09))  # inches
        unit = along / np.maximum(np.linalg.norm(along, axis=1, keepdims=True), 1e-300)
        size = {
            "units": "inches",
            "scale_units": "inches",
            "scale": 1 / length,
            "width": length / 5,
        }
        head = {"headwidth": 3.4, "headlength": 5, "headaxislength": 4.2, "minshaft": 0.9}
        place = {"angles": "xy", "pivot": "middle", "zorder": 1}
        ax.quiver(*(tails + 0.55 * along).T, *unit.T, color="0.45", **size, **head, **place)
