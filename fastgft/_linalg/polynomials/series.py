"""A bank's Chebyshev series on an interval, and the polynomials that are cut from it."""

from functools import lru_cache

import numpy as np
from scipy import fft, ndimage

from ..._runtime.caching import cached_property
from ..._runtime.types import Array


@lru_cache(maxsize=8)
def chebyshev_nodes(count: int) -> Array:
    """From near 1 down to near −1."""
    nodes = np.cos(np.pi * (np.arange(count) + 0.5) / count)
    nodes.setflags(write=False)
    return nodes


class Series:
    """The series through ``values``, (filters, nodes), on the interval from ``above`` to 1.

    If the kernels' values ``at_null`` are given, every polynomial takes them exactly at −1, so
    that a constant signal comes out right.
    """

    def __init__(self, values: Array, above: float = -1.0, at_null: Array | None = None) -> None:
        self.values, self.above, self.at_null = values, above, at_null
        self.nodes, self.peaks = values.shape[1], np.abs(values).max(axis=1)
        self.coefficients = fft.dct(values, axis=1) / self.nodes
        self.coefficients[:, 0] /= 2
        energy = np.abs(self.coefficients) ** 2
        # The root mean square at the nodes of what each degree leaves out, and of the kernels.
        self.left = np.zeros(energy.shape)
        self.left[:, :-1] = np.sqrt(np.cumsum(energy[:, :0:-1], axis=1)[:, ::-1] / 2)
        self.sizes = np.sqrt(energy[:, 0] + self.left[:, 0] ** 2)

    def points(self) -> Array:
        """Where the nodes lie on the whole interval, from −1 to 1."""
        return self.above + (chebyshev_nodes(self.nodes) + 1) * (1 - self.above) / 2

    def degree_for(self, left: Array) -> int:
        """The least degree that leaves no more than this of each filter."""
        return int(np.argmax(self.left <= left[:, None], axis=1).max())

    def on_fewer_nodes(self, count: int) -> "Series":
        return Series(at_nodes(self.coefficients[:, :count], count), self.above, self.at_null)

    def terms_at_bottom(self, degree: int) -> Array:
        """Each Chebyshev polynomial's value at −1, which is large if that is below the interval."""
        distance = np.arccosh((3 + self.above) / (1 - self.above))
        k = np.arange(degree + 1)
        return (1.0 - 2 * (k % 2)) * np.cosh(np.minimum(k * distance, 200))

    def polynomial(self, degree: int) -> Array:
        coefficients = self.coefficients[:, : degree + 1].copy()
        if self.at_null is None:
            return coefficients
        # The smallest change that gives the right value. Its effect stays near the lower end.
        terms = self.terms_at_bottom(degree)
        wrong = self.at_null - (coefficients * terms).sum(axis=1)
        return coefficients + np.outer(wrong, terms / np.sum(terms**2))

    def largest_residuals(self, degree: int) -> Array:
        """|h − p| near each node. At a corner or a jump it is largest between the nodes."""
        unseen, at_least = self._between_nodes
        return np.maximum(self.residuals(degree) + unseen, at_least)

    @cached_property
    def _between_nodes(self) -> tuple[Array, Array | float]:
        """What the upper half of the terms add is nothing, unless the kernel is rough there."""
        upper = self.coefficients.copy()
        upper[:, : self.nodes // 2] = 0
        roughness = 4 * np.abs(at_nodes(upper, self.nodes))
        if (roughness.max(axis=1) <= 0.1 * self.peaks).all():
            return roughness, 0.0
        # Those terms ring far around a jump, where the kernel itself hardly changes. At the jump,
        # any polynomial misses one side by half of it.
        steps = np.abs(np.diff(self.values, axis=1, append=self.values[:, -1:]))
        usual = ndimage.median_filter(steps, (1, 5))
        return np.minimum(roughness, 3 * usual), np.minimum(roughness, steps / 2)

    def residuals(self, degree: int) -> Array:
        """|h − p| at the nodes."""
        return np.abs(self.values - at_nodes(self.polynomial(degree), self.nodes))


def at_nodes(coefficients: Array, count: int) -> Array:
    """The values of Chebyshev series at so many nodes."""
    halved = coefficients / 2
    halved[:, 0] *= 2
    return fft.dct(halved, 3, count, axis=1)
