"""Choosing the cheapest filter that reaches an error, where the eigenvalues are real."""

from dataclasses import replace
from functools import partial

import numpy as np

from .._chains.dense import DenseBasis
from .._linalg.dense_eigen import hermitian_eigenpairs
from .._runtime.caching import cached_property
from .._runtime.types import Array
from .bank import NODES, Bank, nodes_of
from .density import Density
from .fixed_order import Corrections
from .offers import WIDEST_SPREAD, Bidding, Offer
from .plan import Plan
from .plan_memory import PlanMemory
from .responses import Response
from .samples import NEEDS_EIGENVALUES, Sampler
from .subject import Demand, Subject

_DENSE_UNASKED, DENSE_ASKED = 1500, 5000  # vertices, without and with an explicit tol


class RealPlanner:
    def __init__(self, subject: Subject) -> None:
        self._subject, operator, fitted = subject, subject.operator, subject.fitted
        stand_ins = (
            operator.centre
            - operator.radius
            + 2 * operator.radius * np.linspace(0.001, 1, 128) ** 2
        )
        self._sampler = Sampler(
            nodes_of(operator, NODES), stand_ins if fitted is None else fitted.eigenvalues
        )
        self._corrections = None if fitted is None else Corrections(fitted, operator)
        self._memory = PlanMemory()

    @cached_property
    def _density(self) -> Density:
        return Density(self._subject.operator, self._subject.null)

    @cached_property
    def _dense(self) -> tuple[DenseBasis, Array]:
        values, vectors = hermitian_eigenpairs(self._subject.operator)
        return DenseBasis(vectors, self._subject.scale), values

    def plan(self, responses: list[Response], demand: Demand) -> Plan:
        if any(response.function is None for response in responses):
            return self._as_gains(responses)
        # PyGSP's kernels are slow, so those that need no examining are evaluated only once.
        plain = all(response.plain for response in responses)
        values, gains = (
            (np.array([r(self._sampler.nodes) for r in responses]), None)
            if plain
            else self._sampler(responses)
        )
        if values is None:
            return self._as_gains(responses)
        bank = Bank(self._subject, responses, values, gains)
        key = (values,) if gains is None else (values, gains)
        return self._memory.recall(demand, key, lambda: self._design(bank, demand))

    def _as_gains(self, responses: list[Response]) -> Plan:
        subject = self._subject
        if subject.fitted is not None:
            return Plan.of(np.array([r(subject.fitted.eigenvalues) for r in responses]), None)
        if subject.n > DENSE_ASKED or subject.spread > WIDEST_SPREAD:
            raise ValueError(NEEDS_EIGENVALUES)
        return self._dense_plan(responses)

    def _dense_plan(self, responses: list[Response]) -> Plan:
        basis, eigenvalues = self._dense
        gains = np.array([response(eigenvalues) for response in responses])
        return Plan.of(gains, None, dense=basis, error=self._dense_error)

    @property
    def _dense_error(self) -> float:
        return 1e-12 * self._subject.spread

    def _design(self, bank: Bank, demand: Demand) -> Plan:
        subject = self._subject
        if demand.order is not None:
            assert self._corrections is not None
            return self._corrections.of_order(
                bank.series(max(NODES, 4 * demand.order)), bank.gains, demand.order
            )
        bidding = Bidding(subject, self._density, self._corrections, bank, demand)
        offers = bidding.offers()
        limit = _DENSE_UNASKED if demand.tol is None else DENSE_ASKED
        if subject.n <= limit and subject.spread <= WIDEST_SPREAD:
            offers.append(
                Offer(
                    bidding.costs.dense,
                    self._dense_error,
                    partial(self._dense_plan, bank.responses),
                )
            )
        enough = [offer for offer in offers if offer.error <= bidding.tol]
        best = min(enough, key=lambda o: o.cost) if enough else min(offers, key=lambda o: o.error)
        return replace(best.build(), error=best.error)
