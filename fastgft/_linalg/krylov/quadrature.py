"""Gauss quadratures of a vector's spectrum, from its Lanczos matrix: an estimate, and a proof.

The *estimate* takes the Gauss rule of random signs, whose weights count the eigenvalues. It adapts
to the spectrum, so a few hubs cost it little, and it suits the lowest frequencies.

The *proof* bounds the energy below a frequency by the Gauss–Radau rule that has a node there: it is
at least the weight of the nodes below, and at most that and the weight of the node itself
(Chebyshev, Markov and Stieltjes). Finding the nodes would take quadratic time. So their weight is
found as the sign function's integral, sign(x) = (2/π)∫ x/(x² + y²) dy, whose integrand is a
continued fraction.
"""

from collections.abc import Iterator

import numpy as np

from ..._runtime.jit import lean_kernel
from ..._runtime.plain import CALL, Spend, plain_form
from ..._runtime.progress import Progress
from ..._runtime.simd import NARROW_LANES
from ..._runtime.types import Array, Sparse
from ..operator import Operator
from ..probes import probe_generator, random_signs
from .lanczos import tridiagonal_eigenpairs
from .sparse_lanczos import Lanczos

_STEP = 0.4  # in log y; the trapezoidal rule's error is about exp(−π²/step)
_HEIGHTS = np.exp(np.arange(-50, 28, _STEP))  # the values of y
_BESIDE = 1e-13  # the sign changes just below the node, clear of rounding
_NEGLIGIBLE = 1e-20  # a node's weight, after which further steps tell nothing
_FIRST_STEPS, _MOST_STEPS = 48, 2000
_MOST_NODES = 48  # of a long quadrature; the steps end before more are needed
_RESOLVED = 0.15  # the half-width of a node, over its frequency


def shares_below(alphas: Array, betas: Array, points: Array) -> tuple[Array, Array]:
    """The least share of the energy below each point, and how much more it may be.

    The matrix's norm must be about 1.
    """
    found, scratch = np.empty((len(points), 2)), np.empty((2, len(_HEIGHTS)))
    _bounds(alphas.copy(), betas.copy(), points.astype(float), _HEIGHTS, scratch, found)
    return found[:, 0], found[:, 1]


def _plain_bounds(
    spend: Spend,
    alphas: Array,
    betas: Array,
    points: Array,
    heights: Array,
    scratch: Array,
    found: Array,
) -> None:
    spend(len(alphas) * (20 * CALL + 10 * len(points) * len(heights)))
    size, (older, last, squares) = np.zeros(len(points), int), np.outer([0, 1, 1.0], points**0)
    for k in range(np.argmin(np.r_[betas, 0] > 0)):
        go_on = squares * _NEGLIGIBLE < 1
        new = ((points - alphas[k]) * last - older) / betas[k]
        older, last, squares = np.where(
            go_on, [betas[k] * last, new, squares + new * new], [older, last, squares]
        )
        size += go_on
    is_exhausted = np.r_[betas, 1][size] == 0
    corner = points - older / np.where(last, last, 1e-100)
    corner = np.where(is_exhausted, np.r_[alphas, 0][size], corner)
    shifts = 1j * heights - (points - _BESIDE)[:, None]
    fraction = corner[:, None] + shifts
    for k in reversed(range(size.max(initial=0))):
        fraction = np.where(
            (k < size)[:, None], alphas[k] + shifts - betas[k] ** 2 / fraction, fraction
        )
    found[:, 0] = 0.5 - (1 / fraction).real @ heights * _STEP / np.pi
    found[:, 1] = np.where(is_exhausted, 0, 1 / squares)


@plain_form(_plain_bounds, 0.55)
@lean_kernel
def _bounds(
    alphas: Array, betas: Array, points: Array, heights: Array, scratch: Array, found: Array
) -> None:
    real, imaginary = scratch[0], scratch[1]
    for j in range(len(points)):
        # The orthonormal polynomials at the point give the node's weight, and the rule's last α.
        point, size, older, last, squares = points[j], 0, 0.0, 1.0, 1.0
        while size < len(alphas) and betas[size] > 0 and squares * _NEGLIGIBLE < 1:
            new = ((point - alphas[size]) * last - older) / betas[size]
            older, last, squares = betas[size] * last, new, squares + new * new
            size += 1
        if size < len(alphas) and betas[size] == 0:  # the Krylov space is exhausted
            corner, found[j, 1] = alphas[size], 0.0
        else:
            corner, found[j, 1] = point - older / (last if last else 1e-100), 1 / squares
        point -= _BESIDE
        for h in range(len(heights)):
            real[h], imaginary[h] = corner - point, heights[h]
        for k in range(size - 1, -1, -1):
            diagonal, coupling = alphas[k] - point, betas[k] ** 2
            for h in range(len(heights)):
                factor = coupling / (real[h] ** 2 + imaginary[h] ** 2)
                real[h] = diagonal - factor * real[h]
                imaginary[h] = heights[h] + factor * imaginary[h]
        sign = 0.0
        for h in range(len(heights)):
            sign += heights[h] * real[h] / (real[h] ** 2 + imaginary[h] ** 2)
        found[j, 0] = 0.5 - sign * _STEP / np.pi


class Quadrature:
    """One probe's, whose squared norm stands for so many ``modes``.

    A node that has converged is one eigenvalue. Any other is spread over its surroundings.
    """

    def __init__(self, alphas: Array, betas: Array, modes: float, low: float) -> None:
        steps, unit = min(len(alphas), int(np.count_nonzero(betas)) + 1), np.abs(alphas).max() or 1
        count = steps if steps <= 3 * _MOST_NODES else _MOST_NODES + 1
        bands = alphas[:steps] / unit, betas[: steps - 1] / unit
        nodes, vectors = tridiagonal_eigenpairs(*bands, count)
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

    def uncertainty(self, frequency: float) -> float:
        """The half-width of the nearest node."""
        return float(self._widths[:, np.abs(self._nodes - frequency).argmin()].max())


def refined_quadratures(
    operator: Operator, null: Sparse, progress: Progress
) -> Iterator[tuple[int, list[Quadrature]]]:
    """Beside the ``null`` vectors, after ever more steps."""
    probes = random_signs(probe_generator(), operator.matrix.shape[0], NARROW_LANES).astype(float)
    probes -= null @ (null.T @ probes)
    run, modes = Lanczos(operator, probes), np.sum(probes**2, axis=0)
    while len(run.alphas) < _MOST_STEPS:
        run.advance(max(_FIRST_STEPS, len(run.alphas) // 2), progress)
        lanes = zip(run.alphas.T, run.betas.T, modes, strict=True)
        yield len(run.alphas), [Quadrature(*lane, operator.low) for lane in lanes]


def estimated_count(
    operator: Operator, null: Sparse, frequency: float, progress: Progress
) -> float:
    """Of the eigenvalues below a low frequency, beside those of the ``null`` vectors."""
    for _, quadratures in refined_quadratures(operator, null, progress):
        uncertainty = np.mean([quadrature.uncertainty(frequency) for quadrature in quadratures])
        if uncertainty <= _RESOLVED * (frequency - operator.low):
            break
    return float(np.mean([quadrature.count(frequency) for quadrature in quadratures]))
