"""`fit` and `fit_matrix`."""

from dataclasses import replace
from typing import Any, Literal

from .._chains.factorization import Factorization
from .._chains.report import FitReport
from .._fitting.algorithm_1 import PaperOptions
from .._fitting.pipeline import solve
from .._fitting.problem import Problem
from .._fitting.settings import DEFAULT_ALPHA, checked_settings
from .._linalg.operator import Operator
from .._matrix.graph_matrix import GraphMatrix
from .._runtime.plain import compiled_only
from .._storage.contents import TransformData
from .laplacian import Laplacian, held_by
from .matrices import bare_matrix, matrix_of
from .transform import FastGFT


def fit(
    graph: Any,
    *,
    alpha: float = DEFAULT_ALPHA,
    n_transforms: int | None = None,
    tol: float | None = None,
    scale_tol: float | None = None,
    method: str | PaperOptions = "auto",
    laplacian: str | None = None,
    q: float | None = None,
    mass: Any = None,
    exact_modes: int | Literal["auto"] = "auto",
    complex_pairs: bool = False,
    transforms: str = "auto",
    weight: Any = "weight",
    seed: int | None = 0,
    progress: bool | Literal["auto"] = "auto",
) -> FastGFT:
    """Fit a fast approximate Fourier transform to a graph.

    A graph's Fourier basis is the n × n matrix of the eigenvectors of its Laplacian L. It takes
    O(n³) to find and O(n²) to apply. This function approximates it by a *chain*: a product of
    about n·log₂ n steps, each of which changes only one or two entries of a signal. For an
    undirected graph the steps are *G-transforms*, rotations or reflections of two entries, so the
    basis is orthonormal. For a directed graph they are *T-transforms*, which add a multiple of
    one entry to another. Either way `FastGFT.inverse` undoes `FastGFT.forward` exactly.

    Parameters
    ----------
    graph : PyGSP, NetworkX or igraph graph, or adjacency matrix: dense, sparse or a tensor
        ``A[i, j]`` is the weight of the edge i → j. Weights must be finite and not negative.
        A `Laplacian` may stand for the graph and for ``laplacian``, ``q``, ``weight`` and ``mass``.
    alpha : float
        The budget: ``round(alpha * n * log2(n))`` steps. A chain ends sooner if it is exact.
    n_transforms : int, optional
        The budget as a count, in place of ``alpha``.
    tol : float, optional
        Grow the chain until the error of L is at most this. With a budget too, stop at whichever
        comes first; without one, stop with a warning at the cost of a dense product.
    scale_tol : float, optional
        Lengthen a multiscale chain until `FastGFT.worst_scale_error` is at most this; not with
        ``tol``. With a budget too, stop at whichever comes first. It warns if it stops short.
    method : {"auto", "multiscale", "greedy", "refined", "thorough", "paper", "exact"}
        ``"multiscale"`` is true at low frequencies as well as high ones. ``"auto"`` takes it when
        there is no ``tol``: with G-transforms for as long as memory allows, and with
        T-transforms up to 20,000 vertices. Otherwise it takes ``"refined"`` if that is affordable,
        else ``"greedy"``. Those lower only the error of L: ``"greedy"`` is the quickest,
        ``"thorough"`` the most accurate, and ``"paper"``, or a `PaperOptions`, the paper's
        Algorithm 1. ``"exact"`` gives the true eigenvectors as a dense basis, complex if need be;
        the function `exact` is quicker for those on a large graph.
    laplacian : str
        See `laplacian`. By default a PyGSP graph's ``lap_type``, else ``"combinatorial"``, which
        ``"normalized"`` and ``"random_walk"`` divide by the degrees. ``"adjacency"`` has the
        adjacency matrix's modes. ``"magnetic"``, ``"normalized_magnetic"`` and ``"chung"`` give a
        directed graph real eigenvalues and G-transforms, complex ones if magnetic.
        ``"cotangent"`` gives a mesh the modes of its surface or solid.
        With ``"precomputed"``, ``graph`` is the matrix itself, such as a stiffness matrix.
    q : float, optional
        The magnetic Laplacian's phase for a one-way edge, in turns; by default 0.25.
    mass : signal, optional
        A positive number m for each vertex, or a diagonal matrix, for a real symmetric
        Laplacian K: the modes then solve Ku = λ·diag(m)·u. They are orthonormal under m, so
        Σx̂² = Σmx². On a surface it replaces the areas.
    exact_modes : int or "auto"
        How many of the lowest eigenpairs to make exact; 0 gives the bare chain. Any other value
        includes every component's null vector. T-transforms stop, with a warning, at a mode that
        would spoil the condition number, or that is complex without ``complex_pairs``.
    complex_pairs : bool
        Allow a directed graph eigenvalues a ± ib. The coefficients are then complex, unless
        real eigenvalues turn out to fit better.
    transforms : {"auto", "G", "T"}
        ``"auto"`` takes G-transforms for a symmetric or Hermitian Laplacian, else T-transforms.
        ``"T"`` on an undirected graph gives up orthonormality, and takes several times as long.
    weight : hashable or None
        The edge attribute of a NetworkX or igraph graph that holds weights; 1 where it is missing.
    seed : int or None
        On one machine, the same input and seed give the same result, on any number of threads.
        Another processor, or other versions of the libraries, round differently and give **another
        basis**, which decodes this one's coefficients wrongly. So keep the file of `FastGFT.save`
        with any coefficients that you keep. The modes of `exact` are the same everywhere.
    progress : bool or "auto"
        ``"auto"`` shows a bar for long fits in a terminal or a notebook.

    Returns
    -------
    FastGFT
        The transform, with its measured error.

    Raises
    ------
    ValueError, TypeError
        For a malformed graph or a bad option, or ``method="exact"`` on a defective Laplacian.
    TooLargeError
        If the request cannot fit in memory.

    Warns
    -----
    FitWarning
        If the fit is poor or ill conditioned, falls short of ``tol`` or of ``exact_modes``, or
        leaves low frequencies unresolved because the graph is too large for ``"auto"``.

    Notes
    -----
    With B the fitted basis, the transform stands for the matrix L̄ = B diag(eigenvalues) B⁻¹. Its
    *error*, `FastGFT.error`, is ‖L − L̄‖_F / ‖L‖_F, where ‖·‖_F is the root of the sum of the
    squared entries. That error weighs each mode by its eigenvalue, so it says little about smooth
    signals. `FastGFT.worst_scale_error` measures the transform at every frequency.

    Above about 46,000 vertices, ``"greedy"`` makes modes exact only if you pass ``exact_modes``.
    ``"refined"`` takes quadratic time. Around a hub with thousands of edges a fit may end early;
    the error that it reports is measured all the same.

    With T-transforms, the fit aims at a condition number under 100, though large graphs with hubs
    reach the hundreds. ``exact_modes`` stop before it reaches 1,000. They are not of unit length,
    so multiply a coefficient by its mode's length to compare it with that of `exact`.
    ``complex_pairs`` takes half as long again, since it fits both ways and keeps the truer; with
    ``exact_modes`` it first prefers the way that has them all.

    References
    ----------
    Cristian Rusu and Lorenzo Rosasco, *Constructing fast approximate eigenspaces with application
    to the fast graph Fourier transforms*.

    Examples
    --------
    >>> F = fastgft.fit(fastgft.graphs.sensor(64))
    >>> F.n_transforms, F.error < 0.05
    (384, True)
    """
    with compiled_only():
        source = laplacian_of(graph, laplacian, weight, q, mass)
        problem = Problem(source._matrix.tightened())
        settings = checked_settings(
            problem,
            alpha=alpha,
            n_transforms=n_transforms,
            tol=tol,
            scale_tol=scale_tol,
            method=method,
            transforms=transforms,
            exact_modes=exact_modes,
            complex_pairs=complex_pairs,
            seed=seed,
            progress=progress,
        )
        return transform_of(*solve(problem, settings), problem.matrix, source)


