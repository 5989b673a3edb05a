"""The density of a symmetric matrix's eigenvalues, by the kernel polynomial method.

It covers the whole spectrum evenly. For the lowest frequencies, see `quadrature`.
"""

import numpy as np
from scipy import fft

from .._linalg.krylov.lanczos import lowest_eigenvalue
from .._linalg.krylov.sparse_lanczos import tridiagonals_of
from .._linalg.operator import Operator
from .._linalg.polynomials.moments import Moments
from .._linalg.polynomials.series import at_nodes
from .._linalg.probes import probe_generator, random_signs
from .._linalg.tolerances import ROUNDING
from .._runtime.progress import Progress
from .._runtime.simd import NARROW_LANES, lane_count
from .._runtime.sizes import MANY_PROBES_UP_TO
from .._runtime.types import Array, Sparse


def _jackson_damping(count: int) -> Array:
    """The factors on so many moments that keep the density positive."""
    step = np.pi / (count + 1)
    angle = step * np.arange(count)
    return (1 - angle / np.pi) * np.cos(angle) + np.sin(angle) / np.tan(step) / (count + 1)


class Density:
    """Measured with random ``probes``, which leave out the known ``null`` vectors.

    One run of Chebyshev moments serves every filter and every degree. Each answer depends only on
    its arguments, and not on what was asked before.
    """

    def __init__(self, operator: Operator, null: Sparse, tiles: int = 0) -> None:
        """So many ``tiles`` of probes; by default as few probes as a filter's design needs."""
        self._operator, self._null, n = operator, null, operator.matrix.shape[0]
        count = lane_count(float) if tiles or n <= MANY_PROBES_UP_TO else NARROW_LANES
        rng, self._runs = probe_generator(), []
        for _ in range(tiles or 1):
            self.probes = random_signs(rng, n, count).astype(float)
            self.probes -= null @ (null.T @ self.probes)
            self._runs.append(Moments(operator, self.probes))
        self._gap = np.inf, 0, False  # the last result of `lowest_eigenvalue`

    def _moments(self, count: int, progress: Progress) -> Array:
        return np.mean([run.first(count, progress) for run in self._runs], axis=0)

    def counts(self, moments: int, cells: int, progress: Progress) -> Array:
        """How many eigenvalues lie in each of so many cells around Chebyshev nodes, from the top.

        With as many ``moments``, an eigenvalue is spread over its own cell and the two beside it,
        and a little beyond.
        """
        damped = self._moments(moments, progress) * _jackson_damping(moments)
        return np.abs(fft.dct(damped, 3, cells)) / cells

    def energies(self, coefficients: Array, progress: Progress) -> tuple[Array, Array]:
        """The mean ‖p(X)z‖² over the probes for each row of coefficients, and its rounding.

        |p|² is a polynomial too, so the moments up to twice the degree give it exactly.
        """
        count = 2 * coefficients.shape[1]
        nodes = fft.next_fast_len(count, real=True)
        weights = fft.dct(self._moments(count, progress), 3, nodes) / nodes
        squares = np.abs(at_nodes(coefficients, nodes)) ** 2
        rounding = ROUNDING * len(self.probes) * squares.max(axis=1)
        return np.sum(squares * weights, axis=1), rounding

    def gap(self, steps: int, least: float, progress: Progress) -> float:
        """A little less than the lowest eigenvalue above zero.

        It is 0 if that is below ``least``, or if finding it takes more ``steps``.
        """
        gap, taken, is_found = self._gap
        if not is_found and taken < steps and gap >= least:
            progress.phase("lowest frequency", steps)
            run = tridiagonals_of(self._operator, self._null, progress)
            gap, taken, is_found = self._gap = lowest_eigenvalue(run, steps, least)
        return 0.9 * gap if is_found and taken <= steps and gap >= least else 0.0
