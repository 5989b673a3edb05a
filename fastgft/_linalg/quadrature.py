"""Bounds on how much of a vector's energy lies below a frequency, from its Lanczos matrix.

The Gauss–Radau rule that has a node at that frequency gives them: the energy is at least the weight
of the nodes below, and at most that and the weight of the node itself (Chebyshev, Markov and
Stieltjes). Finding the nodes would take quadratic time. So their weight is found as the sign
function's integral, sign(x) = (2/π)∫ x/(x² + y²) dy, whose integrand is a continued fraction.
"""

import numpy as np

from .._runtime.jit import lean_kernel
from .._runtime.types import Array

_STEP = 0.4  # in log y; the trapezoidal rule's error is about exp(−π²/step)
_HEIGHTS = np.exp(np.arange(-50, 28, _STEP))  # the values of y
_BESIDE = 1e-13  # the sign changes just below the node, clear of rounding
_NEGLIGIBLE = 1e-20  # a node's weight, after which further steps tell nothing


def shares_below(alphas: Array, betas: Array, points: Array) -> tuple[Array, Array]:
    """The least share of the energy below each point, and how much more it may be.

    The matrix's norm must be about 1.
    """
    found, scratch = np.empty((len(points), 2)), np.empty((2, len(_HEIGHTS)))
    _bounds(alphas.copy(), betas.copy(), points.astype(float), _HEIGHTS, scratch, found)
    return found[:, 0], found[:, 1]


@lean_kernel
def _bounds(
    alphas: Array, betas: Array, points: Array, heights: Array, scratch: Array, found: Array
) -> None:
    real, imaginary = scratch[0], scratch[1]
    for j in range(len(points)):
        # The orthonormal polynomials at the point give the node's weight, and the rule's last α.
        point, size, older, last, squares = points[j], 0, 0.0, 1.0, 1.0
        while size < len(alphas) and betas[size] > 0 and squares * _NEGLIGIBLE < 1:
            new = ((point - alphas[size]) * last - older) / betas[size]
            older, last, squares = betas[size] * last, new, squares + new * new
            size += 1
        if size < len(alphas) and betas[size] == 0:  # the Krylov space is exhausted
            corner, found[j, 1] = alphas[size], 0.0
        else:
            corner, found[j, 1] = point - older / (last if last else 1e-100), 1 / squares
        point -= _BESIDE
        for h in range(len(heights)):
            real[h], imaginary[h] = corner - point, heights[h]
        for k in range(size - 1, -1, -1):
            diagonal, coupling = alphas[k] - point, betas[k] ** 2
            for h in range(len(heights)):
                factor = coupling / (real[h] ** 2 + imaginary[h] ** 2)
                real[h] = diagonal - factor * real[h]
                imaginary[h] = heights[h] + factor * imaginary[h]
        sign = 0.0
        for h in range(len(heights)):
            sign += heights[h] * real[h] / (real[h] ** 2 + imaginary[h] ** 2)
        found[j, 0] = 0.5 - sign * _STEP / np.pi
