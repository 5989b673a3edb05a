"""Solving with a symmetric matrix that has some values held, on many columns at once.

Runs of columns may be steps in time, which a path joins. The matrix of the graph and time together
is never formed. The diagonal is the preconditioner.
"""

from itertools import islice
from typing import NamedTuple

import numpy as np

from ..._runtime.jit import lean_kernel
from ..._runtime.plain import CALL, Spend, plain_form
from ..._runtime.progress import Progress
from ..._runtime.types import Array, Sparse
from ..arrays import column_dots, csr_rows
from .conjugate_gradients import conjugate_gradients, over_rows


class System(NamedTuple):
    """A ``tau`` of 0 holds the known values. So many ``times`` of the columns are one signal."""

    tau: float
    time_weight: float
    times: int


def solve_masked(
    matrix: Sparse,
    start: Array,
    known: Array,
    system: System,
    tol: float,
    most_steps: int,
    progress: Progress,
) -> Array | None:
    """The change in (A + ``known``/τ)·change = −A·``start``; None if so many steps do not do."""
    (tau, time_weight, times), columns = system, known.shape[1]
    arrays = matrix.indptr.astype(np.uint64), matrix.indices.astype(np.uint32), matrix.data
    links = time_weight * (np.arange(columns + 1) % times > 0)  # to the column before
    diagonal = matrix.diagonal()[:, None] + (links[:-1] + links[1:])
    known, pull, inverse = (
        np.ascontiguousarray(known),
        1 / tau if tau else 0.0,
        np.zeros(known.shape),
    )
    np.divide(1, diagonal + pull * known, out=inverse, where=(diagonal > 0) & (bool(tau) | ~known))

    def product(x: Array, out: Array, pull: float = pull) -> Array:
        return over_rows(_product, x, arrays, links, known, pull, out)[0]

    size = np.abs(start).reshape(len(start), -1, times).max(axis=(0, 2))
    size = np.repeat(np.where(size > 0, size, 1), times)  # or squares could overflow
    product(np.ascontiguousarray(-start / size), right := np.empty(start.shape), 0.0)
    progress.phase("filling", most_steps)
    for found in islice(conjugate_gradients(product, right, inverse, tol, times), most_steps):
        if found.has_converged:
            return found.solution * size
        progress.advance(1)
    return None


def _plain_product(
    spend: Spend,
    first: int,
    stop: int,
    sums: Array,
    x: Array,
    matrix: tuple[Array, Array, Array],
    links: Array,
    known: Array,
    pull: float,
    out: Array,
) -> None:
    start, own = matrix[0], x[first:stop]
    spend(50 * CALL + (x.shape[1] + 2) * int(start[stop] - start[first]) + 8 * own.size)
    image = csr_rows(matrix, first, stop, len(x)) @ x
    image += (pull * known[first:stop] + links[:-1] + links[1:]) * own
    image[:, :-1] -= links[1:-1] * own[:, 1:]
    image[:, 1:] -= links[1:-1] * own[:, :-1]
    out[first:stop] = image
    sums[0] += column_dots(image, own)


@plain_form(_plain_product, 0.55)
@lean_kernel
def _product(
    first: int,
    stop: int,
    sums: Array,
    x: Array,
    matrix: tuple[Array, Array, Array],
    links: Array,
    known: Array,
    pull: float,
    out: Array,
) -> None:
    """Some rows of (A + pull·known)x, and of its overlap with x."""
    (start, column, value), width, one = matrix, np.uint64(x.shape[1]), np.uint64(1)
    for r in range(first, stop):
        own, image, held = x[r], out[r], known[r]
        if width == 1:  # a loop over one column would be all set-up
            total = pull * held[0] * own[0]
            for k in range(start[r], start[r + 1]):
                total += value[k] * x[column[k], 0]
            image[0], sums[0, 0] = total, sums[0, 0] + total * own[0]
            continue
        for c in range(width):
            image[c] = (pull * held[c] + links[c] + links[c + one]) * own[c]
        for c in range(width - one):
            image[c] -= links[c + one] * own[c + one]
        for c in range(width - one):
            image[c + one] -= links[c + one] * own[c]
        for k in range(start[r], start[r + 1]):
            weight, other = value[k], x[column[k]]
            for c in range(width):
                image[c] += weight * other[c]
        for c in range(width):
            sums[0, c] += image[c] * own[c]
