"""Remembering the last few designs, so that filtering in a loop need not pay for them."""

from collections.abc import Callable
from types import CodeType, FunctionType
from typing import Any, NamedTuple

import numpy as np

from ..kernels.responses import Response, Sample
from ..plan import Estimate, Plan
from ..specification import Specification

_MOST_PLANS, _MOST_BYTES = 16, 2**25
_NUMBERS = int, float, complex, np.float64, np.int64
_NAMES = {"abs", "pi", "where", "clip"} | {
    n for n, f in vars(np).items() if isinstance(f, np.ufunc)
}


class _Entry(NamedTuple):
    key: Any
    formulas: list[Any]
    samples: list[list[Sample]]
    plan: Plan
    size: int


class PlanCache:
    """A plan is kept with every value of its kernels that the design looked at.

    It serves again only if the kernels give all those values again. Designing anew would then make
    the very same plan, so none can reach another kernel.
    """

    def __init__(self) -> None:
        self._entries: list[_Entry] = []

    def recall(
        self, responses: list[Response], spec: Specification, design: Callable[[], Plan]
    ) -> Plan:
        key = (
            spec,
            [(type(r), r.function is None, r.from_pygsp, r.plain, r.is_smooth) for r in responses],
        )
        formulas = [_formula(response.function) for response in responses]
        entries = [entry for entry in self._entries if entry.key == key]
        for entry in entries if all(formulas) else ():
            if entry.formulas == formulas:
                return entry.plan
        for entry in entries:
            if all(map(_gives_again, responses, entry.samples)):
                return entry.plan
        for response in responses:
            response.samples.clear()
        plan = design()
        if plan.order == 0 and plan.estimate is Estimate.UNKNOWN:
            return plan  # gains take no designing
        samples = [list(response.samples) for response in responses]
        size = sum(2 * sample.points.nbytes for some in samples for sample in some)
        size += sum(method.bytes for method in plan.real)
        entries = [_Entry(key, formulas, samples, plan, size), *self._entries[: _MOST_PLANS - 1]]
        totals = np.cumsum([entry.size for entry in entries])
        self._entries = entries[: np.searchsorted(totals, _MOST_BYTES)] or self._entries
        return plan


def _formula(function: Any) -> tuple[Any, ...] | None:
    """All that a function's values depend on, if that is only its code, numbers and NumPy.

    Such a kernel need not be evaluated again. Comparing its samples takes as long as the filtering
    itself, so it would double the time of `F.filter` in a loop; `benchmarks.filters` measures that.
    """
    if type(function) is not FunctionType or function.__kwdefaults__:
        return None
    code = function.__code__
    try:
        inputs = [cell.cell_contents for cell in function.__closure__ or ()]
    except ValueError:  # a variable has no value yet
        return None
    inputs += [*(function.__defaults__ or ())]
    inputs += [function.__globals__[name] for name in code.co_names if name in function.__globals__]
    has_plain_names = all(name in _NAMES or name in function.__globals__ for name in code.co_names)
    is_flat = not any(isinstance(constant, CodeType) for constant in code.co_consts)
    if has_plain_names and is_flat and all(x is np or type(x) in _NUMBERS for x in inputs):
        return code, *map(repr, inputs)
    return None


def _gives_again(response: Response, samples: list[Sample]) -> bool:
    try:
        with np.errstate(all="ignore"):
            return all(response.gives(sample) for sample in samples)
    except Exception:  # designing anew will raise it, if it matters
        return False
