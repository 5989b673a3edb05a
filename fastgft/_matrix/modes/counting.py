"""Roughly how many eigenvalues lie below a low frequency.

Lanczos iterations from random signs give Gauss quadratures of that count. Unlike Chebyshev moments
they adapt to the spectrum, so a few hubs cost them little.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import eigh_tridiagonal

from ..._linalg.probes import probe_generator, random_signs
from ..._linalg.sparse_lanczos import Lanczos
from ..._runtime.progress import Progress
from ..._runtime.simd import NARROW_LANES
from ..._runtime.types import Array
from .part import Part

_FIRST_STEPS, _MOST_STEPS = 48, 2000
_MOST_NODES = 48  # of a long quadrature; the steps end before more are needed
_RESOLVED = 0.15  # the half-width of a node, over its frequency


class Quadrature:
    """One probe's, whose squared norm stands for so many ``modes``.

    A node that has converged is one eigenvalue. Any other is spread over its surroundings.
    """

    def __init__(self, alphas: Array, betas: Array, modes: float, low: float) -> None:
        steps, unit = min(len(alphas), int(np.count_nonzero(betas)) + 1), np.abs(alphas).max() or 1
        some = 0, steps - 1 if steps <= 3 * _MOST_NODES else _MOST_NODES
        bands = alphas[:steps] / unit, betas[: steps - 1] / unit
        nodes, vectors = eigh_tridiagonal(*bands, False, "i", some, lapack_driver="stemr")
        self._low, self._nodes = low, (nodes := np.maximum(unit * nodes, low))
        totals = modes * np.cumsum(vectors[0] ** 2)
        gaps = np.diff(nodes, prepend=2 * low - nodes[0])
        residuals = betas[steps - 1] * np.abs(vectors[-1])
        self._widths = np.minimum(residuals, [gaps / 2, np.r_[gaps[1:] / 2, np.inf]])
        self._edges = (nodes + [[-1], [1]] * self._widths).T.ravel()
        self._counts = np.column_stack([np.r_[0, totals[:-1]], totals]).ravel()
        if steps > 3 and nodes[1] > low and self._widths[0, 0] > (nodes[0] - low) / 2:
            # Below the first node, the count is taken to follow the power law that it has above.
            counts = (totals[[0, 2]] + totals[[1, 3]]) / 2
            power = np.log((nodes[3] - low) / (nodes[1] - low)) / np.log(counts[1] / counts[0])
            shares = np.geomspace(1e-7, totals[0] / counts[0], 60)
            lawful = np.minimum(low + (nodes[1] - low) * shares**power, self._edges[2])
            self._edges = np.r_[lawful, self._edges[2:]]
            self._counts = np.r_[counts[0] * shares, self._counts[2:]]

    def frequencies(self, counts: Array) -> Array:
        return np.interp(counts, self._counts, self._edges)

    def count(self, frequency: float) -> float:
        return float(np.interp(frequency, self._edges, self._counts))

    def doubt(self, frequency: float) -> float:
        """The half-width of the nearest node."""
        return float(self._widths[:, np.abs(self._nodes - frequency).argmin()].max())


def refined_quadratures(part: Part, progress: Progress) -> Iterator[tuple[int, list[Quadrature]]]:
    """Beside the null vectors, after ever more steps."""
    operator = part.operator
    probes = random_signs(probe_generator(), operator.matrix.shape[0], NARROW_LANES).astype(float)
    probes -= part.null @ (part.null.T @ probes)
    run, modes = Lanczos(operator, probes), np.sum(probes**2, axis=0) / part.copies
    while len(run.alphas) < _MOST_STEPS:
        run.advance(max(_FIRST_STEPS, len(run.alphas) // 2), progress)
        lanes = zip(run.alphas.T, run.betas.T, modes, strict=True)
        yield len(run.alphas), [Quadrature(*lane, operator.low) for lane in lanes]


def count_below(part: Part, frequency: float, progress: Progress) -> float:
    if part.row_sizes is not None or part.operator.radius == 0:  # the solver will find out
        return 0.0
    for _, quadratures in refined_quadratures(part, progress):
        doubt = np.mean([quadrature.doubt(frequency) for quadrature in quadratures])
        if doubt <= _RESOLVED * (frequency - part.operator.low):
            break
    return float(np.mean([quadrature.count(frequency) for quadrature in quadratures]))
