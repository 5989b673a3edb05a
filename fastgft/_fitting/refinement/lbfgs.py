"""Limited-memory BFGS with a diagonal preconditioner.

SciPy's L-BFGS-B spends longer on its own bookkeeping than these objectives take to evaluate, and
its line search does not tolerate the rounding of a float32 objective.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from scipy import linalg

from ..._runtime.progress import Progress
from ..._runtime.types import Array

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


def _direction(gradient: Array, moves: Array, changes: Array, stored: int, scaling: Array) -> Array:
    """The two-loop recursion over a ring of the latest moves."""
    axpy: Any = linalg.get_blas_funcs("axpy", [moves])
    ring = [
        (moves[age % len(moves)], changes[age % len(moves)])
        for age in range(max(0, stored - len(moves)), stored)
    ]
    q, steps, overlaps = np.negative(gradient, dtype=moves.dtype), [], [s @ y for s, y in ring]
    for (s, y), overlap in zip(ring[::-1], overlaps[::-1], strict=True):
        steps.append(s @ q / overlap)
        q = axpy(y, q, a=-steps[-1])
    q *= scaling * (overlaps[-1] / (ring[-1][1] * scaling @ ring[-1][1]) if ring else 0.5)
    for (s, y), overlap, step in zip(ring, overlaps, steps[::-1], strict=True):
        q = axpy(s, q, a=step - y @ q / overlap)
    return q
