"""The magnetic Laplacian, which keeps the directions of edges as phases."""

import numpy as np
from scipy import sparse, special
from scipy.sparse.csgraph import breadth_first_order, connected_components

from .._runtime.types import Array, Sparse

DEFAULT_Q = 0.25
MAGNETIC_KINDS = "magnetic", "normalized_magnetic"


def magnetic_laplacian(edges: Sparse, q: float, phase: str) -> Sparse:
    """Dₛ − Aₛ ∘ exp(2πi·q·Θ) for an adjacency matrix without loops. Θ is A − Aᵀ, or its sign."""
    mean, arrows = edges / 2 + edges.T / 2, sparse.csr_array(edges - edges.T)
    one_way, factors = mean * abs(arrows.sign()), arrows.astype(complex)
    # In degrees, so that quarter turns are exact.
    angles = 360 * (q * (np.abs(arrows.data) if phase == "size" else 1) % 1)
    factors.data[:] = special.cosdg(angles) + 1j * special.sindg(angles) * np.sign(arrows.data)
    turned = (mean - one_way) + one_way * factors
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
