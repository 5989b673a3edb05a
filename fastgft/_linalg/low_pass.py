"""A short polynomial that amplifies a Hermitian matrix's lowest modes, in their order."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._runtime.progress import Progress
from .._runtime.types import Array
from .lanczos import ritz_pairs
from .operator import Operator
from .real_form import complex_rows, real_rows

SHARES = 1e-12, 0.9  # the least and the most of the spectrum's interval that a filter may pass
_REACH = 2  # the bottom of the spectrum gains about exp(twice this); 1 and 4 take a little longer
_SPARE_MODES = 20  # the count of modes below a frequency is random, so the cut leaves room
_STEPS = (100, 400, 1600)  # of Lanczos, tried in turn
_RESOLVED = 5  # Ritz values below the cut


class LowPass(NamedTuple):
    """Chebyshev's polynomial that is within ±1 on all but the lowest ``share`` of the interval."""

    operator: Operator
    share: float

    @classmethod
    def above(
        cls,
        count: int,
        operator: Operator,
        deflate: Callable[[Array], Array],
        rng: np.random.Generator,
        progress: Progress,
    ) -> "LowPass":
        """One whose cut is likely to lie above ``count`` modes, to judge by Gauss quadrature."""
        noise = deflate(rng.standard_normal(operator.matrix.shape[0]))

        def multiply(x: Array) -> Array:
            progress.advance()
            return operator.matrix @ x

        for steps in _STEPS:
            values, vectors = ritz_pairs(multiply, noise, steps)
            # The noise has at least the weight of the earlier Ritz values below each one.
            modes = np.cumsum(vectors[0] ** 2)[:-1] * np.vdot(noise, noise).real
            if (cut := int(np.searchsorted(modes, 2 * count + _SPARE_MODES)) + 1) >= _RESOLVED:
                break
        share = (values[min(cut, len(values) - 1)] - operator.centre) / (2 * operator.radius) + 0.5
        return cls(operator, float(np.clip(share, *SHARES)))

    @property
    def degree(self) -> int:
        """It is odd, so that nothing is amplified above the interval, whose top is an estimate."""
        return int(_REACH / np.sqrt(self.share)) | 1

    def apply(self, x: Array) -> Array:
        if self.operator.is_complex:
            return complex_rows(LowPass(self.operator.real_form, self.share).apply(real_rows(x)))
        series = np.r_[np.zeros(self.degree), -1][None]
        return self.operator.polynomials(series, x[:, None], above=2 * self.share - 1)[:, 0, 0]
