"""Finding the faults of a mesh that give its Laplacian false eigenvalues."""

from itertools import combinations
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from .._linalg.null_space import components_of
from .._runtime.errors import MeshWarning, warn
from .._runtime.types import Array
from ._finite_elements import CLOSE, ROUNDING, elements_of, flat_to_rounding
from ._polygons import Polygons

_MANY_FLAT = 0.001  # of the cells; any Delaunay solid has a few slivers, which do little harm


def _groups(n: int, pairs: Array) -> Array:
    return components_of(sparse.csr_array((np.ones(len(pairs)), pairs.T), (n, n)))


def first_in_its_place(points: Array, sides: Array) -> Array:
    """For each vertex that these ``sides`` use, the first used one that coincides with it."""
    n, used, longest = len(points), np.unique(sides), np.zeros(len(points))
    lengths = np.linalg.norm(points[sides[:, 0]] - points[sides[:, 1]], axis=1)
    np.maximum.at(longest, sides.ravel(), np.repeat(lengths, 2))
    _, first, copy_of = np.unique(points[used], axis=0, return_index=True, return_inverse=True)
    distinct, copies = used[first], np.column_stack([used, used[first][copy_of.ravel()]])
    np.maximum.at(longest, copies[:, 1], longest[used])
    radius = min(ROUNDING * np.abs(points[used]).max(), CLOSE * np.median(longest[distinct]))
    near = distinct[KDTree(points[distinct]).query_pairs(radius, output_type="ndarray")]
    gaps = np.linalg.norm(points[near[:, 0]] - points[near[:, 1]], axis=1)
    group = _groups(n, np.r_[copies, near[gaps <= CLOSE * longest[near].max(axis=1)]])
    return np.unique(group, return_index=True)[1][group]


def warn_of_faults(graph: Any) -> None:
    points, cells = elements_of(graph)
    _warn_of_false_zeros(points, cells)
    if cells.shape[1] == 4 and (flat := flat_to_rounding(points, cells)).mean() > _MANY_FLAT:
        warn(
            f"{flat.sum():,} tetrahedra are flat but for the rounding of their vertices. They make "
            "the solid too stiff, and its eigenvalues too high; pass repair=True to "
            "fastgft.graphs.mesh",
            MeshWarning,
        )


def boundary_of(tetrahedra: Array, is_flat: Array | None = None) -> Array:
    """The triangles that only one of them has.

    A flat cell inside joins its neighbours, whose triangles differ. One outside only covers them.
    """
    triangles = np.sort(tetrahedra[:, [*combinations(range(4), 3)]].reshape(-1, 3), axis=1)
    order = np.lexsort(triangles.T)
    triangles, cell = triangles[order], order // 4
    differs = np.r_[True, (triangles[1:] != triangles[:-1]).any(axis=1), True]
    is_single = differs[1:] & differs[:-1]
    if is_flat is None or not is_flat.any():
        return triangles[is_single]
    pairs = np.c_[cell[:-1], cell[1:]][~differs[1:-1]]
    group = _groups(len(tetrahedra), pairs[is_flat[pairs].all(axis=1)])
    return boundary_of(tetrahedra[~(is_flat & np.isin(group, group[cell[is_single]]))])


def _warn_of_false_zeros(points: Array, cells: Array) -> None:
    """Each component gives a zero eigenvalue, and some are components only by mistake."""
    n, sides = len(points), Polygons.of_array(cells).sides()
    if (pieces := _groups(n, sides).max() + 1) == 1:
        return
    unused = n - len(np.unique(cells))
    joins = np.column_stack([np.arange(n), first_in_its_place(points, sides)])
    split = pieces - (_groups(n, np.r_[sides, joins]).max() + 1)
    causes = [f"{unused:,} vertices belong to no face"] * bool(unused)
    causes += ["its faces have separate vertices in the same places"] * bool(split)
    if causes:
        warn(
            f"the mesh has {unused + split:,} false zero eigenvalues, because "
            f"{' and '.join(causes)}. Pass repair=True to fastgft.graphs.mesh or graphs.read "
            "(--repair); to leave out a region, pass mask=",
            MeshWarning,
        )
