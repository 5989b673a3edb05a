"""Surfaces and solids: a mesh as a graph that keeps its faces or its tetrahedra."""

from itertools import combinations
from typing import Any

import numpy as np
from scipy import sparse

from .._inputs import checks
from .._inputs.adapter import labels_of, lined_up
from .._inputs.axes import vertex_axis
from .._inputs.matrices import plain_array
from .._inputs.signals import as_signal
from .._pickling import restore
from .._runtime.types import Array, Sparse
from ._convert import to_pygsp
from ._finite_elements import checked_points, flat_tetrahedra, flat_to_rounding, lacking_lengths
from ._polygons import Polygons, in_space
from ._repair import boundary_of, first_in_its_place

NOTE = (
    "this is the unweighted graph of a mesh's edges; for the modes of the surface itself, use "
    "laplacian='cotangent' or --laplacian cotangent"
)
_PAIRS = [*combinations(range(4), 2)]


class Expansion:
    """A mesh's ``expand``. ``sources`` has the graph's vertex for each of the caller's, or −1."""

    def __init__(self, sources: Array) -> None:
        self._sources = sources

    def __reduce__(self) -> tuple[Any, ...]:
        return restore, ("Expansion", {"sources": self._sources})

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> "Expansion":
        return cls(**state)

    def __call__(self, y: Any, axis: int = 0) -> Array:
        """A signal of the graph on the vertices that the mesh was given; NaN at those left out."""
        y = as_signal(y)
        axis = vertex_axis(y.shape, axis, int(self._sources.max()) + 1)
        result = y.take(self._sources, axis)
        np.moveaxis(result, axis, 0)[self._sources < 0] = np.nan
        return result


def edge_matrix(n: int, pairs: Array) -> Sparse:
    i, j = pairs[pairs[:, 0] != pairs[:, 1]].T
    matrix = sparse.csr_array((np.ones(2 * len(i)), (np.r_[i, j], np.r_[j, i])), (n, n))
    matrix.data[:] = 1
    return matrix


def mesh(
    vertices: Any,
    faces: Any = None,
    *,
    tetrahedra: Any = None,
    mask: Any = None,
    repair: bool = False,
) -> Any:
    """The graph of a mesh's edges, from the arrays of any mesh library.

    Its own Laplacian knows nothing of lengths and angles. For the modes of the surface or the
    solid, use it with ``laplacian="cotangent"``.

    Parameters
    ----------
    vertices : array, (n, 3) or (n, 2)
        The points.
    faces : integer array, (faces, corners), or list of lists
        Each face's vertices in order around it, counted from 0. Polygons may differ in size, and
        have up to 50,000 corners.
    tetrahedra : integer array, (tetrahedra, 4), optional
        A solid's cells, in place of ``faces``.
    mask : boolean array, (n,), optional
        The region to keep: the faces whose corners are all true, and the vertices that those use.
    repair : bool
        Merge vertices that coincide up to rounding, drop unused vertices and collapsed faces, and
        mend flat triangles without opening a seam. Drop tetrahedra that are flat up to rounding.

    Returns
    -------
    pygsp.graphs.Graph
        Unweighted, with its points in ``coords`` and its triangles in ``faces``. A solid has
        ``tetrahedra``, and its ``faces`` are its boundary. ``notes`` says what was done.
        ``x[G.kept]`` takes a signal from the given vertices to the graph's, and ``G.expand(y)``
        takes one back, with NaN where a vertex was left out.

    Raises
    ------
    ValueError, TypeError
        For points that are not finite, a face that names no vertex or has under three corners,
        faces that are transposed or are tetrahedra, or a mask that is malformed or leaves nothing.

    Notes
    -----
    Polygons are cut into triangles in the way that makes the smallest angle largest.

    ``repair`` merges vertices that are within 2e-6 of the largest coordinate, and within a
    hundredth of their edges' length. ``expand`` gives them all the same value back. A flat
    triangle's sides are counted as a little longer than they are. Flat tetrahedra, which the
    Delaunay cells of a lattice often are, would make a solid too stiff, and without a repair they
    draw a warning.

    Examples
    --------
    >>> square = fastgft.graphs.mesh([[0, 0], [1, 0], [1, 1], [0, 1]], [[0, 1, 2, 3]])
    >>> print(square.n_edges, square.faces.shape)
    4 (2, 3)
    """
    if (faces is None) == (tetrahedra is None):
        raise ValueError("give either faces, for a surface, or tetrahedra=, for a solid")
    repair, given, is_solid = checks.flag(repair, "repair"), plain_array(vertices), faces is None
    inside = (
        None if mask is None else _checked_mask(lined_up(mask, labels_of(vertices)), len(given))
    )
    points = checked_points(given, slice(None) if inside is None else inside)
    cells = _checked_tetrahedra(tetrahedra, points) if is_solid else _checked_faces(faces, points)
    return mesh_graph(points, cells, is_solid=is_solid, inside=inside, repair=repair)


