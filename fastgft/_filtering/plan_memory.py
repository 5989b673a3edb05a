"""Remembering the last few designs, so that filtering in a loop need not pay for them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .plan import Plan
from .responses import Response, Sample
from .subject import Demand

_MOST_PLANS, _MOST_BYTES = 16, 2**25


class PlanMemory:
    """A plan is kept with every value of its kernels that the design looked at.

    It serves again only if the kernels give all those values again. Designing anew would then make
    the very same plan, so none can reach another kernel.
    """

    def __init__(self) -> None:
        self._entries: list[tuple[Any, list[list[Sample]], Plan, int]] = []

    def recall(self, responses: list[Response], demand: Demand, design: Callable[[], Plan]) -> Plan:
        key = demand, [(r.function is None, r.from_pygsp, r.plain) for r in responses]
        for known, samples, plan, _ in self._entries:
            if known == key and all(map(_gives_again, responses, samples)):
                return plan
        for response in responses:
            response.samples.clear()
        plan = design()
        if plan.real.coefficients is None and np.isnan(plan.error):  # gains take no designing
            return plan
        samples = [list(response.samples) for response in responses]
        size = sum(2 * sample.points.nbytes for some in samples for sample in some)
        entries = [(key, samples, plan, size), *self._entries[: _MOST_PLANS - 1]]
        totals = np.cumsum([entry[3] for entry in entries])
        self._entries = entries[: np.searchsorted(totals, _MOST_BYTES)] or self._entries
        return plan


def _gives_again(response: Response, samples: list[Sample]) -> bool:
    try:
        with np.errstate(all="ignore"):
            return all(response.gives(sample) for sample in samples)
    except Exception:  # designing anew will raise it, if it matters
        return False
