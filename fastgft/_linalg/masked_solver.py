"""Conjugate gradients for a symmetric matrix with some values held, on many columns at once.

Runs of columns may be steps in time, which a path joins. The matrix of the graph and time together
is never formed. The diagonal is the preconditioner.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._runtime.jit import lean_kernel
from .._runtime.progress import Progress
from .._runtime.threads import run_jobs
from .._runtime.types import Array, Sparse

_SHARES = 8
_SHARED_ENTRIES = 200_000  # of the signals; fewer are not worth a second thread


class MaskedSolver:
    """For (A + ``known``/``tau``)·change = −A·start, where ``tau`` = 0 holds known values."""

    def __init__(
        self, matrix: Sparse, known: Array, tau: float, time_weight: float, times: int
    ) -> None:
        (n, columns), self._times = known.shape, times
        self._matrix = (
            matrix.indptr.astype(np.uint64),
            matrix.indices.astype(np.uint32),
            matrix.data,
        )
        self._links = time_weight * (np.arange(columns + 1) % times > 0)  # to the column before
        diagonal = matrix.diagonal()[:, None] + (self._links[:-1] + self._links[1:])
        self._known, self._pull = np.ascontiguousarray(known), 1 / tau if tau else 0.0
        is_free = (diagonal > 0) & (bool(tau) | ~known)
        self._inverse = np.zeros(known.shape)
        np.divide(1, diagonal + self._pull * known, out=self._inverse, where=is_free)
        shares = _SHARES if known.size >= _SHARED_ENTRIES else 1
        self._edges = np.linspace(0, n, shares + 1).astype(int)
        self._sums = np.zeros((shares, 2, columns))

    def _pass(self, kernel: Callable[..., None], *args: Any) -> Array:
        """Its two sums for each signal, repeated for each of its columns."""

        def job(k: int) -> None:
            kernel(self._edges[k], self._edges[k + 1], self._sums[k], *args)

        self._sums.fill(0)
        run_jobs(job, len(self._sums))
        totals = self._sums.reshape(len(self._sums), 2, -1, self._times).sum(axis=(0, 3))
        return np.repeat(totals, self._times, axis=1)

    def change(self, start: Array, tol: float, most_steps: int, progress: Progress) -> Array | None:
        """To a scaled residual of ``tol`` times the first; None if so many steps do not do."""
        size = np.abs(start).reshape(len(start), -1, self._times).max(axis=(0, 2))
        size = np.repeat(np.where(size > 0, size, 1), self._times)  # or squares could overflow
        change, direction, image, residual = np.zeros((4, *start.shape))
        product = partial(self._pass, _product, self._matrix, self._links, self._known)
        product(0.0, np.ascontiguousarray(-start / size), residual)
        step = np.zeros(start.shape[1])
        before = goal = None
        progress.phase("filling", most_steps)
        for _ in range(most_steps):
            overlap, squares = self._pass(_descend, step, image, residual, self._inverse)
            goal = tol**2 * squares if goal is None else goal
            is_active = squares > goal
            kept = np.zeros(len(step)) if before is None else _ratio(overlap, before, is_active)
            self._pass(_turn, step, kept, residual, self._inverse, direction, change)
            if not is_active.any():
                return change * size
            step = _ratio(overlap, product(self._pull, direction, image)[0], is_active)
            before = overlap
            progress.advance(1)
        return None


def _ratio(first: Array, second: Array, is_active: Array) -> Array:
    return np.divide(first, second, out=np.zeros(len(first)), where=is_active & (second > 0))


@lean_kernel
def _product(
    first: int,
    stop: int,
    sums: Array,
    matrix: tuple[Array, Array, Array],
    links: Array,
    known: Array,
    pull: float,
    x: Array,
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


@lean_kernel
def _descend(
    first: int, stop: int, sums: Array, step: Array, image: Array, residual: Array, inverse: Array
) -> None:
    for r in range(first, stop):
        for c in range(np.uint64(len(step))):
            residual[r, c] = left = residual[r, c] - step[c] * image[r, c]
            sums[0, c] += left * (left * inverse[r, c])
            sums[1, c] += (left * inverse[r, c]) ** 2


@lean_kernel
def _turn(
    first: int,
    stop: int,
    _: Array,
    step: Array,
    kept: Array,
    residual: Array,
    inverse: Array,
    direction: Array,
    change: Array,
) -> None:
    """Take the last step, and choose the next direction."""
    for r in range(first, stop):
        for c in range(np.uint64(len(step))):
            change[r, c] += step[c] * direction[r, c]
            direction[r, c] = residual[r, c] * inverse[r, c] + kept[c] * direction[r, c]
