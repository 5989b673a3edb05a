"""A bank's Chebyshev series on an interval, and the degree at which it reaches an error."""

import numpy as np
from scipy import fft

from .._runtime.jit import kernel
from .._runtime.types import Array
from .density import Density


def chebyshev_nodes(count: int) -> Array:
    """From near 1 down to near −1."""
    return np.cos(np.pi * (np.arange(count) + 0.5) / count)


class Series:
    """The series through ``values`` at the nodes of the interval from ``above`` to 1.

    If the kernels' values ``at_null`` are given, every polynomial takes them exactly at the lower
    end, so that a constant signal comes out right.
    """

    def __init__(self, values: Array, above: float = -1.0, at_null: Array | None = None) -> None:
        self.values, self.above, self._at_null = values, above, at_null
        self.nodes = values.shape[1]
        self._misses: dict[int, float] = {}
        self.unseen = 0.0  # the share of the kernels that is known to lie between the nodes
        self.coefficients = fft.dct(values, axis=1) / self.nodes
        self.coefficients[:, 0] /= 2
        energy = np.sum(np.abs(self.coefficients) ** 2, axis=0)
        # The error at each degree if eigenvalues were spread like the nodes, for a first guess.
        self.left = np.sqrt(np.r_[np.cumsum(energy[:0:-1])[::-1], 0] / 2)
        self.size = float(np.sqrt(energy[0] + self.left[0] ** 2))

    def reaches_null(self) -> bool:
        """A kernel may be so narrow that it has died away before the first node."""
        if self._at_null is None:
            return True
        size = max(np.abs(self._at_null).max(), np.abs(self.values).max())
        return bool(np.abs(self.values[:, -1] - self._at_null).max() <= 0.5 * size)

    def guess(self, left: float) -> int:
        return int(np.argmax(self.left <= left))

    def polynomial(self, degree: int) -> Array:
        coefficients = self.coefficients[:, : degree + 1]
        if self._at_null is None:
            return coefficients
        # Sharing the change between all terms keeps its effect near the lower end.
        signs = 1.0 - 2 * (np.arange(degree + 1) % 2)
        return coefficients + np.outer(
            self._at_null - (coefficients * signs).sum(axis=1), signs / (degree + 1)
        )

    def energy(self, degree: int, density: Density) -> float:
        """Σ |h(λ)|² over the eigenvalues in the interval."""
        return _weighted(self.values, density.weights(degree, self.nodes, self.above))

    def miss(self, degree: int, density: Density) -> float:
        """√Σ |h(λ) − p(λ)|² over the eigenvalues in the interval."""
        if degree not in self._misses:
            self._misses[degree] = self._miss(degree, density)
        return self._misses[degree]

    def _miss(self, degree: int, density: Density) -> float:
        halved = self.polynomial(degree) / 2
        halved[:, 0] *= 2
        rest = self.values - fft.dct(halved, 3, self.nodes, axis=1)
        return float(np.sqrt(_weighted(rest, density.weights(degree, self.nodes, self.above))))

    def shortest(
        self, allowed: float, start: int, most: int, density: Density
    ) -> tuple[int, float]:
        """About the least degree whose `miss` is ``allowed``, or else ``most``; and its miss."""
        most = min(most, self.nodes // 2)
        degree, best = min(start, most), None
        for attempt in range(40):
            miss = self.miss(degree, density)
            if miss <= allowed and (best is None or degree < best[0]):
                best = degree, miss
            guess = self.guess(self.left[degree] * allowed / miss) if miss else 0
            if best is not None and (attempt >= 2 or guess >= best[0] - best[0] // 25):
                return best
            if best is None and degree == most:
                break
            degree = min(most, guess if best else max(guess, degree + 1 + attempt * degree // 16))
        return degree, miss


def _weighted(values: Array, weights: Array) -> float:
    return float(np.einsum("fk,fk,k", values, values.conj(), weights).real)


@kernel
def evaluate(coefficients: Array, points: Array) -> Array:
    """Each row's Chebyshev series at the points, by Clenshaw's recurrence."""
    out = np.zeros((len(coefficients), len(points)), coefficients.dtype)
    for f in range(len(coefficients)):
        for first in range(0, len(points), 512):
            x, b = points[first : first + 512], out[f, first : first + 512]
            later = np.zeros_like(b)
            for m in range(coefficients.shape[1] - 1, -1, -1):
                c, factor = coefficients[f, m], 2.0 if m else 1.0
                for k in range(len(x)):
                    b[k], later[k] = c + factor * x[k] * b[k] - later[k], b[k]
    return out
