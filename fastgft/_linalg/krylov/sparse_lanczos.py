"""The Lanczos recurrence on an `Operator`, compiled, from up to four vectors at once."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import sparse

from ..._runtime.atomics import claim, finish, new_counters, wait_for
from ..._runtime.jit import inline, lean_kernel
from ..._runtime.plain import CALL, Spend, claim_all, plain_form
from ..._runtime.progress import Progress
from ..._runtime.simd import NARROW_LANES, load, narrow_tile, new_tile, store, zero
from ..._runtime.threads import share
from ..._runtime.types import Array, Sparse
from ..arrays import column_dots
from ..operator import Operator
from ..polynomials.plain import Recurrence
from ..polynomials.recurrence import TASKS, Matrix, recur
from .lanczos import CHECK_EVERY, EXHAUSTED

_NO_COLUMNS = sparse.coo_array((1, 0))


class Lanczos:
    """For a real symmetric matrix. Every vector is kept clear of the columns of ``null``.

    ``alphas`` and ``betas`` are the tridiagonal matrices of M so far, with a column for each of the
    ``starts``. Once a Krylov space is exhausted, its β are zero.
    """

    def __init__(self, operator: Operator, starts: Array, null: Sparse | None = None) -> None:
        self._operator, (n, count) = operator, starts.shape
        self._count, row = count, operator.layout("d").row
        self._work = self._rows(2 * n)
        self._work.reshape(2 * n, -1)[row, :count] = starts
        # The inverse norms of the two vectors in ``work``, the last β, and each task's sum.
        self._scales = self._rows(3 + TASKS)
        norms = np.sqrt(column_dots(starts, starts))
        np.divide(1, norms, out=self._scales.reshape(3 + TASKS, -1)[0, :count], where=norms > 0)
        entries = _NO_COLUMNS if null is None else sparse.coo_array(null)
        places = row[entries.row], entries.col.astype(np.uint32)
        self._null = *places, entries.data.astype(float), self._rows(entries.shape[1])
        self.alphas = self.betas = np.zeros((0, count))

    def _rows(self, rows: int) -> Array:
        work = np.empty(rows) if self._count == 1 else narrow_tile(rows, np.float64)
        work.fill(0)
        return work

    def advance(self, steps: int, progress: Progress, is_alone: bool = True) -> None:
        operator, length = self._operator, self._operator.slice_length()
        matrix, unit = operator.layout("d").matrix, operator.radius or 1
        for count in np.diff(np.r_[0:steps:length, steps]):
            found = self._rows(2 * count)
            arrays = self._work, self._scales, found, new_counters()
            run = partial(_steps, *arrays, len(self.alphas), self._null, matrix)
            share(run, operator.most_threads if is_alone else 1)
            alphas, betas = found.reshape(2, count, -1)[:, :, : self._count]
            self.alphas = np.r_[self.alphas, operator.centre + unit * alphas]
            self.betas = np.r_[self.betas, unit * betas]
            progress.advance(count)


def deflation(null: Sparse) -> Callable[[Array], None]:
    """The function that takes these orthonormal columns out of a tile."""
    entries, overlaps = sparse.coo_array(null), new_tile(null.shape[1], float)
    places = entries.row.astype(np.uint32), entries.col.astype(np.uint32)
    arrays = *places, entries.data.astype(float), overlaps
    return lambda tile: _deflate_tile(tile, arrays)


def tridiagonals_of(
    operator: Operator, null: Sparse | None, progress: Progress
) -> Iterator[tuple[Array, Array]]:
    """As `lanczos.tridiagonals`, beside any ``null`` vectors."""
    start = np.random.default_rng(0).standard_normal((operator.matrix.shape[0], 1))
    run = Lanczos(operator, start if null is None else start - null @ (null.T @ start), null)
    while run.betas.all():
        run.advance(max(CHECK_EVERY, len(run.betas) // 8), progress)
        steps = 1 + np.argmin(np.r_[run.betas[:, 0], 0] > 0)
        yield run.alphas[:steps, 0], run.betas[:steps, 0]


@inline
def _deflate(work: Array, at: int, null: tuple[Array, Array, Array, Array]) -> None:
    row, column, value, overlaps = null
    for c in range(len(overlaps)):
        store(overlaps, c, 0.0)
    for k in range(len(value)):
        store(overlaps, column[k], load(overlaps, column[k]) + value[k] * load(work, at + row[k]))
    for k in range(len(value)):
        store(work, at + row[k], load(work, at + row[k]) - value[k] * load(overlaps, column[k]))


def _deflate_plainly(vectors: Array, null: tuple[Array, Array, Array, Array]) -> None:
    row, column, value, overlaps = null
    for vector in vectors.T if len(value) else ():
        amounts = np.bincount(column, value * vector[row], len(overlaps))
        vector -= np.bincount(row, value * amounts[column], len(vector))


def _plain_deflate_tile(spend: Spend, tile: Array, null: tuple[Array, Array, Array, Array]) -> None:
    spend(tile.shape[1] * 15 * (len(null[0]) + CALL))
    _deflate_plainly(tile, null)


@plain_form(_plain_deflate_tile, 0.25)
@lean_kernel
def _deflate_tile(tile: Array, null: tuple[Array, Array, Array, Array]) -> None:
    _deflate(tile, np.int64(0), null)


@inline
def _renew(scales: Array) -> None:
    """From the new vector's squared norm, which stands where β belongs."""
    lanes = NARROW_LANES if scales.ndim > 1 else 1
    store(scales, 1, load(scales, 0))
    for lane in range(lanes):
        beta = np.sqrt(scales.flat[2 * lanes + lane])
        scales.flat[lane] = 1 / beta if beta > EXHAUSTED else 0.0
        scales.flat[2 * lanes + lane] = beta if beta > EXHAUSTED else 0.0


