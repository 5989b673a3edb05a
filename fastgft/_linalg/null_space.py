"""A Laplacian's null vectors, which are given as one vector that is null on each component.

That vector is zero on a component that has none, as may happen with the magnetic Laplacian.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._runtime.types import Array, Sparse
from .tolerances import EQUAL


def components_of(matrix: Sparse) -> Array:
    """Each vertex's component, whatever the directions of the edges."""
    return connected_components(abs(matrix), directed=False)[1]


def unit_on_each(component: Array, vector: Array) -> Array:
    """``vector`` with norm 1 on each component where it is not zero."""
    norms = np.sqrt(np.bincount(component, np.abs(vector) ** 2))
    return vector / np.where(norms > 0, norms, 1)[component]


def null_projection(matrix: Sparse, null: Array, component: Array | None = None) -> Sparse:
    """The unit null vectors as columns, in the order of the components."""
    component, rows = components_of(matrix) if component is None else component, null != 0
    used = np.bincount(component, rows) > 0
    column = (np.cumsum(used) - 1)[component[rows]]
    entries = unit_on_each(component, null)[rows], column, np.r_[0, np.cumsum(rows)]
    return sparse.csr_array(entries, (len(null), np.count_nonzero(used)))


def has_constant_null(matrix: Sparse) -> bool:
    """Whether every row adds up to zero."""
    return bool((np.abs(matrix.sum(axis=1)) <= EQUAL * matrix.diagonal().real).all())


def is_graph_laplacian(matrix: Sparse) -> bool:
    if matrix.dtype.kind != "f" or not has_constant_null(matrix):
        return False
    return np.count_nonzero(matrix.data > 0) == np.count_nonzero(matrix.diagonal())


def closed_classes(arrows: Sparse, is_leaking: Array | None = None) -> Array:
    """A vertex of each strong component that no arrow leaves, and that has no leaking vertex."""
    label, entries = connected_components(abs(arrows), connection="strong")[1], arrows.tocoo()
    leaking = label[entries.row[label[entries.row] != label[entries.col]]]
    leaking = leaking if is_leaking is None else np.r_[leaking, label[is_leaking]]
    return np.delete(np.unique(label, return_index=True)[1], leaking)