def fit_matrix(
    M: Any,
    *,
    alpha: float = DEFAULT_ALPHA,
    n_transforms: int | None = None,
    tol: float | None = None,
    method: str | PaperOptions = "auto",
    mass: Any = None,
    exact_modes: int | Literal["auto"] = "auto",
    complex_pairs: bool = False,
    transforms: str = "auto",
    seed: int | None = 0,
    progress: bool | Literal["auto"] = "auto",
) -> FastGFT:
    """Fit a fast approximate eigendecomposition to a real or Hermitian matrix, taken as it is.

    A symmetric matrix gets an orthonormal chain of G-transforms, a complex Hermitian one a unitary
    chain of complex G-transforms, and any other real matrix T-transforms. For a graph's
    adjacency matrix, `fit` with ``laplacian="adjacency"`` is truer, and orders the modes.

    Parameters
    ----------
    M : array or sparse matrix, (n, n)
        The matrix.
    alpha, n_transforms, tol, mass, complex_pairs, transforms, seed, progress
        As for `fit`.
    method : str or PaperOptions
        As for `fit`, except that ``"auto"`` always lowers the error of M, and so **leaves the low
        modes unresolved**: the lowest eigenvalues can be many times too high. For a semidefinite
        matrix, such as a stiffness matrix, ask for ``"multiscale"``, or use `fit` with
        ``laplacian="precomputed"``. Both treat it like a Laplacian, with exact modes.
    exact_modes : int or "auto"
        As for `fit`, except that ``"auto"`` means none for any other matrix: nothing says that
        its lowest modes matter most.

    Returns
    -------
    FastGFT
        A basis B and eigenvalues with M ≈ B diag(eigenvalues) B⁻¹.

    Raises
    ------
    ValueError, TypeError
        For a malformed matrix, a complex one that is not Hermitian, or a bad option.
    TooLargeError
        If the request cannot fit in memory.

    References
    ----------
    Cristian Rusu and Lorenzo Rosasco, *Constructing fast approximate eigenspaces with application
    to the fast graph Fourier transforms*.

    Examples
    --------
    >>> fastgft.fit_matrix([[2, 1], [1, 2]]).eigenvalues.round(12)
    array([1., 3.])
    """
    with compiled_only():
        problem = Problem(bare_matrix(M, mass, as_laplacian=method == "multiscale").tightened())
        settings = checked_settings(
            problem,
            alpha=alpha,
            n_transforms=n_transforms,
            tol=tol,
            method=method,
            transforms=transforms,
            exact_modes=exact_modes,
            complex_pairs=complex_pairs,
            seed=seed,
            progress=progress,
        )
        return transform_of(*solve(problem, settings), problem.matrix, None)


def laplacian_of(graph: Any, laplacian: Any, weight: Any, q: Any, mass: Any) -> Laplacian:
    held = held_by(graph, laplacian, weight, q, mass)
    return held or Laplacian._around(matrix_of(graph, laplacian, weight, q, mass))


def transform_of(
    fitted: Factorization, report: FitReport, matrix: GraphMatrix, source: Laplacian | None
) -> FastGFT:
    """It filters with only what a file would keep, so that a saved one gives the same results."""
    own = matrix.operator
    stated = Operator(own.matrix, own.centre, own.radius, own.real)
    data = TransformData.of(fitted, stated, report, matrix.vertices, True)
    data.matrix.keep_null_space(matrix)
    if source is None:
        return FastGFT(data)
    if matrix.has_real_spectrum:
        data = replace(data, lmax=source.lmax, is_lmax_given=source._matrix.facts.is_lmax_given)
    transform = FastGFT(data)
    transform._laplacian = source
    return transform
