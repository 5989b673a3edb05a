"""What is asked of a filter."""

from typing import Any, NamedTuple

from .._inputs import checks

DEFAULT_TOL = 1e-3
USUAL_ORDER = 30  # PyGSP's default
WORST_SCALE_CONDITION = (
    1e3  # of a scaling; beyond it only a polynomial of the matrix itself is safe
)
_HIGHEST_ORDER = 100_000


class Specification(NamedTuple):
    """Either a fixed ``order``, or an error to reach.

    With neither, the error is `DEFAULT_TOL` or less: no more than a polynomial of degree
    ``at_least`` would leave, so that a smooth kernel is exact to rounding.
    """

    order: int | None = None
    tol: float | None = None
    at_least: int = USUAL_ORDER
    top: float | None = None  # of the interval on which PyGSP would expand a fixed order

    @classmethod
    def checked(cls, order: Any, tol: Any) -> "Specification":
        order = checks.auto_or_whole_number(order, "order")
        if order is not None and tol is not None:
            raise ValueError("give either an integer order or tol, not both")
        if order and order > _HIGHEST_ORDER:
            raise ValueError(f"order must be at most {_HIGHEST_ORDER:,}, not {order:,}")
        return cls(order, None if tol is None else checks.positive_number(tol, "tol"))
