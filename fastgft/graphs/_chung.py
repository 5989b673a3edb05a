"""Chung's Laplacian: a directed graph's random walk, averaged with the same walk run backward."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, shortest_path

from .._linalg.direct.factors import unpivoted_lu
from .._runtime.types import Array, Sparse

_STEPS = 2000  # a walk that has not settled by then has bottlenecks, so it can be factored cheaply


def chung_laplacian(adjacency: Sparse, degree: Array) -> tuple[Sparse, Array]:
    """The matrix, and its null vector: the root of the walk's stationary distribution."""
    n, count = len(degree), connected_components(adjacency, connection="strong")[0]
    if count > 1:
        raise ValueError(
            "laplacian='chung' needs a strongly connected graph, in which every vertex can reach "
            f"every other, but this one has {count:,} strong components. Take the largest, with "
            "scipy.sparse.csgraph.connected_components(A, connection='strong'), or use "
            "laplacian='magnetic', which suits any graph"
        )
    if n == 1:
        return sparse.csr_array((1, 1)), np.ones(1)
    walk, identity = adjacency.copy(), sparse.eye_array(n, format="csr")
    walk.data /= np.repeat(degree, np.diff(walk.indptr))
    root = np.sqrt(_stationary(walk, degree / degree.max()))
    similar = walk * root[:, None] / root
    matrix = identity - (similar + similar.T) / 2
    # A periodic walk never settles, so by convention it stays put half of the time.
    return sparse.csr_array(matrix / 2 if _is_periodic(adjacency) else matrix), root


def _is_periodic(adjacency: Sparse) -> bool:
    depth = shortest_path(adjacency, "D", unweighted=True, indices=0).astype(np.int64)
    edges = adjacency.tocoo()
    return bool(np.gcd.reduce(depth[edges.row] + 1 - depth[edges.col]) > 1)


def _stationary(walk: Sparse, start: Array) -> Array:
    """With a mean of 1. Entries can differ by many orders, so each is checked against itself."""
    n, step, share = len(start), walk.T.tocsr(), start

    def settled(share: Array, tolerance: float) -> bool:
        return bool((np.abs(step @ share - share) < tolerance * share).all())

    for _ in range(_STEPS // 20):
        if settled(share, 1e-14):
            return share / share.mean()
        for _ in range(20):
            share = 0.25 * share + 0.75 * (step @ share)
    # With the commonest vertex held at 1, the rest is an M-matrix, which needs no pivoting.
    rest = np.arange(n) != np.argmax(share)
    system = (sparse.eye_array(n) - step).tocsr()[rest][:, rest].tocsc()
    share = np.ones(n)
    share[rest] = unpivoted_lu(system).solve((step @ ~rest)[rest])
    if not settled(share, 1e-8):
        raise ValueError(
            "laplacian='chung' cannot be computed: the random walk visits some vertices so rarely "
            "that float64 cannot hold their share. Use laplacian='magnetic'"
        )
    return share / share.mean()
