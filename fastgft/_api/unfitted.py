"""`prepare`, `modes` and `interpolate`, which need no fit."""

from typing import Any, Literal

import numpy as np

from .._filtering.kernels.responses import responses_of
from .._filtering.signals.interpolation import Filling, Interpolator, filled
from .._filtering.specification import Specification
from .._inputs import checks
from .._inputs.adapter import Signal
from .._matrix.graph_matrix import GraphMatrix
from .._pickling import Retired
from .._runtime.errors import AccuracyWarning, warn
from .eigenpairs import dense_modes, modes_near
from .laplacian import Laplacian, held_by, is_transform, pygsp_lmax
from .latest import designer_of
from .matrices import mass_matrix_of
from .modes_result import Modes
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
    Designs that follow each other on one graph share what they have measured. To keep that for
    several graphs, hold a `Laplacian` of each.

    Parameters
    ----------
    graph, laplacian, q, weight, mass
        As for `fit`. A `Laplacian` or a `FastGFT` may stand for the graph and those options.
    h : function, PyGSP Filter, or list of these
        As for `FastGFT.filter`.
    order : int or "auto"
        A fixed degree, whatever the error. It gives the very polynomial that PyGSP takes, provided
        that the PyGSP graph or bank already has its ``lmax``, as after ``G.estimate_lmax()``.
        **With a `FastGFT` in place of the graph it means something else**: the transform,
        corrected by a polynomial of this degree, as in `FastGFT.filter`. The two results can be
        wholly different. For the plain polynomial, pass ``Laplacian(F)``.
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

    Notes
    -----
    The design takes the cheapest method that reaches ``tol``, and printing the result shows which.

    - A Chebyshev polynomial suits most kernels.
    - A few sparse solves suit one with a pole just beside the spectrum, as 1/(1 + 10⁴λ) has.
    - The true modes up to a jump or a pole, with a polynomial for the rest, suit an ideal filter or
      a pseudo-inverse. They are found for up to 1,500 modes. A higher jump takes all the modes, if
      `exact` needs under about a minute. Otherwise it is a few per cent off, and the warning gives
      a smooth kernel to use instead. If a jump falls on a repeated eigenvalue, rounding decides
      which of its modes pass, and there is a warning.
    - A dense basis is taken where that is quicker: up to 1,500 vertices, or 5,000 if you give
      ``tol``. For the magnetic Laplacian those sizes are halved.

    The error is relative to the result on white noise, or to a thousandth of its peak for a band
    that holds no eigenvalue. A signal that the filter almost removes can have a larger one. So by
    default the degree is raised until smooth signals are right too; if you give ``tol``, it is not.
    A band, notch or peak can be overlooked if it is narrower than a fifth of the mean gap between
    eigenvalues, or than 3e-6 of the spectrum on the largest graphs.

    Masses of a wide range, and the random-walk Laplacian of very uneven degrees, magnify a
    polynomial's error at the lightest vertices. The design measures that, which takes a few times
    longer. A kernel with a corner may then be out of reach; the normalized Laplacian has the same
    eigenvalues and no such trouble.

    Examples
    --------
    >>> smooth = fastgft.prepare(fastgft.graphs.minnesota(), lambda lam: np.exp(-30 * lam))
    >>> smooth.error < 1e-3, np.allclose(smooth(np.ones(2642)), 1)
    (True, True)
    """
    spec, designer = (
        Specification.checked(order, tol),
        designer_of(graph, laplacian, weight, q, mass),
    )
    if is_transform(graph):
        return graph.prepare(h, order, tol=tol)
    if spec.order == 0:
        raise ValueError("order=0 means the transform alone; use fastgft.fit(graph).prepare")
    mass = designer.matrix.facts.mass if isinstance(graph, Laplacian) else mass
    if spec.order and mass is None and designer.matrix.has_real_spectrum:
        spec = spec._replace(top=_checked_pygsp_lmax(getattr(h, "G", graph), designer.matrix))
    return PreparedFilter(designer.matrix, designer.checked_plan(responses_of(h), spec))


def _checked_pygsp_lmax(graph: Any, matrix: GraphMatrix) -> float | None:
    lmax = pygsp_lmax(graph, matrix)
    if lmax is not None and lmax < matrix.highest * (1 - 1e-9):
        warn(
            f"the graph's lmax, {lmax:.6g}, is below an eigenvalue of {matrix.highest:.6g}, so "
            "PyGSP's polynomial may be far off. Call estimate_lmax(method='bounds'), or drop order",
            AccuracyWarning,
        )
    return lmax


def modes(
    graph: Any,
    k: int,
    *,
    laplacian: str | None = None,
    q: float | None = None,
    weight: Any = "weight",
    mass: Any = None,
    which: Literal["lowest", "highest"] = "lowest",
    near: float | None = None,
) -> Modes:
    """Some of a graph's eigenvalues and eigenvectors: by default the k lowest.

    It replaces SciPy's ``eigsh``, for positional encodings, diffusion maps and shape analysis.

    Parameters
    ----------
    graph, laplacian, q, weight
        As for `prepare`.
    k : int
        How many.
    mass : signal, matrix or "consistent", optional
        As for `fit`; or a symmetric positive definite matrix M, for the modes of Ku = λMu.
        ``"consistent"`` is that of linear finite elements, for a mesh's cotangent Laplacian.
    which : {"lowest", "highest"}
        The end of the spectrum. The highest need real eigenvalues.
    near : float, optional
        Take the k eigenvalues that are nearest to this instead. That factors the matrix.

    Returns
    -------
    Modes
        The pair of the eigenvalues, (k,), and the vectors, (n, k), as from `FastGFT.modes`. They
        ascend, by modulus if complex, and their signs do not depend on ``k``. On a directed graph
        the vectors have unit length, and are complex if any of the eigenvalues is.

    Raises
    ------
    ValueError
        For a bad graph or option.
    numpy.linalg.LinAlgError
        If the eigensolver does not converge.

    Warns
    -----
    AccuracyWarning
        If a matrix that is not symmetric has modes that are too ill-conditioned to trust.

    Notes
    -----
    The first of a mode's largest entries is positive. A repeated eigenvalue always gets the same
    basis, unless it has over 16 modes and ``k`` cuts it; then that depends on ``k`` and on earlier
    calls. Eigenvalues that are zero to rounding, as Gaussian weights give around outliers, are not
    told apart. A vertex of tiny degree or mass gets its entries from its own row of the eigenvalue
    equation, so a stray point does not spoil a diffusion map.

    From 200 modes on, the solver takes about three times the memory of its result, and a large
    surface's sparse factors beside that. Thousands of modes come from the exact transform where
    that is quicker, and a dense array of similarities is left dense. A later call on the same graph
    finds only the modes that are still missing, unless another graph has come between.

    On a directed graph, it warns of eigenvalues that rounding alone could move by a millionth of
    the matrix's norm. Beyond 2,000 vertices those can be wholly wrong, as they are from SciPy's
    ``eigs``, and a true one among them may be missed. A strong drift, long one-way routes and trees
    are the usual causes.

    Examples
    --------
    >>> fastgft.modes([[0, 1], [1, 0]], 2).eigenvalues.round(12)
    array([0., 2.])
    """
    k, is_highest = (
        checks.whole_number(k, "k", 1),
        checks.one_of(which, "which", ("lowest", "highest")) == "highest",
    )
    if near is not None and is_highest:
        raise ValueError("give either which='highest' or near, not both")
    if (
        weight == "weight"
        and q is mass is near is None
        and (found := dense_modes(graph, laplacian, k, is_highest))
    ):
        return found
    target = (
        (np.inf if is_highest else -np.inf) if near is None else checks.finite_number(near, "near")
    )
    held_by(graph, laplacian, weight, q, mass)  # which refuses a second mass
    consistent = mass_matrix_of(graph, laplacian, mass)
    lumped = mass if consistent is None else abs(consistent).sum(axis=1)
    matrix = designer_of(graph, laplacian, weight, q, lumped).matrix
    if is_transform(graph) and target == -np.inf:
        return graph.modes(k)
    return modes_near(matrix, k, target, consistent)


def interpolate(
    graph: Any,
    x: Any,
    tau: float = 0,
    *,
    time_weight: float = 0,
    tol: float = 1e-9,
    axis: int = 0,
    time_axis: int | None = None,
    leave_unreachable: bool = False,
    laplacian: str | None = None,
    q: float | None = None,
    weight: Any = "weight",
    mass: Any = None,
) -> Any:
    """Fill a signal's missing values smoothly over the graph, and over time too. It needs no fit.

    Parameters
    ----------
    graph, laplacian, q, weight, mass
        As for `prepare`.
    x, tau, tol, axis, leave_unreachable
        As for `FastGFT.interpolate`.
    time_weight : float
        0 fills each signal by itself. More joins each vertex to itself at the next step in time, by
        an edge of this weight. A step with no known value at all can then be filled too.
    time_axis : int, optional
        By default the first axis that is not the vertices'. Its steps count as equal, and are taken
        in the order of time if dates label them. Any further axes are a batch.

    Returns
    -------
    array
        In the order of the vertices, and labelled if ``x`` is pandas or xarray. It is complex if
        the matrix is.

    Raises
    ------
    ValueError
        If no known value can be reached from some vertex, a value is infinite, or the matrix is
        neither a graph's Laplacian nor positive semidefinite.

    Notes
    -----
    The result y minimises ‖mask·(y − x)‖² + tau·(Σₜ yₜᵀLyₜ + time_weight·Σₜ ‖yₜ₊₁ − yₜ‖²). With
    masses, all three terms are weighed by them. Time does not wrap around.

    On a directed graph each missing value is the weighted mean of those that its vertex points to.
    So it is the expected value at which a random walk from there first meets a known one. With
    known values of 0 and 1, those are the walk's absorption probabilities.

    Examples
    --------
    >>> x = [[0, np.nan, 2], [0, np.nan, 2]]  # two vertices, at three times
    >>> fastgft.interpolate([[0, 1], [1, 0]], x, time_weight=1).round(6)
    array([[0., 1., 2.],
           [0., 1., 2.]])
    """
    filling = Filling.checked(tau, tol, leave_unreachable, time_weight)
    matrix = designer_of(graph, laplacian, weight, q, mass).matrix
    signal, given = Signal(x, axis, matrix.vertices, "gaps"), (Interpolator(matrix), filling)
    time = signal.time_axis(time_axis) if filling.time_weight or time_axis is not None else 0
    if filling.time_weight:
        return signal.labelled(
            signal.map_in_time(filled, time, *given, is_complex=matrix.is_complex)
        )
    return signal.labelled(signal.map(filled, *given, is_complex=matrix.is_complex))
