"""Choosing the cheapest filter that reaches an error, where the eigenvalues are real.

There are four ways: a polynomial alone; a fit's exact modes, with a polynomial for the rest; the
same with the true modes below a kernel's last jump; and a dense basis.
`RealPlanner._to_tolerance` holds the whole choice.
"""

from dataclasses import replace

import numpy as np
from numpy.polynomial.chebyshev import chebval

from .._chains.dense import DenseBasis
from .._chains.factorization import Factorization
from .._linalg.series import Series, chebyshev_nodes
from .._matrix.graph_matrix import GraphMatrix
from .._runtime import memory
from .._runtime.caching import cached_property
from .._runtime.progress import Progress, interruptibly
from .._runtime.sizes import DENSE_IS_CHEAP, DENSE_LIMIT
from .._runtime.types import Array
from .bank import FEWEST_NODES, Bank, nodes_of
from .costs import Costs
from .demand import DEFAULT_TOL, WIDEST_SPREAD, Demand
from .exact_modes import MOST_MODES, InTransform, are_affordable, modes_up_to
from .fixed_order import Corrections
from .jumps import split_eigenvalue
from .plan import Plan
from .polynomials import Polynomials
from .responses import Response
from .samples import NEEDS_EIGENVALUES, Sampler
from .ways import Gains, Polynomial

_LONG = 150  # a degree from which it pays to look for the gap above the null vectors
_IDEAL = 1e-8  # the error of a filter that jumps among the true modes, unless another is asked for
_DENSE_ERROR = 1e-12  # no way does better, so none is tried for that
_INSTANT = 300  # rows, whose dense basis is not worth a thread that heeds Ctrl-C
_TIED = 1e-12  # of the norm; eigenvalues that are so close count as one
_MOST_OVERRUN = 16  # of a guessed degree, after which the next way gets its turn
_BEST_EFFORT, _BEST_EFFORT_DEGREE = 0.05, 4000  # where the tolerance is out of reach


