"""`interpolate`, which needs no fit."""

from typing import Any

from .._filtering.interpolation import Filling, Interpolator, filled
from .._inputs.adapter import Signal
from .latest import designer_of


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
        By default the first axis that is not the vertices'. Any further axes are a batch.

    Returns
    -------
    array
        In the order of the vertices, and labelled if ``x`` is pandas or xarray. It is complex if
        the matrix is.

    Raises
    ------
    ValueError
        If a component of the graph has no known value, a value is infinite, or the matrix is not
        positive semidefinite, as a directed graph's usual Laplacian is not.

    Notes
    -----
    The result y minimises ‖mask·(y − x)‖² + tau·(Σₜ yₜᵀLyₜ + time_weight·Σₜ ‖yₜ₊₁ − yₜ‖²). With
    masses, all three terms are weighed by them. Time does not wrap around.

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
