"""One bank of kernels on one real spectrum, sampled as finely as a design turns out to need."""

import numpy as np

from .._linalg.operator import Operator
from .._runtime.jit import kernel
from .._runtime.types import Array
from .responses import Response
from .series import Series, chebyshev_nodes
from .subject import Subject

NODES = 512  # at first


def nodes_of(operator: Operator, count: int, above: float = -1.0) -> Array:
    """Chebyshev nodes on the part of the operator's interval from ``above`` to 1."""
    points = above + (chebyshev_nodes(count) + 1) * (1 - above) / 2
    return operator.centre + operator.radius * points


class Bank:
    """``values`` are the kernels' at the first nodes. ``gains`` may be given if they are known."""

    def __init__(
        self, subject: Subject, responses: list[Response], values: Array, gains: Array | None
    ) -> None:
        self._subject, self.responses, self._values = subject, responses, values
        if not np.isfinite(values).all():
            self._at(nodes_of(subject.operator, NODES))  # raises, naming the place
        self._gains = (
            gains if subject.fitted and gains is not None and np.isfinite(gains).all() else None
        )
        # A feature can hide between the nodes, but not from the fitted eigenvalues too.
        self._examined = subject.fitted is not None and gains is not None
        self.at_null = None
        if self._examined and subject.null is not None and self._eigenvalues[0] == 0:
            self.at_null = self.gains[:, 0]
        elif subject.null is not None:
            with np.errstate(all="ignore"):
                at_zero = np.array([response.unchecked(np.zeros(2))[0] for response in responses])
            self.at_null = at_zero if np.isfinite(at_zero).all() else None

    def _at(self, points: Array) -> Array:
        return np.array([response(points) for response in self.responses])

    @property
    def _eigenvalues(self) -> Array:
        assert self._subject.fitted is not None
        return self._subject.fitted.eigenvalues

    @property
    def gains(self) -> Array:
        """The values at the fitted eigenvalues."""
        if self._gains is None:
            self._gains = self._at(self._eigenvalues)
        return self._gains

    def exact_gains(self, exact: Array) -> Array:
        return self._at(self._eigenvalues[exact]) if self._gains is None else self._gains[:, exact]

    def series(self, count: int = NODES, above: float = -1.0) -> Series:
        operator, whole = self._subject.operator, above == -1
        values = (
            self._values if whole and count == NODES else self._at(nodes_of(operator, count, above))
        )
        series = Series(values, above, self.at_null if whole else None)
        if self._examined:
            points = (self._eigenvalues - operator.centre) / operator.radius
            if hidden := _hidden_energy(values, above, self.gains, points):
                series.unseen = float(np.sqrt(hidden) / np.linalg.norm(self.gains))
        return series


@kernel
def _hidden_energy(values: Array, above: float, gains: Array, points: Array) -> float:
    """Σ |gain − the nearer value|², over the gains that are far from both neighbouring nodes'."""
    nodes, hidden = values.shape[1], 0.0
    sizes = np.zeros(len(gains))
    for f in range(len(gains)):
        for gain in gains[f]:
            sizes[f] = max(sizes[f], abs(gain))
    left, edge = 0, -np.inf
    for k in range(len(points)):
        if points[k] <= above:
            continue
        point = min(1.0, (2 * points[k] - 1 - above) / (1 - above))
        if point > edge:  # the points ascend, and most share their nodes with the one before
            left = min(max(int(np.arccos(point) * nodes / np.pi - 0.5), 0), nodes - 2)
            edge = np.cos(np.pi * (left + 0.5) / nodes)
        for f in range(len(gains)):
            first, second = values[f, left], values[f, left + 1]
            miss = min(abs(gains[f, k] - first), abs(gains[f, k] - second))
            if miss > abs(first - second) + 0.02 * sizes[f]:
                hidden += miss * miss
    return hidden
