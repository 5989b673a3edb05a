"""Finding the steps of a chain that can best be spared.

Removing a step with parameter x and curvature h costs about hx², before its neighbours make up
for it. Refining first under a penalty that saturates with hx² lets them do so: the steps that
others can replace shrink to nothing, and the rest are left alone.
"""

import numpy as np

from ..._linalg.lbfgs import Differentiable, preconditioner
from ..._runtime.types import Array

_STRENGTH = 0.3


def squeezing(
    objective: Differentiable, values: Array, curvature: Array, count: int
) -> Differentiable:
    """``objective`` with that penalty on its leading parameters, aimed at ``count`` of them."""
    if count == 0:
        return objective
    h = (1 / preconditioner(curvature, 0.01)).astype(values.dtype)
    level = max(float(np.partition(h * values**2, count)[count]), 1e-30)

    def penalised(point: Array) -> tuple[float, Array]:
        value, gradient = objective(point)
        x = point[: len(h)]
        z = h * x**2 / level
        gradient[: len(h)] += 2 * _STRENGTH * h * x / (1 + z) ** 2
        return value + _STRENGTH * level * np.sum(z / (1 + z), dtype=float), gradient

    return penalised


def survivors(values: Array, curvature: Array, count: int) -> Array:
    """The steps that are left, in order, without the ``count`` cheapest."""
    return np.sort(np.argsort(curvature * values**2, kind="stable")[count:])
