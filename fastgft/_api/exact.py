"""`exact`: the true graph Fourier transform."""

from typing import Any, Literal

from .._chains.report import FitReport
from .._fitting.exact import solve_exactly
from .._fitting.problem import Problem
from .._fitting.settings import checked_progress
from .._linalg.arrays import energy, normalised
from .._matrix.exact.solver import all_true_modes
from .._runtime.progress import reporting
from .fit import laplacian_of, transform_of
from .transform import FastGFT


def exact(
    graph: Any,
    *,
    laplacian: str | None = None,
    q: float | None = None,
    weight: Any = "weight",
    mass: Any = None,
    progress: bool | Literal["auto"] = "auto",
) -> FastGFT:
    """The true Fourier transform of a graph: all its eigenvalues and eigenvectors.

    A mesh, a road network or a point cloud can be cut in two by removing a few vertices. The basis
    is then found by *nested dissection*, far quicker than by ``eigh``, and is never held as an
    n × n array. It is dense where that is quicker: up to 1,500 vertices, on a graph with no such
    cuts, as a social network has none, and for a complex matrix or one that is not symmetric.

    Parameters
    ----------
    graph, laplacian, q, weight, mass, progress
        As for `fit`.

    Returns
    -------
    FastGFT
        A transform that `FastGFT.is_exact`.

    Raises
    ------
    ValueError, TypeError
        For a malformed graph or a bad option, or a directed graph with too few eigenvectors.
    TooLargeError
        Within seconds, if the basis cannot fit in memory.

    Warns
    -----
    AccuracyWarning
        If random probes show a residual ‖Lu − λu‖ above 1e-10 of the largest eigenvalue, or a round
        trip that is more than 1e-9 off. Vertices of next to no mass or degree cause that.

    Notes
    -----
    For real eigenvalues, the modes do not depend on the processor or the threads beyond rounding.
    The lowest 256 are those of `modes`. Each higher one has the sign that gives a fixed probe a
    positive coefficient, and further probes fix the first 64 modes of a repeated eigenvalue. Its
    later ones can differ between processors, though the energy that they hold together cannot. As
    with any solver, rounding mixes modes whose eigenvalues nearly coincide: a gap of 1e-8 of the
    largest eigenvalue leaves their coefficients about five digits.

    A dissected basis that fails its check is made densely instead, if that fits in memory. The
    first single signal makes it keep about half as many numbers again, for speed.

    A directed graph's basis draws a warning at a condition number above 1e6, and is refused above
    1e10.

    Examples
    --------
    >>> F = fastgft.exact(np.eye(5, k=1) + np.eye(5, k=-1))
    >>> F.is_exact, F.eigenvalues.round(3)
    (True, array([0.   , 0.382, 1.382, 2.618, 3.618]))
    """
    show, source = checked_progress(progress), laplacian_of(graph, laplacian, weight, q, mass)
    matrix = source._matrix
    if not matrix.has_real_spectrum:
        return transform_of(*solve_exactly(Problem(matrix), show), matrix, source)
    with reporting(show) as bar:
        fitted, error, *_ = all_true_modes(matrix, bar)
    entries, unit = normalised(matrix.entries)
    report = FitReport(
        error=error,
        error_is_exact=False,
        condition=matrix.scale_condition,
        condition_is_exact=True,
        directed=matrix.facts.directed,
        method="exact",
        laplacian=matrix.facts.kind,
        history=(error**2 * energy(entries) * unit * unit,),
    )
    return transform_of(fitted, report, matrix.tightened(), source)
