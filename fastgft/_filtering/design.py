"""From a user's filter and demand to a plan, with a warning if it may fall short."""

from dataclasses import replace

import numpy as np

from .._runtime import memory
from .._runtime.caching import cached_property
from .._runtime.errors import AccuracyWarning, warn
from .._runtime.log import Stopwatch
from .._runtime.progress import reporting
from .plan import Estimate, Plan
from .plan_memory import PlanMemory
from .power_series import ComplexPlanner, gains_of
from .real_planner import RealPlanner
from .responses import RealFormResponse, Response
from .samples import NEEDS_EIGENVALUES
from .subject import DEFAULT_TOL, WIDEST_SPREAD, Demand, Subject

_SENSITIVITY = 1000  # a filter through an exact basis is off by at most this times the error of L
_ROUNDING = 1e-13
_ROUNDED_UP = 1.6  # so that a suggested tolerance is above the error even when cut to one digit
_BYTES_A_GAIN = 40
_EXACT = 1e-11  # a basis with a smaller error needs no correction
_FINE_FOR_FLOAT32 = 1e-4  # a smaller tol is computed in float64, whatever the signal


class Designer:
    """Designs filters for one matrix. What it measures on the way, it keeps."""

    def __init__(self, subject: Subject) -> None:
        self.subject, self._memory = subject, PlanMemory()

    @cached_property
    def _planner(self) -> RealPlanner | ComplexPlanner:
        return (RealPlanner if self.subject.operator.real else ComplexPlanner)(self.subject)

    def plan(self, responses: list[Response], demand: Demand) -> Plan:
        plan = self._plan(responses, demand)
        if demand.tol is None:
            return plan
        widened = plan.widened or demand.tol < _FINE_FOR_FLOAT32
        return replace(plan, tol=demand.tol, widened=widened)

    def _plan(self, responses: list[Response], demand: Demand) -> Plan:
        subject, count = self.subject, len(responses)
        if subject.is_real_form:
            responses = [RealFormResponse(response, subject.n) for response in responses]
        fitted, operator = subject.fitted, subject.operator
        fixed = any(response.function is None for response in responses)
        if demand.order and fixed:
            raise ValueError(
                "an array of gains has no polynomial correction: use order=0 or 'auto', "
                "or pass the filter as a function"
            )
        memory.require(
            _BYTES_A_GAIN * count * subject.n, f"a bank of {count:,} filters", "use fewer"
        )
        if operator.radius == 0 and not fixed:  # a multiple of the identity
            values = [response(np.full(subject.n, operator.centre))[:1] for response in responses]
            return Plan.of(None, np.array(values)).with_errors(0.0)
        if fitted is None and fixed and not operator.real:
            raise ValueError(NEEDS_EIGENVALUES)
        if fitted is None or not (demand.order == 0 or fixed or self._is_exact(demand)):
            return self._memory.recall(responses, demand, lambda: self._design(responses, demand))
        gains = np.array([gains_of(r, fitted.eigenvalues, operator) for r in responses])
        error = _SENSITIVITY * subject.fit_error + _ROUNDING if self._is_exact(demand) else np.nan
        return Plan.of(gains, None, fitted.spectrum.pairs).with_errors(error)

    def _design(self, responses: list[Response], demand: Demand) -> Plan:
        watch = Stopwatch()
        with reporting("auto") as progress:
            plan = self._planner.plan(responses, demand, progress)
        figures = plan.count, self.subject.n, plan.order, plan.error
        watch.log("design of %d filters on %d rows: degree %d, estimated error %.2g", *figures)
        return plan

    def _is_exact(self, demand: Demand) -> bool:
        subject = self.subject
        if demand.order or subject.fitted is None or subject.spread > WIDEST_SPREAD:
            return False
        limit = min(_EXACT, (demand.tol or 1) / _SENSITIVITY)
        return len(subject.fitted.exact) == subject.n or subject.fit_error * subject.spread < limit

    def checked_plan(self, responses: list[Response], demand: Demand) -> Plan:
        """`plan`, with an `AccuracyWarning` if it is not known to reach the tolerance."""
        plan, tol = self.plan(responses, demand), demand.tol or DEFAULT_TOL
        if demand.order is not None or plan.error <= tol:
            return plan
        which = "the filter's"
        if plan.count > 1 and plan.errors is not None:
            which = f"filter {np.argmax(plan.errors)}'s"
        if plan.estimate is Estimate.FINITE:
            accepted = float(f"{_ROUNDED_UP * plan.error:.1g}")
            warn(
                f"{which} estimated error is {plan.error:.2g}, above tol={tol:g}. "
                f"Pass tol={accepted:g} to accept that, or use a smoother kernel",
                AccuracyWarning,
            )
        elif plan.estimate is Estimate.UNBOUNDED:
            warn(
                f"{which} error has no bound, and may be larger than the result: the kernel is "
                "zero wherever it was sampled, or too narrow or too steep for any affordable "
                "polynomial. Use a smoother kernel, or fit with method='exact'",
                AccuracyWarning,
            )
        elif not self.subject.operator.real and all(r.function for r in responses):
            warn(
                "the filter's error is unknown, and may be as large as the result: on a directed "
                "graph a kernel that is not analytic and bounded around the eigenvalues goes "
                f"through the transform alone, whose error of L is {self.subject.fit_error:.2g}. "
                "Pass order=0 to accept that, or use a kernel such as exp(-t * lam)",
                AccuracyWarning,
            )
        elif demand.tol is not None:
            warn(
                f"the filter's error is unknown, so tol={tol:g} cannot be promised: its gains "
                "belong to the fitted eigenvalues. Pass order=0, or a function of one eigenvalue",
                AccuracyWarning,
            )
        return plan
