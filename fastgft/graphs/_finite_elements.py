"""The stiffness matrix and lumped masses of linear elements, on a surface or in a solid."""

from itertools import combinations
from typing import Any

import numpy as np
from scipy import sparse

from .._runtime.types import Array, Sparse
from ._polygons import Polygons, in_space

_FLAT = 1e-12  # an element's height over its longest side
# After a repair, a triangle's two short sides exceed the long one by at least this share of it.
_SLACK = 1e-4
ROUNDING = 2e-6  # of the largest coordinate, as float32 or six printed digits leave it
# And of an edge, so that a mesh far from the origin keeps its detail; less if it has more digits.
CLOSE, _THIN = 0.01, 3e-4


def checked_points(points: Array, finite: Array | slice = slice(None)) -> Array:
    """Only the ``finite`` ones have to be so."""
    if points.ndim != 2 or points.shape[1] not in (2, 3) or points.dtype.kind not in "iuf":
        raise ValueError(
            f"a mesh's vertices must be numbers of shape (n, 3) or (n, 2), not {points.shape}"
        )
    if len(bad := np.arange(len(points))[finite][~np.isfinite(points[finite]).all(axis=1)]):
        raise ValueError(f"the mesh's vertex {bad[0]} is not finite")
    return points.astype(float)


def elements_of(graph: Any) -> tuple[Array, Array]:
    """The points in space, and the tetrahedra or else the triangles."""
    is_solid = getattr(graph, "tetrahedra", None) is not None
    cells = graph.tetrahedra if is_solid else getattr(graph, "faces", None)
    if cells is None or getattr(graph, "coords", None) is None:
        raise ValueError(
            "laplacian='cotangent' needs a graph with faces and coords; make one with "
            "fastgft.graphs.mesh(vertices, faces), or read a mesh file"
        )
    points, cells = in_space(checked_points(np.asarray(graph.coords))), np.asarray(cells)
    n = graph.n_vertices
    if len(points) != n or cells.ndim != 2 or cells.shape[1] != 3 + is_solid or not len(cells):
        raise ValueError(f"the graph must have {n:,} coords, and faces that are triangles")
    Polygons.of_array(cells).check(n)
    return points, cells.astype(np.int64)


def cotangent_matrix(graph: Any) -> tuple[Sparse, Array]:
    """K, and each vertex's share of the area or volume; the mean of that where there is none."""
    (cells, weights, sizes), n = _measured(graph), graph.n_vertices
    edges, corners = _on_edges(cells, weights, n), cells.shape[1]
    matrix = sparse.csr_array(sparse.diags_array(edges.sum(axis=1)) - edges)
    matrix.eliminate_zeros()
    masses = np.bincount(cells.ravel(), np.repeat(sizes / corners, corners), n)
    return matrix.sorted_indices(), np.where(masses > 0, masses, masses[masses > 0].mean())


def consistent_mass(graph: Any) -> Sparse:
    """The integrals of the hat functions' products. Its rows add up to the lumped masses."""
    (cells, weights, sizes), lumped = _measured(graph), cotangent_matrix(graph)[1]
    shares = sizes[:, None] / (cells.shape[1] * (cells.shape[1] + 1)) * np.ones(weights.shape)
    edges = _on_edges(cells, shares, graph.n_vertices)
    return sparse.csr_array(edges + sparse.diags_array(lumped - edges.sum(axis=1)))


def _measured(graph: Any) -> tuple[Array, Array, Array]:
    """The cells, the weight that each gives each pair of its corners, and their sizes."""
    points, cells = elements_of(graph)
    if cells.shape[1] == 4:
        return cells, *_of_tetrahedra(points, cells)
    return cells, *_of_triangles(points, cells, getattr(graph, "is_repaired", False))


def _on_edges(cells: Array, weights: Array, n: int) -> Sparse:
    pairs = np.array([*combinations(range(cells.shape[1]), 2)])
    i, j = (cells[:, side].ravel() for side in pairs.T)
    edges = sparse.csr_array((weights.ravel(), (i, j)), (n, n))
    return sparse.csr_array(edges + edges.T)


def _sides(points: Array, triangles: Array) -> Array:
    """Side k lies opposite corner k."""
    return np.roll(points[triangles], -2, axis=1) - np.roll(points[triangles], -1, axis=1)


