"""Stochastic descent on all the shears and eigenvalues at once.

A step sees only one tile of probes from each side, so its time is linear in the chain's length.
Thousands of such steps get much farther than exact gradients would in the same time.
"""

import math
from dataclasses import replace

import numpy as np

from ..._chains.spectrum import Spectrum
from ..._runtime.progress import Progress
from ..._runtime.types import Array
from ..shears.model import Model
from .objective import Ladder, Sensitivity
from .passes import Steps
from .probes import LANES

_SHEAR_RATE = 0.5
_EIGENVALUE_RATE = 2.5  # they must fall by orders of magnitude, and few steps share each one's work
_MEMORY = 0.9  # how slowly the mean slope and its mean square forget
_LONGEST_MOVE = 0.3
_LOST = 3.0  # the `Slopes.worst_error` at which the descent has run away
_USUAL_NOISE = 1.5  # hubs and many sinks can make it ten times as large
_DAMPING = 0.01  # times the median curvature, added so that a flat direction gets no huge move
_FLAT = 1e-9  # added too, in case the median is zero
# Added to a slope's square, or a parameter whose slopes vanish would move without limit.
_LEAST_SQUARE = 0.1
_BRAKING, _MOST_NOISE = 16, 1e6  # a descent that ran away assumes so many times the noise


class _Mover:
    """Newton's move for each parameter by itself, with ``momentum``, which is updated in place.

    A move is shortened where the slopes are larger than the remaining error explains. That is how
    overshooting shows. ``noise`` is the last round's, and slows all parameters down together.
    """

    def __init__(self, momentum: Array, curvature: Array, row_error: float, noise: float) -> None:
        typical = np.median(curvature) if len(curvature) else 0
        self._inverse = (1 / (curvature + _DAMPING * typical + _FLAT)).astype(np.float32)
        self._surprise = self._inverse * np.float32((1 - _MEMORY) * 2 * LANES / row_error)
        self._momentum, self._square = momentum, np.full_like(self._inverse, noise)
        self._caution = math.sqrt(min(1, _USUAL_NOISE / noise))

    @property
    def noise(self) -> float:
        """The typical square of a slope, over what the remaining error explains."""
        return max(1.0, float(np.median(self._square))) if len(self._square) else 1.0

    def __call__(self, slope: Array, rate: float) -> Array:
        self._momentum += (1 - _MEMORY) * (slope - self._momentum)
        self._square *= _MEMORY
        self._square += slope * slope * self._surprise
        move = self._momentum * self._inverse / np.sqrt(self._square + _LEAST_SQUARE)
        return move.clip(-_LONGEST_MOVE, _LONGEST_MOVE) * (-rate * self._caution)


class Descent:
    """A ``model`` on its way down."""

    def __init__(self, ladder: Ladder, model: Model, progress: Progress) -> None:
        self._ladder, self.model, self._progress = ladder, model, progress
        self._momentum = np.zeros(len(model.shears), np.float32)
        self._eigenvalue_momentum = np.zeros(model.shears.n, np.float32)
        self._noise = 1.0

    def adopt(self, model: Model, sources: Array | None = None) -> None:
        """Go on from another model. ``sources`` has each shear's old place, or −1 if none."""
        self.model = model
        if sources is not None:
            self._momentum = np.r_[self._momentum, np.float32(0)][sources]

    def run(self, sensitivity: Sensitivity, pace: Array, fallback: Model) -> None:
        """One step for each entry of ``pace``, which scales its length.

        Eigenvalues move by factors, so zeros stay zero and the others stay positive. If the descent
        runs away, it returns to ``fallback`` and goes on more slowly.
        """
        ladder, steps, spectrum = self._ladder, Steps.of(self.model.shears), self.model.spectrum
        first, second = spectrum.pairs.T
        by_factor = sensitivity.eigenvalues * spectrum.real**2
        move_shears = _Mover(self._momentum, sensitivity.shears, ladder.row_error, self._noise)
        move_real = _Mover(self._eigenvalue_momentum, by_factor, ladder.row_error, self._noise)
        move_imag = _Mover(np.zeros(len(first)), by_factor[first], ladder.row_error, self._noise)
        for number, speed in enumerate(pace.tolist()):
            if number == len(pace) // 2:  # the errors of the first, long steps are mostly noise
                ladder.forget_errors()
            slopes = ladder.slopes(steps, sensitivity.lean, spectrum)
            if not slopes.worst_error < _LOST:
                self.model, self._noise = fallback, min(_BRAKING * self._noise, _MOST_NOISE)
                self._momentum = np.zeros(len(fallback.shears), np.float32)
                self._eigenvalue_momentum[:] = 0
                ladder.forget_errors()
                return
            steps.a[:] += move_shears(slopes.shears, speed * _SHEAR_RATE)
            real, imag, rate = spectrum.real, spectrum.imag, speed * _EIGENVALUE_RATE
            relative = slopes.eigenvalues * real
            if len(first):
                imag = imag + real[first] * move_imag(relative.imag[first], rate)
            moved = np.maximum(real * np.exp(move_real(relative.real, rate)), ladder.lowest)
            moved[second] = moved[first]
            spectrum = Spectrum(moved * (real > 0), spectrum.pairs, imag)
            self._progress.advance()
        self._noise = move_shears.noise
        self.model = Model(replace(self.model.shears, a=steps.a.astype(float)), spectrum)
