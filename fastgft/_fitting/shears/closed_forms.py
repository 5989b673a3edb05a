"""The best coefficient of one shear or one scaling (Theorems 3 and 4).

A shear with coefficient a changes the approximation by aX − a²βY, for matrices X and Y that
depend on its indices, so the objective changes by a quartic in a. A scaling changes it by
(a − 1)X + (1/a − 1)Y. Either way five inner products of X, Y and the residual R decide it.
"""

import numpy as np

from ..._runtime.jit import kernel
from ..._runtime.types import Array

# Where eigenvalues nearly tie, the unconstrained optimum runs off to infinity and takes the
# basis's condition number with it.
LARGEST_SHEAR = 8.0
LARGEST_SCALING = 8.0


@kernel
def _value(c: tuple[float, float, float, float, float], a: float) -> float:
    return c[0] + a * (c[1] + a * (c[2] + a * (c[3] + a * c[4])))


@kernel
def _root(c: tuple[float, float, float, float, float], low: float, high: float) -> float:
    """The root of a polynomial that is monotone from low to high, or else ``high``."""
    negative = _value(c, low) < 0
    if negative == (_value(c, high) < 0):
        return high
    for _ in range(56):
        middle = 0.5 * (low + high)
        if (_value(c, middle) < 0) == negative:
            low = middle
        else:
            high = middle
    return high


@kernel
def _cubic_roots(
    c: tuple[float, float, float, float, float], low: float, high: float
) -> tuple[float, float, float]:
    """Three ascending points that include a cubic's roots between low and high."""
    left = right = high
    discriminant = c[2] * c[2] - 3 * c[3] * c[1]
    if discriminant > 0:
        q = -(c[2] + np.copysign(np.sqrt(discriminant), c[2]))
        one, other = c[1] / q, q / (3 * c[3]) if c[3] != 0 else high
        left, right = min(max(min(one, other), low), high), min(max(one, other, low), high)
    return _root(c, low, left), _root(c, left, right), _root(c, right, high)


@kernel
def best_shear(
    rx: float, ry: float, xx: float, xy: float, yy: float, beta: float
) -> tuple[float, float]:
    """The coefficient, and the fall in the objective; ``rx`` is ⟨R, X⟩, and so on."""
    c = (0.0, -2 * rx, xx + 2 * beta * ry, -2 * beta * xy, beta * beta * yy)
    slope = (c[1], 2 * c[2], 3 * c[3], 4 * c[4], 0.0)
    best = gain = 0.0
    for a in (*_cubic_roots(slope, -LARGEST_SHEAR, LARGEST_SHEAR), -LARGEST_SHEAR, LARGEST_SHEAR):
        if -_value(c, a) > gain:
            best, gain = a, -_value(c, a)
    return best, gain


@kernel
def shear_gain_bound(rx: float, ry: float, xx: float, xy: float, yy: float, beta: float) -> float:
    """A cheap upper bound on `best_shear`'s gain, from dropping the quartic's square part."""
    reach = abs(beta * ry) * LARGEST_SHEAR**2
    curvature = xx + 2 * beta * ry - (xy * xy / yy if beta != 0 else 0.0)
    return rx * rx / curvature if curvature > 0 else 2 * (abs(rx) * LARGEST_SHEAR + reach)


@kernel
def scaling_gain(rx: float, ry: float, xx: float, xy: float, yy: float, a: float) -> float:
    s, t = a - 1, 1 / a - 1
    return 2 * (s * rx + t * ry) - s * s * xx - t * t * yy - 2 * s * t * xy


@kernel
def best_scaling(rx: float, ry: float, xx: float, xy: float, yy: float) -> tuple[float, float]:
    """The coefficient, of either sign, and the fall in the objective."""
    c = (-yy, yy + ry + xy, 0.0, -(xx + rx + xy), xx)  # the derivative, times a³ / 2
    slope = (c[1], 0.0, 3 * c[3], 4 * c[4], 0.0)
    best, gain = 1.0, 0.0
    for low, high in (
        (1 / LARGEST_SCALING, LARGEST_SCALING),
        (-LARGEST_SCALING, -1 / LARGEST_SCALING),
    ):
        p, q, r = _cubic_roots(slope, low, high)
        for a in (low, _root(c, low, p), _root(c, p, q), _root(c, q, r), _root(c, r, high), high):
            if scaling_gain(rx, ry, xx, xy, yy, a) > gain:
                best, gain = a, scaling_gain(rx, ry, xx, xy, yy, a)
    return best, gain


@kernel
def best_shears(terms: Array) -> tuple[Array, Array]:
    """`best_shear` for each row of arguments."""
    a, gain = np.empty(len(terms)), np.empty(len(terms))
    for k, t in enumerate(terms):
        a[k], gain[k] = best_shear(t[0], t[1], t[2], t[3], t[4], t[5])
    return a, gain
