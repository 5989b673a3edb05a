"""Guessing where the wanted eigenvalues end, and which transformation will be quicker for them."""

from typing import NamedTuple

import numpy as np

from ..._linalg.krylov.quadrature import refined_quadratures
from ..._linalg.krylov.tile_basis import LANES
from ..._runtime.progress import Progress
from .part import Part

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
    return float(part.operator.work * np.clip(part.n * part.copies / _CACHED_ROWS, 0.75, 2))


def time_by_polynomial(part: Part, count: int, degree: int) -> float:
    return blocks_for(count) * degree * _term(part)


def time_by_shift_invert(part: Part, count: int) -> float:
    factoring, solving = part.factoring_cost
    return factoring + blocks_for(count) * _SOLVES * solving


def steps_worth(part: Part, count: int) -> float:
    """`time_by_shift_invert`, in Lanczos steps."""
    return time_by_shift_invert(part, count) / (_STEP * _term(part))


def guess_cut(part: Part, count: int, progress: Progress) -> Guess:
    """For so many modes beside the null vectors."""
    low = part.operator.low
    if part.grading is not None:  # products with a graded matrix tell nothing of its low end
        return Guess(low, low + part.unit * count / part.n)
    wanted, by_shift_invert = (
        np.array([0.5, count, with_spare(count)]),
        time_by_shift_invert(part, count),
    )
    for steps, quadratures in refined_quadratures(part.operator, part.null, progress):
        found = np.array(
            [quadrature.frequencies(wanted * part.copies) for quadrature in quadratures]
        )
        # Not the mean, which falls into any gap that lies between the probes' answers.
        lowest, (last, cut) = found[:, 0].min(), np.sort(found[:, 1:], axis=0)[len(found) // 2]
        uncertainty = np.mean([quadrature.uncertainty(cut) for quadrature in quadratures])
        is_resolved = uncertainty <= _RESOLVED * max(cut - lowest, 0.1 * (cut - low))
        # A polynomial's degree would be at least the number of steps that did not resolve its cut.
        is_moot = time_by_polynomial(part, count, steps) > by_shift_invert
        if is_resolved or (is_moot and steps > _PATIENCE * steps_worth(part, count)):
            break
    lowest = max(low, lowest) if is_resolved and part.mass is None else low
    cut = max(cut, last + _SPARE_SHARE * max(last - lowest, 0.1 * (last - low)))
    return Guess(lowest, max(cut, low + FINEST * part.unit))
