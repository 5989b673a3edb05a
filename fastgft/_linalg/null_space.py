"""A Laplacian's null vectors, which are given as one vector that is null on each component.

That vector is zero on a component that has none, as may happen with the magnetic Laplacian.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._runtime.types import Array, Sparse


def components_of(matrix: Sparse) -> Array:
    """Each vertex's component, whatever the directions of the edges."""
    return connected_components(abs(matrix), directed=False)[1]


def unit_on_each(component: Array, vector: Array) -> Array:
    """``vector`` with norm 1 on each component where it is not zero."""
    norms = np.sqrt(np.bincount(component, np.abs(vector) ** 2))
    return vector / np.where(norms > 0, norms, 1)[component]


def null_projection(matrix: Sparse, null: Array) -> Sparse:
    """The unit null vectors as columns."""
    component, rows = components_of(matrix), np.flatnonzero(null)
    used, column = np.unique(component[rows], return_inverse=True)
    unit = unit_on_each(component, null)[rows]
    return sparse.csr_array((unit, (rows, column)), (len(null), len(used)))


def magnitudes(matrix: Sparse) -> Array:
    """For each vertex, the power of a thousand by which its component is lighter than the heaviest.

    Tolerances are relative to the whole matrix, so a far lighter component needs its own.
    """
    component = components_of(matrix)
    largest = np.zeros(component.max() + 1)
    np.maximum.at(largest, component, np.abs(matrix.diagonal()))
    largest[largest == 0] = largest.max() or 1
    return (1000.0 ** np.ceil(np.log(largest / largest.max()) / np.log(1000)))[component]
