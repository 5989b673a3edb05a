"""`fit` and `fit_matrix`."""

from typing import Any, Literal

from .. import _checks
from .._matrices import square_matrix
from .._transform import FastGFT
from ..graphs._convert import adjacency_of
from ..graphs._laplacian import KINDS
from .options import DEFAULT_ALPHA, PaperOptions, checked_request
from .pipeline import solve
from .problem import Problem


def fit(
    graph: Any,
    *,
    alpha: float = DEFAULT_ALPHA,
    n_transforms: int | None = None,
    tol: float | None = None,
    method: str | PaperOptions = "auto",
    laplacian: str = "combinatorial",
    exact_modes: int | Literal["auto"] = "auto",
    complex_pairs: bool = False,
    transforms: str = "auto",
    weight: Any = "weight",
    seed: int | None = 0,
    progress: bool | Literal["auto"] = "auto",
) -> FastGFT:
    """Fit a fast approximate Fourier transform to a graph.

    Parameters
    ----------
    graph : PyGSP graph, NetworkX graph, or sparse or dense adjacency matrix
        ``A[i, j]`` is the weight of the edge i → j. Weights must be finite and not negative.
    alpha : float
        The budget: ``round(alpha * n * log2(n))`` transforms. A chain ends sooner if it is exact.
    n_transforms : int, optional
        The budget as a count, in place of ``alpha``.
    tol : float, optional
        Grow the chain until the error is at most this. With a budget too, stop at whichever comes
        first; without one, stop with a warning at the cost of a dense product.
    method : {"auto", "greedy", "refined", "thorough", "paper"} or PaperOptions
        ``"greedy"`` is the quickest and ``"thorough"`` the most accurate. ``"auto"`` is
        ``"refined"`` where that is affordable, else ``"greedy"``. ``"paper"`` is Algorithm 1.
    laplacian : {"combinatorial", "normalized", "random_walk"}
        See `laplacian`.
    exact_modes : int or "auto"
        How many of the lowest eigenpairs to make exact; 0 gives the bare chain. Any other value
        includes every component's null vector, which is all that a directed graph can have.
    complex_pairs : bool
        Allow a directed graph eigenvalues a ± ib. The coefficients are then complex.
    transforms : {"auto", "G", "T"}
        ``"auto"`` takes G-transforms for an undirected graph and T-transforms for a directed one.
        ``"T"`` on an undirected graph gives up orthonormality for accuracy at equal flops.
    weight : hashable or None
        The edge attribute of a NetworkX graph that holds weights; 1 where it is missing.
    seed : int or None
        The same input and seed give the same result, on any number of threads.
    progress : bool or "auto"
        ``"auto"`` shows a bar for long fits in a terminal or a notebook.

    Returns
    -------
    FastGFT

    Raises
    ------
    ValueError, TypeError
        For a malformed graph or a bad option.
    TooLargeError
        If the request cannot fit in memory.

    Warns
    -----
    FitWarning
        If the fit is poor, or falls short of ``tol`` or of ``exact_modes``.

    Examples
    --------
    >>> F = fastgft.fit(fastgft.graphs.sensor(64))
    >>> F.n_transforms, F.error < 0.05
    (384, True)
    """
    adjacency, nodes = adjacency_of(graph, weight)
    problem = Problem.of_graph(adjacency, _checks.one_of(laplacian, "laplacian", KINDS), nodes)
    request = checked_request(
        problem, alpha, n_transforms, tol, method,
        transforms, exact_modes, complex_pairs, seed, progress,
    )  # fmt: skip
    return solve(problem, request)


def fit_matrix(
    M: Any,
    *,
    alpha: float = DEFAULT_ALPHA,
    n_transforms: int | None = None,
    tol: float | None = None,
    method: str | PaperOptions = "auto",
    exact_modes: int | Literal["auto"] = "auto",
    complex_pairs: bool = False,
    transforms: str = "auto",
    seed: int | None = 0,
    progress: bool | Literal["auto"] = "auto",
) -> FastGFT:
    """Fit a fast approximate eigendecomposition to any real square matrix, taken as it is.

    The options are those of `fit`, except that ``exact_modes="auto"`` means none: nothing says
    that a general matrix's lowest modes matter most. A symmetric matrix gets G-transforms.

    Examples
    --------
    >>> fastgft.fit_matrix([[2, 1], [1, 2]]).eigenvalues.round(12)
    array([1., 3.])
    """
    problem = Problem.of_matrix(square_matrix(M, "matrix"))
    request = checked_request(
        problem, alpha, n_transforms, tol, method,
        transforms, exact_modes, complex_pairs, seed, progress,
    )  # fmt: skip
    return solve(problem, request)
