"""Where a kernel jumps, as an ideal filter does. No polynomial can follow it there."""

import numpy as np

from ..._runtime.types import Array
from .bank import Bank
from .responses import Response

_MOST_SUSPECTS = 64
_HALVINGS = 45  # of the space between two nodes, which is then down to rounding


def highest_jump(bank: Bank, points: Array, values: Array, least: Array) -> float | None:
    """A frequency just above the last jump that is at least so high in some filter.

    The kernels have these ``values`` at the ascending ``points``.
    """
    unit = np.maximum(least, np.finfo(float).tiny)[:, None]
    steps = np.diff(values, axis=1) / unit
    # A step that stands out from both of its neighbours may be a jump, or only a sharp bend.
    around = np.pad(steps, ((0, 0), (1, 1)))
    oddness = np.minimum(np.abs(steps - around[:, :-2]), np.abs(steps - around[:, 2:])).max(axis=0)
    suspects = np.flatnonzero(oddness > 1)
    suspects = suspects[np.argsort(-oddness[suspects], kind="stable")[:_MOST_SUSPECTS]]
    low, high = points[suspects], points[suspects + 1]
    at_low, at_high = values[:, suspects], values[:, suspects + 1]

    def height(first: Array, second: Array) -> Array:
        return (np.abs(second - first) / unit).max(axis=0)

    for _ in range(_HALVINGS if len(suspects) else 0):
        at_middle = bank.at(middle := low / 2 + high / 2)
        is_above = height(at_middle, at_high) >= height(at_low, at_middle)
        low, at_low = np.where(is_above, middle, low), np.where(is_above, at_middle, at_low)
        high, at_high = np.where(is_above, high, middle), np.where(is_above, at_high, at_middle)
    jumps = high[height(at_low, at_high) > 1]
    return float(jumps.max()) if len(jumps) else None


def split_eigenvalue(responses: list[Response], values: Array, rounding: Array | float) -> str:
    """A complaint if a kernel jumps at one of the ascending ``values`` that is repeated."""
    nudge = np.broadcast_to(rounding * (values != 0), values.shape)
    is_tied = np.diff(values) < nudge[1:]
    repeated = np.flatnonzero(np.r_[is_tied, False])
    if not len(repeated):
        return ""
    with np.errstate(all="ignore"):
        far_below, below, above, far_above = (
            np.array([r.unchecked(values[repeated] + k * nudge[repeated]) for r in responses])
            for k in (-3, -1, 1, 3)
        )
    slopes = np.abs(below - far_below) + np.abs(far_above - above)
    jumps = np.abs(above - below) > 10 * slopes + 1e-9 * np.maximum(np.abs(above), np.abs(below))
    if not jumps.any():
        return ""
    value = values[first := repeated[jumps.any(axis=0)][0]]
    copies = np.count_nonzero(np.abs(values - value) < 2 * nudge[first])
    return (
        f"the filter jumps at {value:.12g}, which is an eigenvalue of {copies} or more modes. "
        "Rounding decides which of them pass, and any mixture of them is as good a mode. Move the "
        "jump a little to one side"
    )
