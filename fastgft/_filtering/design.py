"""From a user's filter and specification to a plan, with a warning if it may fall short."""

from dataclasses import replace
from functools import partial

import numpy as np

from .._chains.factorization import Factorization
from .._linalg.tolerances import MAGNIFIED_ROUNDING, RESIDUAL
from .._matrix.graph_matrix import GraphMatrix
from .._runtime import memory
from .._runtime.caching import cached_property
from .._runtime.errors import AccuracyWarning, warn
from .._runtime.progress import Stopwatch, reporting
from .kernels.responses import RealFormResponse, Response
from .kernels.sampling import NEEDS_EIGENVALUES
from .methods import Gains, Polynomial
from .plan import Estimate, Plan
from .planning.cache import PlanCache
from .planning.complex_spectrum import ComplexPlanner, gains_of
from .planning.eigenbasis import exact_plan
from .planning.real_spectrum import RealPlanner
from .specification import DEFAULT_TOL, WORST_SCALE_CONDITION, Specification

_SENSITIVITY = 1000  # a filter through an exact basis is off by at most this times the error of L
_ROUNDED_UP = 1.6  # so that a suggested tolerance is above the error even when cut to one digit
_BYTES_A_GAIN = 40
_FINE_FOR_FLOAT32 = 1e-4  # a smaller tol is computed in float64, whatever the signal


class Designer:
    """Designs filters for one matrix. What it measures on the way, it keeps."""

    def __init__(
        self, matrix: GraphMatrix, fitted: Factorization | None = None, fit_error: float = np.inf
    ) -> None:
        self.matrix, self._fit_error, self._memory = matrix, fit_error, PlanCache()
        self._fitted = fitted and fitted.real_form

    @cached_property
    def _planner(self) -> RealPlanner | ComplexPlanner:
        planner = RealPlanner if self.matrix.has_real_spectrum else ComplexPlanner
        return planner(self.matrix.real_form, self._fitted)

    def plan(self, responses: list[Response], spec: Specification) -> Plan:
        plan = self._plan(responses, spec)
        if spec.tol is None:
            return plan
        widened = plan.widened or spec.tol < _FINE_FOR_FLOAT32
        return replace(plan, tol=spec.tol, widened=widened)

    def _plan(self, responses: list[Response], spec: Specification) -> Plan:
        matrix, count = self.matrix.real_form, len(responses)
        if self.matrix.is_complex:
            responses = [RealFormResponse(response, matrix.n) for response in responses]
        fitted, operator = self._fitted, matrix.operator
        fixed = any(response.function is None for response in responses)
        if spec.order and fixed:
            raise ValueError(
                "an array of gains has no polynomial correction: use order=0 or 'auto', "
                "or pass the filter as a function"
            )
        memory.require(
            _BYTES_A_GAIN * count * matrix.n, f"a bank of {count:,} filters", "use fewer"
        )
        if operator.radius == 0 and not fixed:  # a multiple of the identity
            values = [response(np.full(matrix.n, operator.centre))[:1] for response in responses]
            return Plan.of(Polynomial(np.array(values))).with_errors(0.0)
        if fitted is None and fixed and not operator.real:
            raise ValueError(NEEDS_EIGENVALUES)
        if fitted is None or not (spec.order == 0 or fixed or self._is_exact(spec)):
            return self._memory.recall(responses, spec, lambda: self._design(responses, spec))
        if operator.real and not fixed and len(fitted.exact) == matrix.n and self._is_exact(spec):
            given = matrix, responses, fitted.basis, fitted.eigenvalues, self._fit_error, False
            return self._memory.recall(responses, spec, partial(exact_plan, *given))
        gains = np.array([gains_of(r, fitted.eigenvalues, operator) for r in responses])
        error = _SENSITIVITY * self._fit_error + RESIDUAL if self._is_exact(spec) else np.nan
        return Plan.of(Gains.of(gains, fitted.spectrum.pairs)).with_errors(error)

    def _design(self, responses: list[Response], spec: Specification) -> Plan:
        watch = Stopwatch()
        with reporting("auto") as progress:
            plan = self._planner.plan(responses, spec, progress)
        figures = plan.count, self.matrix.n, plan.order, plan.error
        watch.log("design of %d filters on %d rows: degree %d, estimated error %.2g", *figures)
        return plan

    def _is_exact(self, spec: Specification) -> bool:
        matrix = self.matrix.real_form
        if spec.order or self._fitted is None or matrix.scale_condition > WORST_SCALE_CONDITION:
            return False
        limit = min(MAGNIFIED_ROUNDING, (spec.tol or 1) / _SENSITIVITY)
        return (
            len(self._fitted.exact) == matrix.n or self._fit_error * matrix.scale_condition < limit
        )

    def checked_plan(self, responses: list[Response], spec: Specification) -> Plan:
        """`plan`, with an `AccuracyWarning` if it is not known to reach the tolerance."""
        plan = self.plan(responses, spec)
        self.warn_if_short(plan, spec, all(response.function for response in responses))
        return plan

    def warn_if_short(
        self, plan: Plan, spec: Specification, of_functions: bool, which: str = ""
    ) -> None:
        """``which`` names the filter, in the possessive."""
        tol = spec.tol or DEFAULT_TOL
        if plan.complaint:
            warn(plan.complaint, AccuracyWarning)
        if plan.complaint or spec.order is not None or plan.error <= tol:
            return
        if not which and plan.count > 1 and plan.errors is not None:
            which = f"filter {np.argmax(plan.errors)}'s"
        which = which or "the filter's"
        if plan.estimate is Estimate.FINITE:
            accepted = float(f"{_ROUNDED_UP * plan.error:.1g}")
            remedy = f"Pass tol={accepted:g} to accept that, or"
            warn(
                f"{which} estimated error is {plan.error:.2g}, above tol={tol:g}. "
                f"{remedy if accepted < 1 else 'The result may be all error, so'} {plan.advice}",
                AccuracyWarning,
            )
        elif plan.estimate is Estimate.UNBOUNDED and not self.matrix.has_real_spectrum:
            warn(
                f"{which} error has no bound, and may be larger than the result, so {plan.advice}",
                AccuracyWarning,
            )
        elif plan.estimate is Estimate.UNBOUNDED:
            warn(
                f"{which} error has no bound, and may be larger than the result: the kernel is "
                "zero wherever it was sampled, or too narrow or too steep for any affordable "
                "polynomial. Use a smoother kernel, or fastgft.exact(graph).filter",
                AccuracyWarning,
            )
        elif not self.matrix.has_real_spectrum and of_functions:
            warn(
                "the filter's error is unknown, and may be as large as the result: on a directed "
                "graph a kernel that is not analytic and bounded around the eigenvalues goes "
                f"through the transform alone, whose error of L is {self._fit_error:.2g}. "
                "Pass order=0 to accept that, or use a kernel such as exp(-t * lam)",
                AccuracyWarning,
            )
        elif spec.tol is not None:
            warn(
                f"the filter's error is unknown, so tol={tol:g} cannot be promised: its gains "
                "belong to the fitted eigenvalues. Pass order=0, or a function of one eigenvalue",
                AccuracyWarning,
            )