def mesh_graph(
    points: Array,
    cells: Polygons,
    *,
    is_solid: bool = False,
    inside: Array | None = None,
    repair: bool = False,
) -> Any:
    """`mesh` for checked arguments."""
    n, notes = len(points), [NOTE]
    cells, target = cells._replace(corners=cells.corners.astype(np.int64)), np.arange(n)
    if inside is not None:
        outside = np.bincount(cells.face_of, ~inside[cells.corners]) > 0
        if outside.all():
            raise ValueError("the mask leaves nothing: no face has all its corners inside it")
        cells = cells.with_corners(~outside[cells.face_of])
    used = np.unique(cells.corners) if repair or inside is not None else target
    if len(used) < n:
        cause = "belong to no face" + " inside the mask" * (inside is not None)
        notes.append(f"{n - len(used):,} vertices were left out, since they {cause}")
    if repair:
        target = first_in_its_place(points, _edges(cells, is_solid))
        if merged := np.count_nonzero(target != np.arange(n)):
            notes.append(f"{merged:,} vertices were merged with others in the same place")
        count, cells = len(cells.sizes), cells._replace(corners=target[cells.corners])
        if is_solid:
            cells, boundary = _without_flat(cells, points)
        else:
            cells = _without_collapsed(cells, points)
        if dropped := count - len(cells.sizes):
            notes.append(
                f"{dropped:,} collapsed {'tetrahedra' if is_solid else 'faces'} were dropped"
            )
        if not len(used := np.unique(cells.corners)):
            raise ValueError("nothing is left of the mesh, since all its faces are collapsed")
    number = np.full(n, -1)
    number[used] = np.arange(len(used))
    points, cells = points[used], cells._replace(corners=number[cells.corners])

    graph = to_pygsp(edge_matrix(len(points), _edges(cells, is_solid)))
    graph.set_coordinates(points)
    graph.kept, graph.expand = used, Expansion(number[target])
    graph.notes, graph.is_repaired = notes, repair
    if is_solid:
        graph.tetrahedra = cells.corners.reshape(-1, 4)
        faces = number[boundary] if repair else boundary_of(graph.tetrahedra)
        graph.faces = faces[(faces >= 0).all(axis=1)]
        return graph
    graph.faces = cells.triangles(points)
    if repair and (flat := np.count_nonzero(lacking_lengths(in_space(points), graph.faces))):
        notes.append(f"{flat:,} flat triangles were mended, by adding a tiny length to their sides")
    return graph


def _edges(cells: Polygons, is_solid: bool) -> Array:
    return cells.corners.reshape(-1, 4)[:, _PAIRS].reshape(-1, 2) if is_solid else cells.sides()


def _without_flat(cells: Polygons, points: Array) -> tuple[Polygons, Array]:
    """A solid's other cells, and its boundary."""
    rows = cells.corners.reshape(-1, 4)
    is_flat, is_whole = flat_to_rounding(points, rows), np.diff(np.sort(rows)).all(axis=1)
    boundary = boundary_of(rows[is_whole], is_flat[is_whole])
    return cells.with_corners(~is_flat[cells.face_of]), boundary


