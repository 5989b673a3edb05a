"""What each way of filtering would cost and achieve, for one bank and real eigenvalues.

The ways are a polynomial alone, the exact modes with a polynomial for the rest, and the transform
with or without a polynomial. Errors are relative, on white noise. They count the null vectors for
little, so that they also hold for signals with no mean.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .bank import Bank
from .costs import Costs
from .density import Density
from .error_model import TERMS, probe_count
from .fixed_order import Corrections
from .plan import Plan
from .series import Series, evaluate
from .subject import DEFAULT_TOL, ROUNDING, USUAL_ORDER, Demand, Subject

WIDEST_SPREAD = 1e3  # of a scaling; beyond it only a polynomial of the matrix itself is safe
_MOST_NODES = 2**18
_MARGIN = 0.7  # designs aim below the tolerance, since their errors are estimates
_BEST_EFFORT = 0.05  # where the tolerance is out of reach, as for an ideal filter
_DESPERATE = 4000  # the degree where even that is out of reach
_FEWEST_SAMPLES = 300  # the modes that a bank keeps, times the error model's probes
_QUICKLY_MODELLED = 20_000  # vertices
_LOOSE = 0.02  # a transform alone is not worth measuring for a smaller tolerance
_MOST_GROWTH = 1e4  # of a polynomial at the exact modes, which must then cancel it


class Offer(NamedTuple):
    cost: float
    error: float
    build: Callable[[], Plan]


class Bidding:
    """Gathers the offers. With no explicit tolerance it lowers ``tol`` as `Demand` says."""

    def __init__(
        self,
        subject: Subject,
        density: Density,
        corrections: Corrections | None,
        bank: Bank,
        demand: Demand,
    ) -> None:
        self._subject, self._density, self._bank, self._demand = subject, density, bank, demand
        self._corrections = corrections if subject.spread <= WIDEST_SPREAD else None
        self.costs = Costs.of(subject.operator, subject.fitted, len(bank.responses))
        self.tol = demand.tol or DEFAULT_TOL
        self._whole, self._reachable = whole, reachable = self._resolved(bank.series())
        self._guess = min(
            whole.guess(self._aim(reachable) * whole.size),
            self._most(whole) if reachable else _DESPERATE,
        )
        at_nulls = 0 if bank.at_null is None else density.nulls * np.sum(np.abs(bank.at_null) ** 2)
        # A scaling makes the error in the vertices' own coordinates differ from that of the modes.
        caution = 1.0 if density.is_normal else min(3.0, subject.spread)
        self._size = (
            np.sqrt(whole.energy(self._guess, density) + 1e-4 * at_nulls) / caution + 1e-300
        )
        self._no_worse_than(whole)

    def _aim(self, reachable: bool) -> float:
        return self.tol if reachable else max(self.tol, _BEST_EFFORT / _MARGIN)

    def offers(self) -> list[Offer]:
        fitted, corrections, whole, costs = (
            self._subject.fitted,
            self._corrections,
            self._whole,
            self.costs,
        )
        smooth = self._reachable and self.tol < 1e-7 and self._demand.tol is None
        if not (fitted and corrections) or (
            self._reachable and self._guess * costs.term < costs.transform * (2 if smooth else 0.8)
        ):
            return [self._polynomial()]
        survey, promising = None, True
        if self._guess < TERMS and self._model_serves():
            survey = corrections.survey(whole)
            beyond = whole.left[TERMS - 1] * np.sqrt(self._subject.n) + whole.unseen * self._size
            errors = (
                np.sqrt(survey[0].min(axis=1).sum(axis=0)[: TERMS // 2]) + beyond
            ) / self._size
            usual = whole.miss(USUAL_ORDER, self._density) / self._size
            promising = errors[USUAL_ORDER] < 0.1 * usual or not self._reachable
            if self._demand.tol is None:
                self.tol = min(self.tol, max(errors[USUAL_ORDER], ROUNDING))

        offers = []
        if promising and len(fitted.exact) > self._density.nulls * self._reachable:
            rest = self._resolved(
                self._bank.series(above=float(corrections.points[fitted.exact].max()))
            )
            self._no_worse_than(rest[0])
            offers.append(self._with_exact_modes(*rest))
        offers.append(self._polynomial())
        if survey is not None:
            # The model's errors are measured, and need less of a margin.
            enough = errors <= 0.9 * self.tol
            order = int(enough.argmax() if enough.any() else errors.argmin())
            cost = costs.transform + order * costs.term
            offers.append(
                Offer(
                    cost,
                    float(errors[order]),
                    lambda: corrections.best(survey, self._bank.gains, order),
                )
            )
        elif self.tol >= _LOOSE and min(offer.cost for offer in offers) > 2 * costs.transform:
            offers.append(self._measured_transform())
        return offers

    def _model_serves(self) -> bool:
        """Whether the error model can see this bank, and is worth the time that it first takes."""
        whole, n = self._whole, self._subject.n
        modes = self._size**2 / np.sum(np.abs(whole.values) ** 2, axis=0).max(initial=1e-300)
        if modes * probe_count(n) < _FEWEST_SAMPLES:
            return False
        # A transform leaves about a fifth of what the polynomial misses.
        saved = self._guess - whole.guess(5 * self._aim(self._reachable) * whole.size)
        return n <= _QUICKLY_MODELLED or saved * self.costs.term > self.costs.transform

    def _most(self, series: Series) -> int:
        return min(self.costs.highest_degree, series.nodes // 2)

    def _no_worse_than(self, series: Series) -> None:
        if self._demand.tol is None:
            degree = min(self._demand.at_least, self._most(series))
            self.tol = min(
                self.tol, max(0.2 * series.miss(degree, self._density) / self._size, ROUNDING)
            )

    def _resolved(self, series: Series) -> tuple[Series, bool]:
        """The series on enough nodes, and whether a sensible degree reaches the tolerance."""
        highest = self.costs.highest_degree
        while True:
            nodes, wanted = series.nodes, max(0.2 * self.tol, 1e-15) * series.size
            seen = series.unseen == 0 and series.reaches_null()
            if seen and series.left[nodes // 2] <= wanted:
                return series, series.guess(3 * wanted) <= highest
            early, late = series.left[nodes // 16], series.left[nodes // 4]
            if seen and 0.2 * early < late < min(0.9 * early, _BEST_EFFORT * series.size):
                # The error falls as a small power of the degree, as it does for a jump.
                fourfold = np.log(late / (3 * wanted)) / np.log(early / late)
                if np.log(nodes / 4) + np.log(4) * fourfold > np.log(highest):
                    return series, False
            if nodes >= min(_MOST_NODES, 2 * highest):
                return series, False
            series = self._bank.series(4 * nodes, series.above)

    def _degree(self, series: Series, tol: float) -> tuple[int, float]:
        allowed = _MARGIN * tol * self._size
        start = series.guess(allowed / np.sqrt(self._subject.n))
        degree, miss = series.shortest(allowed, start, self._most(series), self._density)
        rounding = 1e-16 * degree**2 + 2e-12
        return degree, float(miss / self._size + series.unseen + rounding)

    def _polynomial(self) -> Offer:
        series = self._whole
        if self._reachable or series.guess(_BEST_EFFORT * series.size) <= self._most(series) // 2:
            degree, error = self._degree(series, self._aim(self._reachable))
        else:  # not even a rough answer is in reach
            degree, error = min(self._most(series), _DESPERATE), 1.0
        return Offer(
            degree * self.costs.term, error, lambda: Plan.of(None, series.polynomial(degree))
        )

    def _with_exact_modes(self, series: Series, reachable: bool) -> Offer:
        """The polynomial is fitted above the exact modes, and the transform mends it on those."""
        assert self._corrections and self._subject.fitted
        degree, error = self._degree(series, self._aim(reachable))
        coefficients, exact = (
            np.ascontiguousarray(series.polynomial(degree)),
            self._subject.fitted.exact,
        )
        points = (2 * self._corrections.points[exact] - 1 - series.above) / (1 - series.above)
        on_exact = self._bank.exact_gains(exact)
        with np.errstate(over="ignore", invalid="ignore"):
            growth = np.abs(coefficients) @ np.cosh(
                np.arange(degree + 1) * np.arccosh(max(1, -points.min()))
            )
        if not growth.max() <= _MOST_GROWTH * max(
            np.abs(on_exact).max(), np.abs(series.values).max()
        ):
            error = np.inf

        def build() -> Plan:
            gains = np.zeros(
                (len(on_exact), self._subject.n), np.result_type(on_exact, coefficients)
            )
            gains[:, exact] = on_exact - evaluate(coefficients, points)
            if degree == 0:
                return Plan.of(gains + coefficients, None)
            return Plan.of(gains, coefficients, above=series.above)

        return Offer(self.costs.transform + degree * self.costs.term, error, build)

    def _measured_transform(self) -> Offer:
        """The transform alone, on a kernel too narrow for the error model: against a series."""
        subject, series, plan = self._subject, self._whole, Plan.of(self._bank.gains, None)
        degree, doubt = self._degree(series, self.tol / 8 if self._reachable else _BEST_EFFORT)
        probes = np.random.default_rng(1).standard_normal((subject.n, 16))
        ours, truth = (
            p.analyze(probes, subject.fitted, subject.operator, False)
            for p in (plan, Plan.of(None, series.polynomial(degree)))
        )
        miss = float(np.linalg.norm(ours - truth)) / 4 / self._size
        return Offer(self.costs.transform, 1.1 * float(np.hypot(miss, doubt)), lambda: plan)
