"""The energy that smooth signals leak into a level's high coefficients, as an objective.

White noise hides this: a thousandth of a smooth signal's energy is little beside the noise's high
frequencies, but more than the signal itself has there. So a tile of smooth random probes goes
through the chain, and each coefficient is charged by how high its frequency is.
"""

import numpy as np

from ..._chains.chain import GChain
from ..._linalg.operator import Operator
from ..._linalg.polynomials.diffusion import heat_series
from ..._linalg.probes import random_signs
from ..._runtime.jit import lean_kernel
from ..._runtime.simd import lane_count, load, new_tile, store, total
from ..._runtime.types import Array
from ..objective import Curve
from ..refinement.cones import rotate_rows
from ..rotations.gradient import AngleObjective

_PROBES = lane_count(np.float32)  # half as many would be learnt by heart
# A coefficient's weight is the strength times its relative frequency to the power. More strength
# gains little on meshes, and raises the worst-scale error.
_STRENGTH, _POWER = 5, 3
_FREE = 2  # floors; lower frequencies are the probes' own
_SMOOTHING = 1.5  # the probes have been through exp(−λ · this / floor)
_ROUGHNESS = 1e-4  # that is left in the probes


class WithLeakage:
    """An objective plus the leakage, for a real chain whose columns have the frequencies ``d``."""

    def __init__(
        self,
        main: AngleObjective,
        operator: Operator,
        chain: GChain,
        d: Array,
        curve: Curve,
        rng: np.random.Generator,
    ) -> None:
        self._main, self.progress = main, main.progress
        n, self._pairs = chain.n, np.column_stack([chain.i, chain.j])
        series = heat_series(2 * operator.radius / curve.floor * _SMOOTHING, _ROUGHNESS)
        noise = random_signs(rng, n, _PROBES).astype(np.float32)
        self._probes = operator.polynomials(series[None], noise)[:, :, 0]
        self._probes /= np.sqrt(np.einsum("np,np", self._probes, self._probes, dtype=float) / n)
        height = np.maximum(d - _FREE * curve.floor, 0) / d.mean()
        weights = _STRENGTH * curve.gain * curve.floor ** (1 - curve.power) * height**_POWER
        self._weights = weights.astype(np.float32)
        self._x, self._y = new_tile(n, np.float32), new_tile(n, np.float32)
        turns, self.curvature = _turns(chain.angle), np.empty(len(chain))
        self._x[:] = self._probes
        _analyze(self._x, self._y, self._pairs, turns, self._weights)
        self._y[:] = random_signs(rng, n, _PROBES) * np.sqrt(self._weights / _PROBES)[:, None]
        _bends(self._x, self._y, self._pairs, turns, self.curvature)
        self.curvature += main.curvature

    def __call__(self, angle: Array) -> tuple[float, Array]:
        turns, gradient = _turns(angle), np.empty(len(angle), np.float32)
        self._x[:] = self._probes
        value = _analyze(self._x, self._y, self._pairs, turns, self._weights)
        _slopes(self._x, self._y, self._pairs, turns, gradient)
        main_value, main_gradient = self._main(angle)
        return main_value + value, main_gradient + gradient


def _turns(angle: Array) -> tuple[Array, Array]:
    angle = angle.astype(np.float32, copy=False)
    return np.cos(angle), np.sin(angle)


@lean_kernel
def _analyze(x: Array, y: Array, pairs: Array, turns: tuple[Array, Array], weights: Array) -> float:
    """Turn ``x`` into coefficients. Returns the objective, and leaves its gradient in ``y``."""
    for t in range(len(pairs)):
        rotate_rows(x, pairs[t, 0], pairs[t, 1], turns[0][t], -turns[1][t])
    value = 0.0
    for r in range(len(x)):
        weighted = weights[r] * load(x, r)
        store(y, r, weighted + weighted)
        value += total(weighted * load(x, r))
    return value


@lean_kernel
def _slopes(x: Array, y: Array, pairs: Array, turns: tuple[Array, Array], out: Array) -> None:
    for t in range(len(pairs) - 1, -1, -1):
        i, j = pairs[t, 0], pairs[t, 1]
        out[t] = total(load(y, i) * load(x, j) - load(y, j) * load(x, i))
        rotate_rows(x, i, j, turns[0][t], turns[1][t])
        rotate_rows(y, i, j, turns[0][t], turns[1][t])


@lean_kernel
def _bends(x: Array, y: Array, pairs: Array, turns: tuple[Array, Array], out: Array) -> None:
    """The products of the random rows of ``y`` stand for the weights as each step sees them."""
    for t in range(len(pairs) - 1, -1, -1):
        i, j = pairs[t, 0], pairs[t, 1]
        xi, xj = rotate_rows(x, i, j, turns[0][t], turns[1][t])
        yi, yj = rotate_rows(y, i, j, turns[0][t], turns[1][t])
        apart = total(xj * xj) * total(yi * yi) + total(xi * xi) * total(yj * yj)
        out[t] = 2 * apart - 4 * total(xi * xj) * total(yi * yj)
