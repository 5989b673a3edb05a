"""The methods that may filter a bank to a tolerance, cheapest first, for real eigenvalues.

There are five: a polynomial alone; a rational function; a fit's exact modes, with a polynomial for
the rest; the same with the true modes below a kernel's last jump; and all the true modes.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._linalg.tolerances import EQUAL, ROUNDING
from ..._matrix.graph_matrix import GraphMatrix
from ..._runtime.caching import cached_property
from ..._runtime.progress import Progress
from ..._runtime.sizes import DENSE_IS_CHEAP
from ..kernels.bank import Bank, FadedBank
from ..plan import Plan
from ..specification import DEFAULT_TOL, WORST_SCALE_CONDITION, Specification
from .chebyshev import Polynomials
from .costs import Costs
from .deflation import MOST_MODES, Found, InTransform, are_affordable, modes_up_to
from .eigenbasis import LEAST_ERROR, Eigenbasis, split_complaint, uncertainty_of
from .rational import approximant, rational_plan

_IF_GRADED = (
    "shrink the matrix's huge rows, which stretch its spectrum: raise any masses that are next to "
    "nothing, and leave out a fixed boundary in place of a penalty"
)
_LONG = 150  # a degree from which it pays to look for a jump, or for a gap above the null vectors
_IDEAL = 1e-8  # the error of a filter that jumps among the true modes, unless another is asked for
_FADING_MODES = 200  # twice as many take twice as long to find, and halve the degree on a surface
_MOST_OVERRUN = 16  # of a guessed degree, after which the next candidate gets its turn
_BEST_EFFORT, _BEST_EFFORT_DEGREE = 0.05, 4000  # where the tolerance is out of reach


class Candidate(NamedTuple):
    """Its ``design`` gives None if it turns out not to apply. Nothing beats an exact one."""

    cost: float
    design: Callable[[], Plan | None]
    is_exact: bool = False


class Candidates:
    def __init__(
        self, bank: Bank, spec: Specification, eigenbasis: Eigenbasis, progress: Progress
    ) -> None:
        self._bank, self._spec, self._eigenbasis, self._progress = bank, spec, eigenbasis, progress
        self._matrix, self.tol = bank.matrix, max(spec.tol or DEFAULT_TOL, LEAST_ERROR)
        self._costs = Costs(bank.matrix.operator, len(bank.responses), bank.fitted)
        self._polynomials = self._kinds_of_polynomial()
        # A kernel that looks zero everywhere may be a band that is too narrow to be seen.
        self._is_seen = not np.all([kind.looks_zero for kind in self._polynomials], axis=0).any()

    def by_cost(self) -> Iterator[Candidate]:
        """The search for a jump takes time, so it waits until the short polynomials have failed."""
        known, short = (
            [*self._by_polynomial(), *self._by_eigenbasis()],
            self._costs.polynomial(_LONG),
        )
        yield from sorted((c for c in known if c.cost <= short), key=lambda c: c.cost)
        rest = [c for c in known if c.cost > short] + list(self._by_true_modes())
        rest += self._by_resolvents(min((c.cost for c in rest), default=np.inf))
        yield from sorted(rest, key=lambda c: c.cost)
        if self._jump:
            design = partial(
                self._eigenbasis.plan_by_dissection, self._bank.responses, self._progress
            )
            yield Candidate(np.inf, design, True)

    def _by_polynomial(self) -> Iterator[Candidate]:
        for kind in self._polynomials if self._is_seen else ():
            if (degree := kind.guess(self.tol)) <= kind.most:
                yield Candidate(kind.cost(degree), partial(self._reaching, kind, self.tol))

    def _reaching(self, kind: Polynomials, tol: float) -> Plan:
        most = _MOST_OVERRUN * min(kind.guess(tol), kind.most) + _LONG
        return kind.reaching(tol, most, self._progress)

    def _by_eigenbasis(self) -> Iterator[Candidate]:
        """If it takes seconds and no accuracy was asked for, it is the last resort."""
        if self._eigenbasis.is_affordable:
            is_wanted = self._spec.tol or self._matrix.n <= DENSE_IS_CHEAP
            design = partial(self._eigenbasis.plan, self._bank.responses, self._progress)
            yield Candidate(self._costs.dense if is_wanted else np.inf, design, True)

    @cached_property
    def _jump(self) -> tuple[float, int] | None:
        """The kernels' last, and about how many modes lie below it."""
        if not self._is_seen or self._matrix.scale_condition > WORST_SCALE_CONDITION:
            return None
        jump = self._polynomials[0].highest_jump()
        return None if jump is None else (jump, self._matrix.count_below(jump, self._progress))

    def _by_true_modes(self) -> Iterator[Candidate]:
        if self._jump and are_affordable(self._matrix, self._jump[1]):
            design = partial(self._with_true_modes, *self._jump)
            yield Candidate(self._costs.true_modes(self._jump[1]), design)

    def _by_resolvents(self, most_cost: float) -> Iterator[Candidate]:
        matrix, growth = self._matrix, self._matrix.scale_condition
        if not self._is_seen or self._jump or growth > WORST_SCALE_CONDITION:
            return
        if found := approximant(matrix, self._bank.responses, self.tol / growth, most_cost):
            design = partial(rational_plan, matrix, found, growth, self._progress)
            yield Candidate(self._costs.rational(found.method.poles), design)

    def _with_true_modes(self, jump: float, count: int) -> Plan | None:
        matrix, bank, tol = self._matrix, self._bank, self._spec.tol or _IDEAL
        norm = abs(jump) if matrix.grading else matrix.operator.norm
        rounding = EQUAL * norm
        if (modes := modes_up_to(matrix, jump + rounding, count, self._progress)) is None:
            return None
        spec = self._spec._replace(tol=tol)
        plan = self._reaching(Polynomials(bank, spec, self._point(modes.top), modes), tol)
        # A mode far below the polynomial's interval makes it overflow. It then has to cover the
        # whole spectrum, and the kernels are faded out over some more true modes.
        more = count + _FADING_MODES * matrix.copies
        if plan.error > max(tol, self.tol) and are_affordable(matrix, more):
            found = matrix.lowest(min(more, matrix.n - matrix.nullity), self._progress)
            modes = Found(matrix, found, modes.error)
            if modes.top > jump + rounding:
                faded = Polynomials(FadedBank(bank, jump + rounding, modes.top), spec, -1.0, modes)
                plan = min(self._reaching(faded, tol), plan, key=lambda plan: plan.error)
        beside_null = modes.values[min(matrix.nullity, 1) :]
        complaint = split_complaint(matrix, bank.responses, beside_null, rounding)
        gains = bank.at(modes.values)
        steep = uncertainty_of(gains, bank.responses, modes.values, ROUNDING * norm)
        return replace(plan.with_errors(plan.errors + steep), complaint=complaint)

    def best_effort(self, tried: list[Plan]) -> Plan:
        """A filter that cannot reach the tolerance gets a rough answer; the rest keep theirs."""
        tol = self.tol
        kind = min(
            self._polynomials,
            key=lambda kind: (not kind.can_reach(_BEST_EFFORT).all(), -kind.can_reach(tol).sum()),
        )
        able = kind.can_reach(tol)
        needed = kind.guess(np.where(able, tol, 10)) if able.any() else 0
        most = max(_BEST_EFFORT_DEGREE, 2 * needed)
        rough = kind.reaching(np.where(able, tol, max(tol, _BEST_EFFORT)), most, self._progress)
        best = min([*tried, rough], key=lambda plan: plan.error)
        if self._jump:
            return replace(best, advice=_advice(self._matrix, *self._jump))
        return replace(best, advice=_IF_GRADED) if self._matrix.grading else best

    def _point(self, eigenvalue: float) -> float:
        operator = self._matrix.operator
        return min((eigenvalue - operator.centre) / operator.radius, 1 - 1e-9)

    def _kinds_of_polynomial(self) -> list[Polynomials]:
        bank, spec, costs, progress = self._bank, self._spec, self._costs, self._progress
        matrix, density, tol = self._matrix, self._matrix.density, spec.tol or DEFAULT_TOL
        fitted, whole = bank.fitted, Polynomials(bank, spec)
        kinds, degree = [whole], whole.guess(tol)

        # The exact modes take out the lowest frequencies, where most kernels are narrowest.
        is_dear = whole.cost(degree) > costs.transform or degree > whole.most
        if (
            fitted
            and len(fitted.exact) > matrix.nullity
            and matrix.scale_condition <= WORST_SCALE_CONDITION
            and is_dear
        ):
            modes = InTransform(fitted)
            kinds.append(Polynomials(bank, spec, self._point(modes.top), modes))
        # Without them, a kernel such as 1/λ or √λ at least need not be followed down to zero.
        is_long = all(kind.guess(tol) > min(_LONG, kind.most) for kind in kinds)
        if is_long and bank.at_null is not None and whole.is_hardest_at_zero():
            useful = whole.hardest_frequency(degree)  # a smaller gap would not take that out
            gap = density.gap(min(4 * degree, costs.highest_degree), useful, progress)
            kinds += [Polynomials(bank, spec, self._point(gap))] if gap else []
        return kinds


def _advice(matrix: GraphMatrix, jump: float, count: int) -> str:
    """For a kernel whose jump has too many modes below it."""
    return (
        f"smooth its jump at {jump:.4g}, as scipy.special.erfc((lam - {jump:.4g}) / "
        f"{(jump - matrix.operator.low) / 20:.2g}) / 2 does for a low-pass. A jump is exact only "
        f"among the lowest {MOST_MODES:,} modes, and this has about {count // matrix.copies:,} "
        "below it. fastgft.exact(graph).filter is exact at any frequency, if that basis fits"
    )
