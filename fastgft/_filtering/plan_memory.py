"""Remembering the last few designs, so that filtering in a loop need not pay for them."""

from collections.abc import Callable

import numpy as np

from .._runtime.types import Array
from .plan import Plan
from .subject import Demand

_MOST_PLANS, _MOST_BYTES = 16, 2**24


class PlanMemory:
    """Plans are known by their kernels' values, so a kernel that changes is never served stale."""

    def __init__(self) -> None:
        self._plans: list[tuple[Demand, tuple[Array, ...], Plan]] = []

    def recall(
        self, demand: Demand, samples: tuple[Array, ...], design: Callable[[], Plan]
    ) -> Plan:
        for known, arrays, plan in self._plans:
            if known == demand and all(map(np.array_equal, arrays, samples)):
                return plan
        plan = design()
        if sum(array.nbytes for array in samples) <= _MOST_BYTES:
            self._plans = [(demand, samples, plan), *self._plans[: _MOST_PLANS - 1]]
        return plan
