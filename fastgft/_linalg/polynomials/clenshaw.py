"""The sum of several polynomials, each of its own signal, in one pass of Clenshaw's recurrence.

With uₖ the sum of the signals times their k-th coefficients, it runs bₖ = uₖ + 2X·bₖ₊₁ − bₖ₊₂ from
the top degree down. For powers it is Horner's rule. Each lane may have its own coefficients.
"""

from functools import partial

import numpy as np

from ..._runtime.atomics import claim, finish, new_counters, wait_for
from ..._runtime.errors import NonFiniteSignalError
from ..._runtime.jit import lean_kernel
from ..._runtime.plain import Spend, claim_all, plain_form
from ..._runtime.progress import Progress
from ..._runtime.simd import NARROW_LANES, aligned_empty, lane_count, load, store
from ..._runtime.threads import run_jobs, share
from ..._runtime.tiles import narrow_count, read_only
from ..._runtime.types import Array
from ..operator import Operator
from .plain import Recurrence
from .recurrence import ROW_BLOCK, TASKS, Matrix, Terms, recur

_THREADED_ENTRIES = 1_000_000  # that a batch visits; for fewer, waking a thread takes too long


def add_sums(
    operator: Operator,
    coefficients: Array,
    w: Array,
    out: Array,
    *,
    above: float,
    check_finite: bool,
    is_alone: bool,
    progress: Progress,
) -> None:
    """``out[:, s]`` += Σ_f p_f(M) ``w[:, s, f]``, as `Operator.polynomials` defines them.

    The ``coefficients`` have the shape (terms, filters, signals), or 1 for all signals.
    """
    (n, count, filters), terms = w.shape, len(coefficients)
    if n != operator.matrix.shape[0] or (out.shape, out.dtype) != ((n, count), w.dtype):
        raise ValueError(f"signals of shape {w.shape} do not suit a result of {out.shape}")
    coefficients = np.broadcast_to(coefficients, (terms, filters, coefficients.shape[2]))
    # The longest polynomials come first, so that each term reads only the signals that it needs.
    lengths = terms - np.argmax(coefficients[::-1].any(axis=2), axis=0)
    order = np.argsort(-lengths, kind="stable")
    live = np.count_nonzero(lengths > np.arange(terms)[:, None], axis=1)
    kind = operator.real, 2 / (1 - above), -(1 + above) / (1 - above)
    (row, _, matrix), signals = operator.layout(w.dtype.char), read_only(w)
    lanes, wide = lane_count(w.dtype), count - narrow_count(count, w.dtype)
    groups: list[tuple[int, int, tuple[int, ...]]]
    groups = [(k, min(lanes, wide - k), (lanes,)) for k in range(0, wide, lanes)]
    for k in range(wide, count, NARROW_LANES):
        width = min(NARROW_LANES, count - k)
        groups.append((k, width, (1, NARROW_LANES) if width > 1 else ()))
    most_threads = operator.most_threads if is_alone and len(groups) == 1 else 1

    def job(group: int) -> bool:
        first, width, shape = groups[group]
        work = aligned_empty(((2 + filters) * n, *shape), w.dtype)
        finite = _place(signals, first, width, order, row, work.reshape(len(work), -1))
        own = (
            coefficients[:, :, first : first + width] if coefficients.shape[2] > 1 else coefficients
        )
        for stop in range(terms, 0, -(length := operator.slice_length(filters))):
            start = max(0, stop - length)
            amounts = np.zeros(((stop - start) * filters, *shape), w.dtype)
            amounts.reshape(stop - start, filters, -1)[:, :, :width] = own[start:stop, order]
            given = work, new_counters(), (start, stop), amounts, live, kind, matrix
            share(partial(_terms, *given), most_threads)
            progress.advance((stop - start) * width)
        _add_result(work.reshape(len(work), -1), row, first, width, out)
        return bool(finite)

    is_large = count * terms * operator.matrix.nnz >= _THREADED_ENTRIES
    if not all(run_jobs(job, len(groups), is_alone and is_large)) and check_finite:
        raise NonFiniteSignalError