def _plain_steps(
    spend: Spend,
    work: Array,
    scales: Array,
    found: Array,
    counters: Array,
    first: int,
    null: tuple[Array, Array, Array, Array],
    matrix: Matrix,
) -> None:
    recurrence, steps = Recurrence(work, matrix), len(found) // 2
    if not claim_all(counters, spend, recurrence.cost(steps, 25 if len(null[0]) else 10)):
        return
    (alphas, betas), terms = found.reshape(2, steps, -1), recurrence.terms
    scale, older_scale, beta = scales.reshape(len(scales), -1)[:3]
    for step in range(steps):
        last, other = (first + step) % 2, (first + step + 1) % 2
        recurrence.step(other, last, other, (scale, 0, -beta * older_scale))
        alphas[step] = scale * column_dots(terms[last], terms[other])
        terms[other] -= scale * alphas[step] * terms[last]
        norms = np.sqrt(column_dots(terms[other], terms[other]))
        _deflate_plainly(terms[other], null)
        older_scale[:], scale[:] = scale, np.where(norms > EXHAUSTED, 1 / norms, 0)
        betas[step] = beta[:] = np.where(norms > EXHAUSTED, norms, 0)


@plain_form(_plain_steps, 0.8)
@lean_kernel
def _steps(
    work: Array,
    scales: Array,
    found: Array,
    counters: Array,
    first: int,
    null: tuple[Array, Array, Array, Array],
    matrix: Matrix,
) -> None:
    """Write each step's α to the first half of ``found``, and its β to the second.

    Vector k is in half k mod 2 of ``work``, times its norm, since dividing would take another pass.
    A step has two passes, for α and for β. Threads share a pass's tasks, and one more adds them up.
    """
    n, steps, task = len(work) // 2, len(found) // 2, claim(counters)
    while task < 2 * steps * (TASKS + 1):
        turn, part = task // (TASKS + 1), task % (TASKS + 1)
        step, start, stop = turn // 2, n * part // TASKS, n * (part + 1) // TASKS
        last, other = (first + step) % 2 * n, (first + step + 1) % 2 * n
        wait_for(counters, task if part == TASKS else task - part)
        scale, result = load(scales, 0), zero(work)
        if part == TASKS:
            for k in range(TASKS):
                result = result + load(scales, 3 + k)
            if turn % 2 == 0:
                store(found, step, scale * result)
            else:
                _deflate(work, other, null)
                store(scales, 2, result)
                _renew(scales)
                store(found, steps + step, load(scales, 2))
        elif turn % 2 == 0:
            weights = scale, zero(work), zero(work) - load(scales, 2) * load(scales, 1)
            recur(work, (other, last, other), weights, start, stop, matrix)
            for r in range(start, stop):
                result = result + load(work, last + r) * load(work, other + r)
            store(scales, 3 + part, result)
        else:
            amount = scale * load(found, step)
            for r in range(start, stop):
                residual = load(work, other + r) - amount * load(work, last + r)
                store(work, other + r, residual)
                result = result + residual * residual
            store(scales, 3 + part, result)
        finish(counters)
        task = claim(counters)
