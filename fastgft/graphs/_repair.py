"""Finding the faults of a mesh that give its Laplacian false zero eigenvalues."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from .._linalg.null_space import components_of
from .._runtime.errors import MeshWarning, warn
from .._runtime.types import Array
from ._finite_elements import elements_of
from ._polygons import Polygons

_ROUNDING = 2e-6  # of the largest coordinate, as float32 or six printed digits leave it
_CLOSE = 0.01  # and of a vertex's longest edge, so that a mesh far from the origin keeps its detail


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
    radius = min(_ROUNDING * np.abs(points[used]).max(), _CLOSE * np.median(longest[distinct]))
    near = distinct[KDTree(points[distinct]).query_pairs(radius, output_type="ndarray")]
    gaps = np.linalg.norm(points[near[:, 0]] - points[near[:, 1]], axis=1)
    group = _groups(n, np.r_[copies, near[gaps <= _CLOSE * longest[near].max(axis=1)]])
    return np.unique(group, return_index=True)[1][group]


def warn_of_false_zeros(graph: Any) -> None:
    """Each component gives a zero eigenvalue, and some are components only by mistake."""
    points, cells = elements_of(graph)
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
