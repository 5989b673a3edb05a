"""From a user's filter and ``order`` to a plan."""

from functools import cached_property
from typing import Any

import numpy as np

from .._chains.factorization import Factorization
from .._inputs import checks
from .._linalg.operator import Operator
from .._runtime import memory
from .chebyshev import ChebyshevDesigner
from .plan import Plan
from .power_series import PowerSeriesDesigner, gains_of
from .responses import Response

_EXACT = 1e-11  # a basis with a smaller error needs no correction
_HIGHEST_ORDER = 100_000


class Designer:
    def __init__(self, fitted: Factorization, operator: Operator, error: float) -> None:
        self._fitted, self._operator, self._error = fitted, operator, error

    @cached_property
    def _corrector(self) -> ChebyshevDesigner | PowerSeriesDesigner:
        kind = ChebyshevDesigner if self._operator.real else PowerSeriesDesigner
        return kind(self._fitted, self._operator)

    def plan(self, responses: list[Response], order: Any) -> Plan:
        fitted, operator = self._fitted, self._operator
        order = checks.auto_or_whole_number(order, "order")
        fixed = any(response.function is None for response in responses)
        if order and fixed:
            raise ValueError(
                "an array of gains has no polynomial correction: use order=0 or 'auto', "
                "or pass the filter as a function"
            )
        if order and order > _HIGHEST_ORDER:
            raise ValueError(f"order must be at most {_HIGHEST_ORDER:,}, not {order:,}")
        count = len(responses)
        memory.require(40 * count * fitted.basis.n, f"a bank of {count:,} filters", "use fewer")
        if order == 0 or fixed or operator.radius == 0 or (order is None and self._error < _EXACT):
            gains = np.array([gains_of(r, fitted.eigenvalues, operator) for r in responses])
            return Plan.of(gains, None, fitted.spectrum.pairs)
        return self._corrector.plan(responses, order)
