"""`prepare` and `modes`, which need no fit."""

from typing import Any

from .._filtering.demand import Demand
from .._filtering.responses import responses_of
from .._inputs import checks
from .._pickling import Retired
from .._runtime.types import Array
from .eigenpairs import check_count, general_modes, hermitian_modes
from .latest import designer_for
from .matrices import matrix_of
from .prepared import PreparedFilter

UnfittedFilters = Retired


def prepare(
    graph: Any,
    h: Any,
    *,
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
        As for `fit`.
    h : function, PyGSP Filter, or list of these
        As for `FastGFT.filter`.
    tol : float, optional
        As for `FastGFT.filter`.

    Returns
    -------
    PreparedFilter
        A polynomial of the Laplacian, or a small graph's dense basis. Call it on signals.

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
    demand = Demand.checked("auto", tol)
    designer = designer_for(matrix_of(graph, laplacian, weight, q, mass), graph)
    return PreparedFilter(designer.matrix, designer.checked_plan(responses_of(h), demand))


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
        As for `fit`.
    k : int
        How many.

    Returns
    -------
    eigenvalues : array, (k,)
        Ascending, by modulus if complex.
    vectors : array, (n, k)
        As from `FastGFT.modes`. Their signs do not depend on ``k``.

    Raises
    ------
    ValueError
        For a bad graph or ``k``, or a Laplacian that is not symmetric and has over 2,000 rows.
    numpy.linalg.LinAlgError
        If the eigensolver does not converge.

    Examples
    --------
    >>> fastgft.modes([[0, 1], [1, 0]], 2)[0].round(12)
    array([0., 2.])
    """
    k, matrix = checks.whole_number(k, "k", 1), matrix_of(graph, laplacian, weight, q, mass)
    check_count(k, matrix)
    if not matrix.is_real:
        return general_modes(matrix, k)
    values, vectors = hermitian_modes(designer_for(matrix, graph).matrix, k)
    if len(matrix.scale):
        vectors /= matrix.scale_column
    return values, vectors