def _without_collapsed(cells: Polygons, points: Array) -> Polygons:
    cells = cells.with_corners(np.not_equal(*cells.sides().T))
    distinct = np.unique(cells.face_of * len(points) + cells.corners) // len(points)
    return cells.with_corners((np.bincount(distinct) > 2)[cells.face_of])


def _checked_mask(mask: Any, n: int) -> Array:
    mask = plain_array(mask)
    if mask.shape != (n,) or not np.isin(mask, (0, 1)).all():
        raise ValueError(
            f"mask must be true or false for each of the {n:,} vertices, and is {mask.dtype} of "
            f"shape {mask.shape}; make one by a comparison, such as labels > 0"
        )
    return mask.astype(bool)


def _checked_tetrahedra(tetrahedra: Any, points: Array) -> Polygons:
    cells = plain_array(tetrahedra)
    if cells.ndim != 2 or cells.shape[1] != 4 or cells.dtype.kind not in "iuf" or not len(cells):
        raise ValueError(
            f"tetrahedra must be vertex numbers of shape (tetrahedra, 4), not {cells.shape}"
            + "; transpose them" * (cells.shape[:1] == (4,))
        )
    if points.shape[1] != 3:
        raise ValueError("tetrahedra need vertices of shape (n, 3)")
    polygons = Polygons.of_array(cells)
    polygons.check(len(points), "tetrahedron")
    return polygons


def _checked_faces(faces: Any, points: Array) -> Polygons:
    faces = faces if isinstance(faces, list | tuple) else plain_array(faces)
    try:
        is_array = isinstance(faces, np.ndarray) and faces.ndim == 2
        polygons = Polygons.of_array(faces) if is_array else Polygons.of(faces)
    except TypeError:
        raise ValueError("faces must hold a row of vertex numbers for each face") from None
    sizes = polygons.sizes
    if polygons.corners.dtype.kind not in "iuf" or not len(sizes):
        raise ValueError("faces must hold a row of vertex numbers for each face, and not be empty")
    if sizes.min() < 3:
        hint = "; if each column is a triangle, transpose the faces" * (len(sizes) == 3)
        raise ValueError(f"face {sizes.argmin()} has fewer than three corners{hint}")
    polygons.check(len(points))
    if sizes.min() == sizes.max() > 3:
        rows = polygons.corners.reshape(len(sizes), -1).astype(np.int64)
        if len(rows) == 3 and _are_transposed(rows, points):
            raise ValueError(
                f"faces has the shape {rows.shape}, with a triangle in each column, as PyTorch "
                "Geometric keeps them; transpose it, and pass faces.T"
            )
        if sizes[0] == 4 and _are_tetrahedra(rows, points):
            raise ValueError(
                "these faces share whole triangles, so they are tetrahedra and not quadrilaterals; "
                "pass them as tetrahedra="
            )
    return polygons


def _are_transposed(rows: Array, points: Array) -> bool:
    """True polygons do not return to a vertex, and have shorter sides than chance would give."""
    along, across = (points[np.roll(rows, 1, axis)] - points[rows] for axis in (1, 0))
    returns = sum(len(set(row)) < len(row) for row in rows.tolist()) > 1
    is_scattered = np.nanmean(np.abs(along)) > np.nanmean(np.abs(across))
    are_triangles = np.mean(rows != np.roll(rows, 1, 0)) > 0.9
    return bool(are_triangles and (returns or (is_scattered and rows.shape[1] > 8)))


def _are_tetrahedra(rows: Array, points: Array) -> bool:
    """Quadrilaterals share only sides, but for the rare pair around a vertex of two edges."""
    rows = np.unique(np.sort(rows, axis=1), axis=0)
    rows = rows[~flat_tetrahedra(points, rows)]
    return len(rows) > 1 and len(boundary_of(rows)) <= 3 * len(rows)
