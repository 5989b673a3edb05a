"""One bank of kernels on one real spectrum, looked at finely enough to see a narrow band."""

from typing import NamedTuple

import numpy as np
from scipy.special import erfc

from ..._chains.factorization import Factorization
from ..._linalg.operator import Operator
from ..._linalg.polynomials.series import Series, chebyshev_nodes
from ..._matrix.graph_matrix import GraphMatrix
from ..._runtime.caching import cached_property
from ..._runtime.types import Array
from .responses import Response

FEWEST_NODES, MOST_NODES = 512, 2**19
_NODES_A_VERTEX, _FEWEST_FINE_NODES = 8, 8192
_MOST_VALUES = 2**24  # of a whole bank at its nodes


def nodes_of(operator: Operator, count: int, above: float = -1.0) -> Array:
    """Chebyshev nodes on the part of the operator's interval from ``above`` to 1."""
    half = operator.radius * (1 - above) / 2
    return (operator.centre + operator.radius - half) + half * chebyshev_nodes(count)


def fine_node_count(n: int) -> int:
    """So many nodes are at most a fifth of the mean gap between n eigenvalues apart."""
    return min(MOST_NODES, max(_FEWEST_FINE_NODES, 1 << (_NODES_A_VERTEX * n - 1).bit_length()))


class Spikes(NamedTuple):
    """Values that no node comes near, as in a band around one repeated eigenvalue."""

    points: Array  # from −1 to 1
    heights: Array  # (filters, points)


def spikes_in(series: Series, points: Array, values: Array) -> Spikes:
    """Those of the ``values`` at ``points`` that stand out from the four nearest nodes'."""
    inside = points >= series.above
    points, values = points[inside], values[:, inside]
    angles = np.arccos(np.minimum(1, (2 * points - 1 - series.above) / (1 - series.above)).clip(-1))
    first = (angles * series.nodes / np.pi - 1.5).astype(int).clip(0, series.nodes - 4)
    near = [series.values[:, first + k] for k in range(4)]
    variation = sum(np.abs(near[k + 1] - near[k]) for k in range(3))
    heights = np.abs(values - near[1])
    rounding = 1e-12 * np.abs(series.values).max(axis=1, keepdims=True)
    heights[~(heights > 2 * variation + rounding) | np.isinf(heights)] = 0
    found = heights.any(axis=0)
    return Spikes(points[found], heights[:, found])


def looks_smooth(
    matrix: GraphMatrix, series: Series, at_landmarks: Array, terms: int, share: float
) -> Array:
    """For each kernel, whether it has no spike, and only a ``share`` lies beyond so many terms."""
    points = (matrix.landmarks - matrix.operator.centre) / (matrix.operator.radius or 1)
    has_spikes = spikes_in(series, points, at_landmarks).heights.any(axis=1)
    return (series.left[:, terms] <= share * series.sizes) & ~has_spikes


class Bank:
    """``gains``, the values at the fitted eigenvalues, may be given if they are known."""

    def __init__(
        self,
        matrix: GraphMatrix,
        fitted: Factorization | None,
        responses: list[Response],
        gains: Array | None,
    ) -> None:
        self.matrix, self.fitted, self.responses = matrix, fitted, responses
        self._gains = gains if fitted else None
        self.most_nodes = min(MOST_NODES, 1 << (_MOST_VALUES // len(responses)).bit_length() - 1)
        self.at_null = None
        if matrix.nullity:
            at_zero = self._unchecked(np.zeros(2))[:, 0]
            self.at_null = at_zero if np.isfinite(at_zero).all() else None

    def at(self, points: Array) -> Array:
        return np.array([response(points) for response in self.responses])

    def _unchecked(self, points: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.array([response.unchecked(points) for response in self.responses])

    @property
    def gains(self) -> Array:
        assert self.fitted is not None
        if self._gains is None or not np.isfinite(self._gains).all():
            self._gains = self.at(self.fitted.eigenvalues)
        return self._gains

    def series(self, count: int, above: float = -1.0, pinned: bool = True) -> Series:
        values = self.for_polynomial(nodes_of(self.matrix.operator, count, above))
        return Series(values, above, self.at_null if pinned else None)

    def for_polynomial(self, points: Array, values: Array | None = None) -> Array:
        """What a polynomial should be where the kernels have these ``values``."""
        return self.at(points) if values is None else values

    def survey(self, above: float, pinned: bool) -> tuple[Series, Spikes]:
        """The series on fine nodes, and what even those miss."""
        if self._is_smooth:  # PyGSP's kernels are slow
            series = self.series(FEWEST_NODES, above, pinned)
            if series.sizes.all():
                return series, Spikes(np.zeros(0), np.zeros((len(self.responses), 0)))
        count = max(FEWEST_NODES, min(fine_node_count(self.matrix.n), self.most_nodes))
        series = self.series(count, above, pinned)
        return series, spikes_in(series, *self._known_values)

    def finer(self, earlier: Series, spikes: Spikes, count: int) -> tuple[Series, Spikes]:
        """On more nodes. These are other points, and may miss what the earlier ones hit."""
        series = self.series(count, earlier.above, pinned=earlier.at_null is not None)
        if self._is_smooth:
            return series, spikes
        points, values = self._known_values
        missed = spikes_in(series, np.r_[points, earlier.points()], np.c_[values, earlier.values])
        return series, Spikes(
            np.r_[spikes.points, missed.points], np.c_[spikes.heights, missed.heights]
        )

    @property
    def _is_smooth(self) -> bool:
        return all(response.is_smooth for response in self.responses)

    @cached_property
    def _known_values(self) -> tuple[Array, Array]:
        """Points from −1 to 1 where eigenvalues are likely, and the kernels' values there."""
        matrix, operator = self.matrix, self.matrix.operator
        points, values = matrix.landmarks, self._unchecked(matrix.landmarks)
        if self.fitted is not None and self._gains is not None:
            points, values = np.r_[points, self.fitted.eigenvalues], np.c_[values, self._gains]
        if self.at_null is not None:  # which the polynomials take care of
            points, values = points[points > 0], values[:, points > 0]
        return (points - operator.centre) / operator.radius, self.for_polynomial(points, values)


class FadedBank(Bank):
    """Its polynomials are zero up to ``start``, and rise smoothly to the kernels at ``stop``."""

    def __init__(self, bank: Bank, start: float, stop: float) -> None:
        super().__init__(bank.matrix, None, bank.responses, None)
        self._start, self._stop = start, stop

    def for_polynomial(self, points: Array, values: Array | None = None) -> Array:
        # The error function is within rounding of its limits at ±6.
        share = erfc(6 - 12 * (points - self._start) / (self._stop - self._start)) / 2
        values = self.at(np.maximum(points, self._start)) if values is None else values
        return np.where(points > self._start, values, 0) * share
