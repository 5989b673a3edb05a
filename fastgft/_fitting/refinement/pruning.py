"""Finding the steps of a chain that can best be spared.

Removing a step with parameter x and curvature h costs about hx², before its neighbours make up
for it. Refining first under a penalty that saturates with hx² lets them do so: the steps that
others can replace shrink to nothing, and the rest are left alone.
"""

import numpy as np

from ..._runtime.types import Array
from .lbfgs import Differentiable, preconditioner

_STRENGTH = 0.3


def _costs(values: Array, curvature: Array, width: int) -> Array:
    costs = curvature * values**2
    return costs if width == 1 else costs.reshape(-1, width).sum(axis=1)


def squeezing(
    objective: Differentiable, values: Array, curvature: Array, count: int, width: int = 1
) -> Differentiable:
    """``objective`` with that penalty on its leading parameters, aimed at ``count`` steps.

    Each step has ``width`` parameters in a row.
    """
    if count == 0:
        return objective
    h = (1 / preconditioner(curvature, 0.01)).astype(values.dtype)
    level = max(float(np.partition(_costs(values, h, width), count)[count]), 1e-30)

    def penalised(point: Array) -> tuple[float, Array]:
        value, gradient = objective(point)
        x = point[: len(h)]
        z = _costs(x, h, width) / level
        gradient[: len(h)] += 2 * _STRENGTH * h * x / np.repeat((1 + z) ** 2, width)
        return value + _STRENGTH * level * np.sum(z / (1 + z), dtype=float), gradient

    return penalised


def survivors(values: Array, curvature: Array, count: int, width: int = 1) -> Array:
    """The steps that are left, in order, without the ``count`` cheapest."""
    return np.sort(np.argsort(_costs(values, curvature, width), kind="stable")[count:])
