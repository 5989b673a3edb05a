"""The wavelets' kernels: a tight frame of octaves, smooth enough for short polynomials.

Let gⱼ(λ) = exp(−(2ʲλ/λmax)²) for a depth j from 1 on, and g₀ = 1. The band at depth j is
√(gⱼ − gⱼ₊₁) and the low-pass √gⱼ, so the squares of a low-pass and all bands above it add up to 1.
"""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from itertools import count
from typing import Any

import numpy as np

from ..._linalg.operator import Operator
from ..._linalg.polynomials.series import Series, chebyshev_nodes
from ..._matrix.density import Density
from ..._pickling import restore
from ..._runtime.progress import Progress
from ..._runtime.types import Array

_FAINTEST = 1e-17  # a smaller gain is zero, so that a band beyond the spectrum counts as empty
_PEAK = np.sqrt(np.log(4) / 3)  # where gⱼ − gⱼ₊₁ is largest, in units of λmax/2ʲ
_HALF_POWER = np.sqrt(np.log(2))  # and where gⱼ is 1/2
_ROUGH = 0.01  # the relative error of `rough_polynomial`


@dataclass(frozen=True)
class Octave:
    """A band, or else a low-pass, at some depth below the frequency ``top``."""

    top: float
    depth: int
    is_low_pass: bool = False

    def __reduce__(self) -> tuple[Any, ...]:
        return restore, ("Octave", asdict(self))

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> "Octave":
        return cls(**state)

    def __call__(self, eigenvalues: Any) -> Any:
        square = (np.asarray(eigenvalues) * (2.0**self.depth / self.top)) ** 2
        if self.is_low_pass:
            gains = np.exp(-square / 2)
        elif self.depth == 0:
            gains = np.sqrt(-np.expm1(-4 * square))
        else:
            gains = np.exp(-square / 2) * np.sqrt(-np.expm1(-3 * square))
        return gains * (np.abs(gains) > _FAINTEST)

    @property
    def middle(self) -> float:
        return float(self.top / 2**self.depth * (_HALF_POWER / 2 if self.is_low_pass else _PEAK))

    def rough_polynomial(self, operator: Operator) -> Array:
        """Chebyshev coefficients, good to about 1% where the eigenvalues are spread like nodes."""
        nodes = operator.centre + operator.radius * chebyshev_nodes(128 << self.depth // 2)
        series = Series(self(nodes)[None], at_null=self(np.array([operator.low])))
        return series.polynomial(series.degree_for(_ROUGH * series.sizes))[0]


def top_of(operator: Operator) -> float:
    return operator.high or 1.0  # a graph may have no edges


def frame(top: float, depth: int) -> list[Octave]:
    """From low to high."""
    return [Octave(top, depth, True), *(Octave(top, j) for j in reversed(range(depth)))]


def modes_left(operator: Operator, density: Density, progress: Progress) -> Iterator[float]:
    """How many modes the low-pass keeps at depth 1, 2 and so on, beside the known null vectors."""
    for depth in count(1):
        low_pass = Octave(top_of(operator), depth, True).rough_polynomial(operator)
        yield float(density.energies(low_pass[None], progress)[0][0])
