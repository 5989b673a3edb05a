"""Where a symmetric matrix's eigenvalues lie, which tells where a polynomial must be accurate."""

import numpy as np
from scipy import fft

from .._linalg.lanczos import lowest_eigenvalue
from .._linalg.null_space import null_projection
from .._linalg.operator import Operator
from .._runtime.types import Array

_PROBES = 16


class Density:
    """Measured with random ``probes``, which leave out the ``nulls`` known null vectors.

    Each answer depends only on its arguments, and not on what was asked before.
    """

    def __init__(self, operator: Operator, null: Array | None) -> None:
        self._operator, n = operator.symmetrised(), operator.matrix.shape[0]
        self.is_normal = self._operator is operator
        self._null = null_projection(operator.matrix, np.zeros(n) if null is None else null)
        self.nulls = self._null.shape[1]
        self.probes = 2.0 * np.random.default_rng(0).integers(0, 2, (n, _PROBES)) - 1
        self.probes -= self._null @ (self._null.T @ self.probes)
        self._moments = np.zeros(0)
        self._gap, self._gap_steps = 0.0, 0

    def counts(self, cells: int) -> Array:
        """How many eigenvalues lie in each of so many cells around Chebyshev nodes, from the top.

        An eigenvalue is spread over its own cell and the two beside it, and a little beyond.
        """
        if len(moments := self._moments) < cells:
            moments = self._moments = self._operator.moments(self.probes, cells)
        # Jackson's damping keeps the counts positive.
        step = np.pi / (cells + 1)
        angle = step * np.arange(cells)
        damping = (1 - angle / np.pi) * np.cos(angle) + np.sin(angle) / np.tan(step) / (cells + 1)
        return np.abs(fft.dct(moments[:cells] * damping, 3)) / cells

    def gap(self, steps: int) -> float:
        """A little less than the lowest eigenvalue above zero, or 0 if that takes more steps."""
        gap, taken = self._gap, self._gap_steps
        if not gap and taken < steps:
            matrix, spread, gather = self._operator.matrix, self._null, self._null.T.tocsr()
            lift = self._operator.radius  # moves the null vectors out of the way
            gap, taken = self._gap, self._gap_steps = lowest_eigenvalue(
                lambda x: matrix @ x + spread @ (lift * (gather @ x)), matrix.shape[0], steps
            )
        return 0.9 * gap if taken <= steps else 0.0
