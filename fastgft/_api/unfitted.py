"""`prepare` and `modes`, which need no fit."""

from typing import Any, Literal

from .._filtering.demand import Demand
from .._filtering.responses import responses_of
from .._inputs import checks
from .._matrix.graph_matrix import GraphMatrix
from .._pickling import Retired
from .._runtime.errors import AccuracyWarning, warn
from .._runtime.types import Array
from .eigenpairs import check_count, general_modes, hermitian_modes
from .latest import designer_of, is_transform
from .prepared import PreparedFilter

UnfittedFilters = Retired


def prepare(
    graph: Any,
    h: Any,
    *,
    order: int | Literal["auto"] = "auto",
    tol: float | None = None,
    laplacian: str | None = None,
    q: float | None = None,
    weight: Any = "weight",
    mass: Any = None,
) -> PreparedFilter:
    """Design a filter for a graph without fitting a transform.

    It takes a fraction of a second where a fit takes a minute, and is as accurate. A fit pays only
    for very narrow kernels at a loose tolerance, or where the coefficients themselves are wanted.
    Designs that follow each other on one graph share what they have measured.

    Parameters
    ----------
    graph, laplacian, q, weight, mass
        As for `fit`. A `FastGFT` may stand for the graph and those options.
    h : function, PyGSP Filter, or list of these
        As for `FastGFT.filter`.
    order : int or "auto"
        A fixed degree, whatever the error. It gives the very polynomial that PyGSP takes, on the
        ``lmax`` of a PyGSP bank or graph if that has one.
    tol : float, optional
        As for `FastGFT.filter`.

    Returns
    -------
    PreparedFilter
        A polynomial of the Laplacian, with true modes where those are needed. Call it on signals.

    Raises
    ------
    ValueError
        For a bad graph or filter, or a filter that needs a transform: gains on a large graph,
        or a kernel that is not analytic on a directed one.

    Warns
    -----
    AccuracyWarning
        If the tolerance is out of reach at a sensible cost.

    Examples
    --------
    >>> smooth = fastgft.prepare(fastgft.graphs.minnesota(), lambda lam: np.exp(-30 * lam))
    >>> smooth.error < 1e-3, np.allclose(smooth(np.ones(2642)), 1)
    (True, True)
    """
    demand, designer = Demand.checked(order, tol), designer_of(graph, laplacian, weight, q, mass)
    if is_transform(graph):
        return graph.prepare(h, order, tol=tol)
    if demand.order == 0:
        raise ValueError("order=0 means the transform alone; use fastgft.fit(graph).prepare")
    if demand.order and mass is None and designer.matrix.is_real:
        demand = demand._replace(top=_pygsp_lmax(getattr(h, "G", graph), designer.matrix))
    return PreparedFilter(designer.matrix, designer.checked_plan(responses_of(h), demand))


def _pygsp_lmax(graph: Any, matrix: GraphMatrix) -> float | None:
    lmax = getattr(graph, "_lmax", None)
    if lmax is None or graph.lap_type != matrix.facts.kind or graph.n_vertices != matrix.n:
        return None
    if lmax < matrix.highest * (1 - 1e-9):
        warn(
            f"the graph's lmax, {lmax:.6g}, is below an eigenvalue of {matrix.highest:.6g}, so "
            "PyGSP's polynomial may be far off. Call estimate_lmax(method='bounds'), or drop order",
            AccuracyWarning,
        )
    return float(lmax)


def modes(
    graph: Any,
    k: int,
    *,
    laplacian: str | None = None,
    q: float | None = None,
    weight: Any = "weight",
    mass: Any = None,
) -> tuple[Array, Array]:
    """A graph's k lowest eigenvalues and eigenvectors, without fitting a transform.

    This is `FastGFT.modes`, for positional encodings, diffusion maps and shape analysis.

    Parameters
    ----------
    graph, laplacian, q, weight, mass
        As for `prepare`.
    k : int
        How many.

    Returns
    -------
    eigenvalues : array, (k,)
        Ascending, by modulus if complex.
    vectors : array, (n, k)
        As from `FastGFT.modes`. Their signs do not depend on ``k``. On a directed graph they have
        unit length, and are complex if any of the eigenvalues is.

    Raises
    ------
    ValueError
        For a bad graph or ``k``.
    numpy.linalg.LinAlgError
        If the eigensolver does not converge.

    Warns
    -----
    AccuracyWarning
        If a matrix that is not symmetric has modes that are too ill-conditioned to trust.

    Examples
    --------
    >>> fastgft.modes([[0, 1], [1, 0]], 2)[0].round(12)
    array([0., 2.])
    """
    k = checks.whole_number(k, "k", 1)
    matrix = designer_of(graph, laplacian, weight, q, mass).matrix
    if is_transform(graph):
        return graph.modes(k)
    check_count(k, matrix)
    if not matrix.is_real:
        return general_modes(matrix, k)
    values, vectors = hermitian_modes(matrix, k)
    if len(matrix.scale):
        vectors /= matrix.scale_column
    return values, vectors
