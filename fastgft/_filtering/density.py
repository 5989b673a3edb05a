"""Where a symmetric matrix's eigenvalues lie, which tells where a polynomial must be accurate."""

import numpy as np
from scipy import fft

from .._linalg.null_space import null_projection
from .._linalg.operator import Operator
from .._runtime.types import Array


class Density:
    """The count of eigenvalues, smoothed, from Chebyshev moments on random probes.

    The ``nulls`` known null vectors are left out. Each answer depends only on its arguments, and
    not on what was asked before.
    """

    def __init__(self, operator: Operator, null: Array | None) -> None:
        self._operator = operator.symmetrised()
        self.is_normal = self._operator is operator
        self._null = None if null is None else null_projection(operator.matrix, null)
        self.nulls = 0 if self._null is None else self._null.shape[1]
        self._moments = np.zeros(0)
        self._weights: dict[tuple[int, int, float], Array] = {}

    def weights(self, degree: int, nodes: int, above: float) -> Array:
        """How many eigenvalues lie around each Chebyshev node of the interval from ``above`` to 1.

        The smoothing is about as fine as a polynomial of this degree can resolve.
        """
        count = min(nodes, 1 << max(6, degree.bit_length()))
        if (found := self._weights.get((count, nodes, above))) is None:
            found = self._weights[count, nodes, above] = self._smoothed(count, nodes, above)
        return found

    def _smoothed(self, count: int, nodes: int, above: float) -> Array:
        if len(moments := self._moments) < count:
            probes = (
                2.0 * np.random.default_rng(0).integers(0, 2, (self._operator.matrix.shape[0], 16))
                - 1
            )
            if self._null is not None:
                probes -= self._null @ (self._null.T @ probes)
            moments = self._moments = self._operator.moments(probes, count)
        # Jackson's damping keeps the density positive.
        angle = np.pi * np.arange(count) / (count + 1)
        damping = (1 - angle / np.pi) * np.cos(angle) + np.sin(angle) / np.tan(angle[1]) / (
            count + 1
        )
        weights = np.abs(fft.dct(moments[:count] * damping, 3, nodes)) / nodes
        if above == -1:
            return weights
        edges = np.cos(np.linspace(0, np.pi, nodes + 1))
        moved = np.arccos(np.clip(above + (edges + 1) * (1 - above) / 2, -1, 1)) * nodes / np.pi
        return np.diff(np.interp(moved, np.arange(nodes + 1), np.r_[0, np.cumsum(weights)]))
