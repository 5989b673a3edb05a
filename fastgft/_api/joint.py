"""`prepare_joint`: filters for time series on a graph."""

import inspect
from contextlib import suppress
from typing import Any

import numpy as np

from .._filtering.joint import JointPlan, joint_plan
from .._filtering.methods import Context
from .._filtering.plan_state import plan_from, plan_state
from .._filtering.specification import Specification
from .._inputs import checks
from .._inputs.adapter import Signal
from .._inputs.vertices import Vertices
from .._linalg.operator import Operator
from .._pickling import restore
from .._runtime import memory
from .._runtime.progress import reporting
from .._runtime.types import Array
from .._storage.state import State, graph_from, graph_state
from .latest import designer_of
from .prepared import warn_of_float32

_BYTES_AN_ENTRY = 40  # of a signal, with its spectra and its result


class JointFilter:
    """A filter of a graph's frequencies and of time's together. Made by `prepare_joint`.

    It keeps numbers and not the kernel, so it can be pickled even if that cannot.
    """

    def __init__(self, operator: Operator, vertices: Vertices, plan: JointPlan) -> None:
        self._operator, self._vertices, self._plan = operator, vertices, plan

    def __reduce__(self) -> tuple[Any, ...]:
        groups = [(places, plan_state(plan)) for places, plan in self._plan.groups]
        own = {"plan": self._plan._asdict() | {"groups": groups}}
        return restore, ("JointFilter", graph_state(self._operator, self._vertices) | own)

    @classmethod
    def _from_state(cls, state: State) -> "JointFilter":
        groups = [(places, plan_from(plan)) for places, plan in state["plan"]["groups"]]
        plan = JointPlan(**state["plan"] | {"groups": groups})
        return cls(*graph_from(state, len(state["matrix_indptr"]) - 1), plan)

    @property
    def order(self) -> int:
        """The highest degree of its polynomials; 0 if it has none."""
        return max((plan.order for _, plan in self._plan.groups), default=0)

    @property
    def error(self) -> float:
        """The design's estimate of the relative error on white noise, at its worst ω."""
        return float(np.max([plan.error for _, plan in self._plan.groups], initial=0))

    def __repr__(self) -> str:
        steps = f"{self._plan.times} {'periodic ' * self._plan.periodic}steps"
        return f"JointFilter({steps}, order {self.order}, error {self.error:.2g})"

    def __call__(
        self, x: Any, *, axis: int = 0, time_axis: int | None = None, check_finite: bool = True
    ) -> Any:
        """Filter a time series.

        Parameters
        ----------
        x : signal
            With an axis for time, whose steps count as equal. If dates label it, they are taken in
            the order of time. Any further axes are a batch.
        axis, check_finite
            As for `FastGFT.forward`.
        time_axis : int, optional
            By default the first axis that is not the vertices'.

        Returns
        -------
        array
            Shaped and labelled like ``x``. On a real matrix a real signal stays real if h(λ, −ω)
            is the conjugate of h(λ, ω), or if time is not periodic and h is real.

        Raises
        ------
        ValueError
            If the signal's lengths or labels do not match, or it is not finite.
        """
        signal, plan = Signal(x, axis, self._vertices), self._plan
        time_axis = signal.time_axis(time_axis)
        if (length := signal.values.shape[time_axis]) != plan.times:
            raise ValueError(
                f"the signal has {length} steps along axis {time_axis}, but the filter was "
                f"designed for n_times={plan.times}"
            )
        warn_of_float32(signal, plan.groups[0][1].tol if plan.groups else None)
        is_complex = self._operator.is_complex or not plan.keeps_real
        on = Context(None, self._operator, check_finite)
        return signal.labelled(
            signal.map_in_time(_filtered, time_axis, plan, on, is_complex=is_complex)
        )


def _filtered(x: Array, plan: JointPlan, on: Context) -> Array:
    with reporting("auto") as progress:
        progress.phase("filtering", plan.terms(x.shape[1], on))
        return plan.run(x, on._replace(progress=progress))


def prepare_joint(
    graph: Any,
    h: Any,
    n_times: int,
    *,
    periodic: bool = True,
    tol: float | None = None,
    laplacian: str | None = None,
    q: float | None = None,
    weight: Any = "weight",
    mass: Any = None,
) -> JointFilter:
    """Design a filter for time series on a graph, which scales each joint mode by h(λ, ω).

    Parameters
    ----------
    graph, laplacian, q, weight, mass
        As for `prepare`.
    h : function
        Of an array of the graph's frequencies λ, and of one frequency ω of time, in radians a step.
    n_times : int
        The number of steps in a time series.
    periodic : bool
        True joins the last step to the first, and ω is ``2 * np.pi * np.fft.fftfreq(n_times)``, so
        that exp(−iω) delays by a step. False makes time a path, whose basis is the DCT-II, and ω
        is πk/n_times. Either way, time's Laplacian has the eigenvalues 2 − 2 cos ω.
    tol : float, optional
        As for `FastGFT.filter`. It holds at each ω.

    Returns
    -------
    JointFilter
        Call it on arrays of the shape (n, n_times).

    Raises
    ------
    ValueError, TypeError
        For a bad graph, kernel or option, or a kernel that is not analytic on a directed graph.

    Warns
    -----
    AccuracyWarning
        If the tolerance is out of reach at a sensible cost.

    Notes
    -----
    An even ``n_times`` has the frequency −π with no partner, so a real signal stays real only if h
    is real there. A kernel written with exp(iω) is so, and one written with iω is not.

    A peak in λ that is narrower than 2e-4 of the spectrum can be overlooked.

    References
    ----------
    Francesco Grassi, Andreas Loukas, Nathanaël Perraudin and Benjamin Ricaud, *A time-vertex signal
    processing framework*.

    Examples
    --------
    >>> def smooth(lam, omega):
    ...     return 1 / (1 + lam + 5 * (2 - 2 * np.cos(omega)))
    >>> joint = fastgft.prepare_joint(fastgft.graphs.sensor(64), smooth, 24, periodic=False)
    >>> np.allclose(joint(np.ones((64, 24))), 1)
    True
    """
    spec, times = Specification.checked("auto", tol), checks.whole_number(n_times, "n_times", 1)
    _check_kernel(h)
    designer = designer_of(graph, laplacian, weight, q, mass)
    matrix = designer.matrix
    memory.require(_BYTES_AN_ENTRY * matrix.n * times, f"n_times={times:,}", "filter it in pieces")
    with reporting("auto") as progress:
        plan = joint_plan(designer, h, times, checks.flag(periodic, "periodic"), spec, progress)
    if plan.groups:
        worst = max((p for _, p in plan.groups), key=lambda p: (bool(p.complaint), p.error))
        designer.warn_if_short(worst, spec, True, "the joint filter's")
    return JointFilter(matrix.operator, matrix.vertices, plan)


def _check_kernel(h: Any) -> None:
    try:
        with suppress(ValueError):  # some built-in functions have no signature
            inspect.signature(h).bind(0.0, 0.0)
    except TypeError:
        raise TypeError(
            f"h must be one function of two frequencies, h(lam, omega), not {h!r}"
        ) from None
