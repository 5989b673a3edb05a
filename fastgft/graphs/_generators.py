"""The paper's graph families, as PyGSP builds them, and their directed variants."""

import warnings
from typing import Any

import numpy as np
from scipy import sparse

from .._inputs import checks
from .._linalg.arrays import is_symmetric
from .._runtime import memory
from ._convert import adjacency_of, quiet_pygsp, to_pygsp


def minnesota(*, directed: bool = False, seed: int | None = 0) -> Any:
    """The Minnesota road network: 2,642 vertices and 3,304 edges.

    Parameters
    ----------
    directed : bool
        Give each edge one direction, as `orient` does.
    seed : int or None
        For the random choices.

    Returns
    -------
    pygsp.graphs.Graph
        The graph, with coordinates.

    Examples
    --------
    >>> fastgft.graphs.minnesota().n_vertices
    2642
    """
    return _build("Minnesota", directed, seed)


def community(n: int, *, directed: bool = False, seed: int | None = 0) -> Any:
    """A random graph of dense communities with few edges between them.

    Parameters
    ----------
    n : int
        The number of vertices, at least 4.
    directed, seed
        As for `minnesota`.

    Returns
    -------
    pygsp.graphs.Graph
        The graph, with coordinates.

    Raises
    ------
    ValueError
        For a size out of range.
    """
    n = checks.whole_number(n, "n", least=4)
    memory.require(100 * n**1.5, f"a community graph of {n:,} vertices", "use fewer")
    return _build("Community", directed, seed, N=n)


def erdos_renyi(n: int, p: float = 0.3, *, directed: bool = False, seed: int | None = 0) -> Any:
    """A random graph in which each pair of vertices is joined with the same probability.

    Parameters
    ----------
    n : int
        The number of vertices.
    p : float
        That probability.
    directed, seed
        As for `minnesota`.

    Returns
    -------
    pygsp.graphs.Graph
        The graph.

    Raises
    ------
    ValueError
        For a size out of range.
    """
    n = checks.whole_number(n, "n", least=1)
    if checks.positive_number(p, "p", or_zero=True) > 1:
        raise ValueError(f"p is a probability, so it must be at most 1, not {p}")
    memory.require(100 * p * n * n, f"an Erdős–Rényi graph of {n:,} vertices", "lower n or p")
    return _build("ErdosRenyi", directed, seed, N=n, p=p)


def sensor(n: int, *, directed: bool = False, seed: int | None = 0) -> Any:
    """Random points in the unit square, each joined to its six nearest neighbours.

    Parameters
    ----------
    n : int
        The number of vertices, at least 7.
    directed, seed
        As for `minnesota`.

    Returns
    -------
    pygsp.graphs.Graph
        The graph, with coordinates.

    Raises
    ------
    ValueError
        For a size out of range.

    Examples
    --------
    >>> fastgft.graphs.sensor(64, directed=True).is_directed()
    True
    """
    n = checks.whole_number(n, "n", least=7)
    memory.require(1000 * n, f"a sensor graph of {n:,} vertices", "use fewer")
    return _build("Sensor", directed, seed, N=n)


def orient(G: Any, *, seed: int | None = 0) -> Any:
    """A directed graph in which a fair coin gives each edge of ``G`` one direction.

    Parameters
    ----------
    G : anything that `fit` takes
        An undirected graph, which is left as it is.
    seed : int or None
        For the coin.

    Returns
    -------
    pygsp.graphs.Graph
        A new graph. Weights, self-loops, coordinates and labels are kept.

    Raises
    ------
    ValueError
        If ``G`` is directed already.
    """
    adjacency, nodes = adjacency_of(G)
    if not is_symmetric(adjacency):
        raise ValueError("orient needs an undirected graph, and this one is directed already")
    edges = sparse.triu(adjacency, format="coo")
    turned = checks.random_generator(seed).random(edges.nnz) < 0.5
    ends = np.where(turned, edges.col, edges.row), np.where(turned, edges.row, edges.col)
    return to_pygsp(sparse.csr_array((edges.data, ends), edges.shape), nodes, like=G)


def _build(family: str, directed: bool, seed: int | None, **size: Any) -> Any:
    import pygsp

    checks.random_generator(seed)
    checks.flag(directed, "directed")
    with quiet_pygsp(), warnings.catch_warnings():
        # SciPy objects to the integer degrees from which PyGSP builds these graphs' Laplacians.
        warnings.filterwarnings("ignore", "Input has data type", FutureWarning)
        graph = getattr(pygsp.graphs, family)(**size, **({"seed": seed} if size else {}))
    return orient(graph, seed=seed) if directed else graph
