"""Designing a filter where the eigenvalues are real. `RealPlanner._to_tolerance` chooses how."""

import numpy as np
from numpy.polynomial.chebyshev import chebval

from ..._chains.factorization import Factorization
from ..._linalg.polynomials.series import Series, chebyshev_nodes
from ..._matrix.graph_matrix import GraphMatrix
from ..._runtime.caching import cached_property
from ..._runtime.progress import Progress
from ..._runtime.types import Array
from ..kernels.bank import FEWEST_NODES, Bank, nodes_of
from ..kernels.responses import Response
from ..kernels.sampling import NEEDS_EIGENVALUES, Sampler
from ..methods import Gains, Polynomial
from ..plan import Plan
from ..specification import Specification
from .candidates import Candidates
from .eigenbasis import Eigenbasis
from .fixed_order import Corrections


class RealPlanner:
    def __init__(self, matrix: GraphMatrix, fitted: Factorization | None) -> None:
        self._matrix, self._fitted, operator = matrix, fitted, matrix.operator
        self._eigenbasis, low = Eigenbasis(matrix), operator.low
        stand_ins = low + 2 * operator.radius * np.linspace(0.001, 1, 128) ** 2
        self._sampler = Sampler(
            nodes_of(operator, 128), stand_ins if fitted is None else fitted.eigenvalues
        )

    @cached_property
    def _corrections(self) -> Corrections:
        assert self._fitted is not None
        return Corrections(self._fitted, self._matrix.operator)

    def plan(self, responses: list[Response], spec: Specification, progress: Progress) -> Plan:
        gains = None
        if not all(response.plain for response in responses):
            if not all(response.function for response in responses):
                return self._as_gains(responses, progress)
            values, gains = self._sampler(responses)
            if values is None:
                return self._as_gains(responses, progress)
        bank = Bank(self._matrix, self._fitted, responses, gains)
        if spec.order is None:
            return self._to_tolerance(bank, spec, progress)
        if self._fitted is None:
            return Plan.of(Polynomial(_interpolants(bank, spec.order, spec.top)))
        series = bank.series(max(FEWEST_NODES, 4 * spec.order))
        return self._corrections.of_order(series, bank.gains, spec.order)

    def _as_gains(self, responses: list[Response], progress: Progress) -> Plan:
        fitted = self._fitted
        if fitted is not None:
            return Plan.of(Gains.of(np.array([r(fitted.eigenvalues) for r in responses])))
        if not self._eigenbasis.is_affordable:
            raise ValueError(NEEDS_EIGENVALUES)
        return self._eigenbasis.plan(responses, progress)

    def _to_tolerance(self, bank: Bank, spec: Specification, progress: Progress) -> Plan:
        """The cheapest method that reaches the tolerance, or else the one that comes nearest."""
        candidates, tried = Candidates(bank, spec, self._eigenbasis, progress), []
        for candidate in candidates.by_cost():
            if (plan := candidate.design()) is None:
                continue
            # A complaint is of the kernel itself, so no other method would do better.
            if plan.error <= candidates.tol or candidate.is_exact or plan.complaint:
                return plan
            tried.append(plan)
        return candidates.best_effort(tried)


def _interpolants(bank: Bank, order: int, top: float | None) -> Array:
    """The polynomials through Chebyshev's nodes up to ``top``, as series on our own interval."""
    if top is None:
        return bank.series(order + 1, pinned=False).coefficients
    theirs = Series(bank.at(top * (1 + chebyshev_nodes(order + 1)) / 2)).coefficients
    return Series(
        chebval(2 * nodes_of(bank.matrix.operator, order + 1) / top - 1, theirs.T)
    ).coefficients