def _plain_place(
    spend: Spend, signals: Array, first: int, width: int, order: Array, row: Array, work: Array
) -> bool:
    spend(3 * work.size)
    some, work[:] = signals[:, first : first + width, order], 0
    work.reshape(-1, len(row), work.shape[1])[2:, row, :width] = some.transpose(2, 0, 1)
    return bool(np.isfinite(some).all())


@plain_form(_plain_place, 0.3)
@lean_kernel
def _place(signals: Array, first: int, width: int, order: Array, row: Array, work: Array) -> bool:
    """Clear the two terms, and put each filter's signals after them; true if they are finite."""
    n, poison = len(row), 0.0
    for r in range(2 * n):
        for lane in range(np.uint64(work.shape[1])):
            work[r, lane] = 0
    for r in range(n):
        for f in range(len(order)):
            target, source = work[(2 + f) * n + row[r]], signals[r, first:, order[f]]
            for lane in range(np.uint64(len(target))):
                target[lane] = value = source[lane] if lane < width else 0
                poison += 0 * value
    return poison == 0


def _plain_add_result(
    spend: Spend, work: Array, row: Array, first: int, width: int, out: Array
) -> None:
    spend(4 * len(row) * width)
    out[:, first : first + width] += work[row, :width]


@plain_form(_plain_add_result, 0.15)
@lean_kernel
def _add_result(work: Array, row: Array, first: int, width: int, out: Array) -> None:
    for r in range(len(row)):
        for lane in range(np.uint64(width)):
            out[r, np.uint64(first) + lane] += work[row[r], lane]


def _plain_terms(
    spend: Spend,
    work: Array,
    counters: Array,
    span: tuple[int, int],
    amounts: Array,
    live: Array,
    kind: Terms,
    matrix: Matrix,
) -> None:
    (start, stop), (chebyshev, stretch, shift) = span, kind
    terms = (recurrence := Recurrence(work, matrix)).terms
    if claim_all(counters, spend, recurrence.cost(stop - start, len(terms))):
        amounts = amounts.reshape(stop - start, len(terms) - 2, -1)
        for k in reversed(range(start, stop)):
            factor = 2 if chebyshev and k else 1
            recurrence.step(k % 2, 1 - k % 2, k % 2, (factor * stretch, factor * shift, -chebyshev))
            own, signals = amounts[k - start, : live[k]], terms[2 : 2 + live[k]]
            terms[k % 2] += np.einsum("fl,fnl->nl", own, signals)


@plain_form(_plain_terms, 0.8)
@lean_kernel
def _terms(
    work: Array,
    counters: Array,
    span: tuple[int, int],
    amounts: Array,
    live: Array,
    kind: Terms,
    matrix: Matrix,
) -> None:
    """Term k goes in half k mod 2 of the start of ``work``. Threads share each term's tasks."""
    (start, stop), (chebyshev, stretch, shift), n = span, kind, len(matrix[3])
    filters, number, task = len(amounts) // (stop - start), work.dtype.type, claim(counters)
    while task < (stop - start) * TASKS:
        k, part = stop - 1 - task // TASKS, task % TASKS
        factor = 2 if chebyshev and k else 1
        weights = number(factor * stretch), number(factor * shift), number(-1 * chebyshev)
        new, last, end = k % 2 * n, (k + 1) % 2 * n, n * (part + 1) // TASKS
        wait_for(counters, task - part)
        for first in range(n * part // TASKS, end, 4 * ROW_BLOCK):
            size = min(end - first, 4 * ROW_BLOCK)
            recur(work, (new, last, new), weights, first, first + size, matrix)
            target = np.uint64(new + first)
            for f in range(0, live[k], 2):  # two at a time, the last perhaps with itself
                g = min(f + 1, live[k] - 1)
                a = load(amounts, (k - start) * filters + f)
                b = load(amounts, (k - start) * filters + g)
                b = number(g - f) * b
                x = np.uint64((2 + f) * n + first)
                y = np.uint64((2 + g) * n + first)
                for r in range(np.uint64(size)):
                    more = a * load(work, x + r) + b * load(work, y + r)
                    store(work, target + r, load(work, target + r) + more)
        finish(counters)
        task = claim(counters)
