"""Limited-memory BFGS with a diagonal preconditioner.

SciPy's L-BFGS-B spends longer on its own bookkeeping than these objectives take to evaluate, and
its line search does not tolerate the rounding of a float32 objective.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from .._runtime.jit import kernel
from .._runtime.progress import Progress
from .._runtime.types import Array

Differentiable: TypeAlias = Callable[[Array], tuple[float, Array]]

_MEMORY = 12
_BACKTRACKS = 8


def preconditioner(curvature: Array, floor: float) -> Array:
    """Inverse curvatures, with ``floor`` times the median added so that no step is huge."""
    positive = curvature[curvature > 0]
    typical = np.median(positive) if len(positive) else 1.0
    return 1 / (np.maximum(curvature, 0) + floor * typical)


def minimize(
    objective: Differentiable, start: Array, scaling: Array, iterations: int, progress: Progress
) -> tuple[Array, float]:
    """The best point found, never worse than ``start``, and its value."""
    x = start
    value, gradient = objective(x)
    moves, changes = np.empty((2, max(1, min(_MEMORY, iterations)), len(x)), x.dtype)
    stored = 0
    for _ in range(iterations):
        direction = _direction(gradient, moves, changes, stored, scaling)
        slope = float(gradient @ direction)
        if not slope < -1e-12 * abs(value):
            break
        for _ in range(_BACKTRACKS):
            with np.errstate(all="ignore"):  # a step that overflows is simply too long
                trial_value, trial_gradient = objective(x + direction)
            progress.advance()
            if trial_value <= value + 1e-4 * slope:
                break
            parabola = -0.5 * slope / (trial_value - value - slope)
            shrink = min(0.5, parabola) if parabola > 0.1 else 0.1
            direction, slope = shrink * direction, shrink * slope
        else:
            break
        change = trial_gradient - gradient
        if direction @ change > 0:
            moves[stored % len(moves)], changes[stored % len(moves)] = direction, change
            stored += 1
        x, value, gradient = x + direction, trial_value, trial_gradient
    return x, value


@kernel
def _direction(gradient: Array, moves: Array, changes: Array, stored: int, scaling: Array) -> Array:
    """The two-loop recursion over a ring of the latest moves."""
    memory, size = moves.shape
    q = -gradient
    alpha, overlap = np.zeros(memory), np.zeros(memory)
    oldest = max(0, stored - memory)
    gamma = 0.5
    for age in range(stored - 1, oldest - 1, -1):
        m = age % memory
        s, y = moves[m], changes[m]
        sy = sq = yy = 0.0
        for k in range(size):
            sy += s[k] * y[k]
            sq += s[k] * q[k]
            yy += y[k] * y[k] * scaling[k]
        step = alpha[m] = sq / sy
        overlap[m] = sy
        if age == stored - 1:
            gamma = sy / yy
        for k in range(size):
            q[k] -= step * y[k]
    for k in range(size):
        q[k] *= gamma * scaling[k]
    for age in range(oldest, stored):
        m = age % memory
        s, y = moves[m], changes[m]
        yq = 0.0
        for k in range(size):
            yq += y[k] * q[k]
        step = alpha[m] - yq / overlap[m]
        for k in range(size):
            q[k] += step * s[k]
    return q
