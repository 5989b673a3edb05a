"""The magnetic Laplacian, which keeps the directions of edges as phases."""

import numpy as np
from scipy import sparse, special
from scipy.sparse.csgraph import breadth_first_order, connected_components

from .._runtime.types import Array, Sparse

DEFAULT_Q = 0.25
MAGNETIC_KINDS = "magnetic", "normalized_magnetic"


def magnetic_laplacian(edges: Sparse, q: float) -> Sparse:
    """Dₛ − Aₛ ∘ exp(2πi·q·sign(A − Aᵀ)), for an adjacency matrix without loops."""
    mean, arrows = edges / 2 + edges.T / 2, (edges - edges.T).sign()
    # In degrees, so that quarter turns are exact.
    cosine, sine = special.cosdg(360 * (q % 1)), special.sindg(360 * (q % 1))
    one_way = mean * abs(arrows)
    turned = (mean - one_way) + cosine * one_way + 1j * sine * (mean * arrows)
    return sparse.csr_array(sparse.diags_array(mean.sum(axis=1)) - turned)


def magnetic_null(matrix: Sparse) -> Array:
    """A null vector on each component where the phases cancel around every cycle; else zeros.

    Such a vector has entries of modulus 1, whose phases follow any spanning tree.
    """
    n, size = matrix.shape[0], abs(matrix)
    component = connected_components(size, directed=False)[1]
    roots = np.unique(component, return_index=True)[1]
    stem = sparse.csr_array((np.ones(len(roots)), (0 * roots, roots)), (1, n))
    forest = sparse.block_array([[size, sparse.csr_array((n, 1))], [stem, None]], format="csr")
    parent = breadth_first_order(forest.astype(float, copy=False), n)[1][:n]
    parent[roots] = roots
    null = -np.sign(np.asarray(matrix[np.arange(n), parent]).ravel())
    null[roots] = 1
    while (parent[parent] != parent).any():  # each pass doubles the length of the paths multiplied
        null, parent = np.sign(null * null[parent]), parent[parent]
    entries = sparse.triu(matrix, 1, format="coo")
    broken = np.abs(null[entries.row] + np.sign(entries.data) * null[entries.col]) > 1e-9
    return null * ~np.isin(component, component[entries.row[broken]])