class RealPlanner:
    def __init__(self, matrix: GraphMatrix, fitted: Factorization | None) -> None:
        self._matrix, self._fitted, operator = matrix, fitted, matrix.operator
        low = operator.low
        stand_ins = low + 2 * operator.radius * np.linspace(0.001, 1, 128) ** 2
        self._sampler = Sampler(
            nodes_of(operator, 128), stand_ins if fitted is None else fitted.eigenvalues
        )

    @cached_property
    def _corrections(self) -> Corrections:
        assert self._fitted is not None
        return Corrections(self._fitted, self._matrix.operator)

    @cached_property
    def _dense(self) -> tuple[DenseBasis, Array]:
        values, vectors = self._matrix.eigenpairs
        return DenseBasis(vectors, self._matrix.scale), values

    @property
    def _dense_is_affordable(self) -> bool:
        matrix = self._matrix
        small = matrix.n <= DENSE_LIMIT and 32 * matrix.n**2 <= memory.allowance()
        return (small or matrix.has_eigenpairs) and matrix.spread <= WIDEST_SPREAD

    def plan(self, responses: list[Response], demand: Demand, progress: Progress) -> Plan:
        gains = None
        if not all(response.plain for response in responses):
            if not all(response.function for response in responses):
                return self._as_gains(responses, progress)
            values, gains = self._sampler(responses)
            if values is None:
                return self._as_gains(responses, progress)
        bank = Bank(self._matrix, self._fitted, responses, gains)
        if demand.order is None:
            return self._to_tolerance(bank, demand, progress)
        if self._fitted is None:
            return Plan.of(Polynomial(_interpolants(bank, demand.order, demand.top)))
        series = bank.series(max(FEWEST_NODES, 4 * demand.order))
        return self._corrections.of_order(series, bank.gains, demand.order)

    def _as_gains(self, responses: list[Response], progress: Progress) -> Plan:
        fitted = self._fitted
        if fitted is not None:
            return Plan.of(Gains.of(np.array([r(fitted.eigenvalues) for r in responses])))
        if not self._dense_is_affordable:
            raise ValueError(NEEDS_EIGENVALUES)
        return self._dense_plan(responses, progress)

    def _to_tolerance(self, bank: Bank, demand: Demand, progress: Progress) -> Plan:
        matrix, tol = self._matrix, max(demand.tol or DEFAULT_TOL, _DENSE_ERROR)
        ways = self._polynomial_ways(bank, demand, progress)
        dense_cost = np.inf
        if self._dense_is_affordable and (demand.tol or matrix.n <= DENSE_IS_CHEAP):
            dense_cost = Costs.of(matrix.operator, None, len(bank.responses)).dense

        # A kernel that looks zero everywhere may be a band that is too narrow to be seen.
        unseen = np.all([way.looks_zero for way in ways], axis=0)
        usable = [way for way in ways if way.guess(tol) <= way.most and not unseen.any()]
        costs = sorted((way.cost(way.guess(tol)), k) for k, way in enumerate(usable))
        tried: list[Plan] = []

        def reaches(least: float, most: float) -> bool:
            """Tries the ways whose costs lie in this range."""
            for way in (usable[k] for cost, k in costs if least < cost <= min(most, dense_cost)):
                tried.append(way.reaching(tol, _MOST_OVERRUN * way.guess(tol) + _LONG, progress))
                if tried[-1].error <= tol:
                    return True
            return False

        if reaches(-np.inf, short := ways[0].cost(_LONG)):
            return tried[-1]
        if dense_cost <= short:  # which spares a small graph the search for a jump
            return self._dense_plan(bank.responses, progress)
        jump = None if unseen.any() or matrix.spread > WIDEST_SPREAD else ways[0].highest_jump()
        count = 0 if jump is None else matrix.count_below(jump, progress)
        by_modes = max(short, Costs.of_true_modes(matrix.n, count, len(bank.responses)))
        if reaches(short, by_modes):
            return tried[-1]
        if jump is not None and by_modes < dense_cost and are_affordable(matrix, count):
            tried += (found := self._with_true_modes(bank, demand, jump, count, progress))
            if found and (found[0].error <= tol or found[0].complaint):
                return found[0]
        if reaches(by_modes, np.inf):
            return tried[-1]
        if self._dense_is_affordable:
            return self._dense_plan(bank.responses, progress)

        # A filter that cannot reach the tolerance gets a rough answer, and the rest keep theirs.
        way = min(
            ways, key=lambda way: (not way.can_reach(_BEST_EFFORT).all(), -way.can_reach(tol).sum())
        )
        able = way.can_reach(tol)
        needed = way.guess(np.where(able, tol, 10)) if able.any() else 0
        most = max(_BEST_EFFORT_DEGREE, 2 * needed)
        tried.append(way.reaching(np.where(able, tol, max(tol, _BEST_EFFORT)), most, progress))
        best = min(tried, key=lambda plan: plan.error)
        return best if jump is None else replace(best, advice=_advice(matrix, jump, count))

    def _with_true_modes(
        self, bank: Bank, demand: Demand, jump: float, count: int, progress: Progress
    ) -> list[Plan]:
        """The plan, unless the modes cannot be found or the rest of the kernel is too rough."""
        matrix, tol = self._matrix, demand.tol or _IDEAL
        rounding = _TIED * (matrix.operator.norm if not matrix.is_graded else abs(jump))
        if (modes := modes_up_to(matrix, jump + rounding, count, progress)) is None:
            return []
        way = Polynomials(bank, demand._replace(tol=tol), self._point(modes.top), modes)
        plan = way.reaching(tol, _MOST_OVERRUN * min(way.guess(tol), way.most) + _LONG, progress)
        beside_null = modes.values[min(matrix.nullity, 1) :]
        return [replace(plan, complaint=self._complaint(bank.responses, beside_null, rounding))]

    def _point(self, eigenvalue: float) -> float:
        operator = self._matrix.operator
        return min((eigenvalue - operator.centre) / operator.radius, 1 - 1e-9)

    def _polynomial_ways(self, bank: Bank, demand: Demand, progress: Progress) -> list[Polynomials]:
        matrix, density, tol = self._matrix, self._matrix.density, demand.tol or DEFAULT_TOL
        fitted, operator = self._fitted, matrix.operator
        whole = Polynomials(bank, demand)
        ways, degree = [whole], whole.guess(tol)

        # The exact modes take out the lowest frequencies, where most kernels are narrowest.
        costs = Costs.of(operator, fitted, len(bank.responses))
        is_dear = whole.cost(degree) > costs.transform or degree > whole.most
        if (
            fitted
            and len(fitted.exact) > matrix.nullity
            and matrix.spread <= WIDEST_SPREAD
            and is_dear
        ):
            modes = InTransform(fitted)
            ways.append(Polynomials(bank, demand, self._point(modes.top), modes))
        # Without them, a kernel such as 1/λ or √λ at least need not be followed down to zero.
        is_long = all(way.guess(tol) > min(_LONG, way.most) for way in ways)
        if is_long and bank.at_null is not None and whole.is_hardest_at_zero():
            useful = whole.hardest_frequency(degree)  # a smaller gap would not take that out
            gap = density.gap(min(4 * degree, costs.highest_degree), useful, progress)
            ways += [Polynomials(bank, demand, self._point(gap))] if gap else []
        return ways

    def _dense_plan(self, responses: list[Response], progress: Progress) -> Plan:
        progress.phase("exact basis", 1)
        is_quick = self._matrix.n <= _INSTANT
        basis, eigenvalues = (
            self._dense if is_quick else interruptibly(lambda: self._dense, progress)
        )
        gains = np.array([response(eigenvalues) for response in responses])
        # A steep kernel magnifies the rounding of the eigenvalues. At a jump, one side is enough.
        norms = self._matrix.local_norms(basis.vectors)
        nudge = 5e-16 * norms * (eigenvalues != 0)
        with np.errstate(all="ignore"):
            above, below = (
                np.abs([r.unchecked(eigenvalues + step) for r in responses] - gains)
                for step in (nudge, -nudge)
            )
            # A band that only grazes an eigenvalue is zero, up to the rounding of its bank.
            sizes = np.maximum(np.linalg.norm(gains, axis=1), 1e-16 * np.abs(gains).max())
            doubt = np.linalg.norm(np.fmin(above, below), axis=1) / sizes
        errors = (_DENSE_ERROR + np.nan_to_num(doubt)) * self._matrix.spread
        plan = Plan.of(Gains.of(gains, dense=basis)).with_errors(errors)
        return replace(plan, complaint=self._complaint(responses, eigenvalues, _TIED * norms))

    def _complaint(self, responses: list[Response], values: Array, rounding: Array | float) -> str:
        if not all(response.function for response in responses):
            return ""
        once = slice(None, None, self._matrix.copies)
        return split_eigenvalue(
            responses, values[once], np.broadcast_to(rounding, len(values))[once]
        )


def _interpolants(bank: Bank, order: int, top: float | None) -> Array:
    """The polynomials through Chebyshev's nodes up to ``top``, as series on our own interval."""
    if top is None:
        return bank.series(order + 1, pinned=False).coefficients
    theirs = Series(bank.at(top * (1 + chebyshev_nodes(order + 1)) / 2)).coefficients
    return Series(
        chebval(2 * nodes_of(bank.matrix.operator, order + 1) / top - 1, theirs.T)
    ).coefficients


def _advice(matrix: GraphMatrix, jump: float, count: int) -> str:
    """For a kernel whose jump has too many modes below it."""
    is_affordable = 32 * matrix.n**2 <= memory.allowance()
    return (
        f"smooth its jump at {jump:.4g}, as scipy.special.erfc((lam - {jump:.4g}) / "
        f"{(jump - matrix.operator.low) / 20:.2g}) / 2 does for a low-pass. A jump is exact only "
        f"among the lowest {MOST_MODES:,} modes, and this has about {count // matrix.copies:,} "
        "below it" + "; fit(graph, method='exact').filter is exact at any frequency" * is_affordable
    )