def lacking_lengths(points: Array, triangles: Array) -> Array:
    """What must be added to each side of a triangle for it not to be flat; mostly nothing."""
    lengths = np.linalg.norm(_sides(points, triangles), axis=2)
    return np.maximum((2 + _SLACK) * lengths.max(axis=1) - lengths.sum(axis=1), 0)


def _of_triangles(points: Array, triangles: Array, mend: bool) -> tuple[Array, Array]:
    """Half the cotangent that faces each pair of corners, and the areas.

    To ``mend`` a flat triangle its sides are lengthened, as Sharp and Crane do, so no seam opens.
    """
    sides = _sides(points, triangles)
    twice_area = np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1)
    products = -np.sum(np.roll(sides, 1, axis=1) * np.roll(sides, -1, axis=1), axis=2)
    if mend and (thin := (lacking := lacking_lengths(points, triangles)) > 0).any():
        lengths = np.linalg.norm(sides[thin], axis=2) + lacking[thin, None]
        half = lengths.sum(axis=1) / 2
        twice_area[thin] = 2 * np.sqrt(half * np.prod(half[:, None] - lengths, axis=1))
        products[thin] = np.sum(lengths**2, axis=1, keepdims=True) / 2 - lengths**2
    _refuse_flat(~(twice_area > _FLAT * np.sum(sides**2, axis=2).max(axis=1)), triangles)
    return products[:, ::-1] / twice_area[:, None] / 2, twice_area / 2


def _normals(points: Array, tetrahedra: Array) -> tuple[Array, Array, Array]:
    """Each hat function's gradient times six volumes; six volumes; and whether that is none."""
    spokes = points[tetrahedra[:, 1:]] - points[tetrahedra[:, :1]]
    normals = np.cross(np.roll(spokes, -1, axis=1), np.roll(spokes, -2, axis=1))
    six_volumes = np.abs(np.sum(spokes[:, 0] * normals[:, 0], axis=1))
    is_flat = ~(six_volumes > _FLAT * np.sum(spokes**2, axis=2).max(axis=1) ** 1.5)
    normals = np.concatenate([-normals.sum(axis=1, keepdims=True), normals], axis=1)
    return normals, six_volumes, is_flat


def flat_tetrahedra(points: Array, tetrahedra: Array) -> Array:
    return _normals(in_space(points), tetrahedra)[2]


def flat_to_rounding(points: Array, tetrahedra: Array) -> Array:
    """Whether each is no thicker than float32, or six printed digits, could make a flat one.

    A cell of a thin layer has a short edge, which a cell on four corners of a square has not.
    """
    normals, six_volumes, is_flat = _normals(points, tetrahedra)
    sides = np.diff(points[tetrahedra[:, [*combinations(range(4), 2)]]], axis=2)[:, :, 0]
    used = points[np.unique(tetrahedra)]
    with np.errstate(over="ignore"):
        thinnest = CLOSE if (used == used.astype(np.float32)).all() else _THIN
    limit = thinnest * np.linalg.norm(sides, axis=2).min(axis=1)
    limit = np.minimum(limit, ROUNDING * np.abs(used).max(initial=0))
    return is_flat | (six_volumes <= limit * np.linalg.norm(normals, axis=2).max(axis=1))


def _of_tetrahedra(points: Array, tetrahedra: Array) -> tuple[Array, Array]:
    normals, six_volumes, is_flat = _normals(points, tetrahedra)
    _refuse_flat(is_flat, tetrahedra)
    products = [np.sum(normals[:, i] * normals[:, j], axis=1) for i, j in combinations(range(4), 2)]
    return -np.column_stack(products) / (6 * six_volumes[:, None]), six_volumes / 6


def _refuse_flat(is_flat: Array, cells: Array) -> None:
    if not is_flat.any():
        return
    k = int(np.argmax(is_flat))
    one, many = ("face", "faces") if cells.shape[1] == 3 else ("tetrahedron", "tetrahedra")
    cause = "repeats a vertex" if len(set(cells[k])) < cells.shape[1] else "is flat"
    raise ValueError(
        f"{one} {k} of graph.{many}, on the vertices {cells[k].tolist()}, {cause}, so its angles "
        f"have no cotangents; {np.count_nonzero(is_flat):,} {many} in all are like that. Pass "
        "repair=True to fastgft.graphs.mesh or graphs.read (--repair), which mends them"
    )
