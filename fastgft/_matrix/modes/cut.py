"""Guessing where the wanted eigenvalues end, and which amplifier will be quicker for them.

Lanczos iterations from random signs give Gauss quadratures of the count of eigenvalues. Unlike
Chebyshev moments, they adapt to the spectrum, so a few hubs cost them little.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh_tridiagonal

from ..._linalg.probes import probe_generator, random_signs
from ..._linalg.sparse_lanczos import Lanczos
from ..._linalg.tile_basis import LANES
from ..._runtime.progress import Progress
from ..._runtime.simd import NARROW_LANES
from ..._runtime.types import Array
from .part import Part

_FIRST_STEPS, _MOST_STEPS = 48, 6000
_MOST_NODES = 48  # of a long quadrature; the steps end before more lie below the cut
_SPARE_SHARE, _SPARE_MODES = 0.15, 16  # that lie below the cut beside the wanted ones
_RESOLVED = 0.2  # the half-width of a node at the cut, over the range of the wanted eigenvalues
_PATIENCE = 0.1  # the share of the time by the inverse that is worth spending on its cut
_STEP = 0.4  # of the quadrature, as a share of the time of a product with a tile
_SOLVES = 4  # for each block
_CACHED_ROWS = 45_000  # a product slows down as its tiles outgrow the cache
FINEST = 1e-13  # cut, of the matrix's unit


class Guess(NamedTuple):
    lowest: float
    cut: float


def blocks_for(count: int) -> int:
    """About how many the iterations take."""
    return int(1.3 * count / LANES) + 6


def with_spare(count: int) -> int:
    """How many modes should lie below the cut."""
    return int((1 + _SPARE_SHARE) * count) + _SPARE_MODES


def _term(part: Part) -> float:
    """The time of one product with a tile, by a fixed model, in the unit of `factoring_cost`."""
    rows, entries = part.operator.matrix.shape[0], part.operator.matrix.nnz
    return float((entries + 3 * rows) * np.clip(rows / _CACHED_ROWS, 0.75, 2))


def time_by_products(part: Part, count: int, degree: int) -> float:
    return blocks_for(count) * degree * _term(part)


def time_by_inverse(part: Part, count: int) -> float:
    factoring, solving = part.factoring_cost
    return factoring + blocks_for(count) * _SOLVES * solving


def guess_cut(part: Part, count: int, progress: Progress) -> Guess:
    """For so many modes beside the null vectors."""
    operator, low = part.operator, part.operator.low
    if part.row_sizes is not None:  # products with a graded matrix tell nothing of its low end
        return Guess(low, low + part.unit * count / part.n)
    probes = random_signs(probe_generator(), operator.matrix.shape[0], NARROW_LANES).astype(float)
    probes -= part.null @ (part.null.T @ probes)
    run, sizes = Lanczos(operator, probes), np.sum(probes**2, axis=0) / part.copies
    wanted = np.array([0.5, count, with_spare(count)])
    while True:
        run.advance(max(_FIRST_STEPS, len(run.alphas) // 2), progress)
        steps, lanes = len(run.alphas), zip(run.alphas.T, run.betas.T, sizes, strict=True)
        found = [_quantiles(alphas, betas, wanted / size, low) for alphas, betas, size in lanes]
        lowest, last, cut, doubt = np.mean(found, axis=0)
        is_resolved = doubt <= _RESOLVED * max(cut - lowest, 0.1 * (cut - low))
        # A polynomial's degree would be at least the number of steps that did not resolve its cut.
        by_inverse, spent = time_by_inverse(part, count), _STEP * steps * _term(part)
        is_moot = (
            time_by_products(part, count, steps) > by_inverse and spent > _PATIENCE * by_inverse
        )
        if is_resolved or is_moot or steps > _MOST_STEPS:
            lowest = max(low, min(lowest, *(row[0] for row in found))) if is_resolved else low
            cut = max(cut, last + _SPARE_SHARE * max(last - lowest, 0.1 * (last - low)))
            return Guess(lowest, max(cut, low + FINEST * part.unit))


def _quantiles(alphas: Array, betas: Array, shares: Array, low: float) -> Array:
    """Below which frequencies these shares of a probe lie, and the half-width of the last's node.

    A node that has converged is one eigenvalue. Any other stands for those around it.
    """
    steps = min(len(alphas), int(np.count_nonzero(betas)) + 1)
    some = 0, steps - 1 if steps <= 3 * _MOST_NODES else _MOST_NODES
    unit = float(np.abs(alphas).max())
    bands = alphas[:steps] / unit, betas[: steps - 1] / unit
    nodes, vectors = eigh_tridiagonal(*bands, select="i", select_range=some, lapack_driver="stemr")
    nodes, totals = np.maximum(unit * nodes, low), np.cumsum(vectors[0] ** 2)
    gaps = np.diff(nodes, prepend=2 * low - nodes[0], append=np.inf) / 2
    below, above = np.minimum(betas[steps - 1] * np.abs(vectors[-1]), [gaps[:-1], gaps[1:]])
    edges = np.column_stack([nodes - below, nodes + above]).ravel()
    points = np.interp(shares, np.column_stack([np.r_[0, totals[:-1]], totals]).ravel(), edges)
    if len(nodes) > 3 and nodes[1] > low and below[0] > (nodes[0] - low) / 2:
        # Far below the first node, the count is taken to follow the power law that it has above.
        counts = totals[[1, 3]] - vectors[0, [1, 3]] ** 2 / 2
        power = np.log((nodes[3] - low) / (nodes[1] - low)) / np.log(counts[1] / counts[0])
        lawful = low + (nodes[1] - low) * np.minimum(shares / counts[0], 1) ** power
        points = np.where(shares < totals[0], lawful, points)
    node = min(int(np.searchsorted(totals, shares[-1])), len(nodes) - 1)
    return np.r_[points, max(below[node], above[node])]
