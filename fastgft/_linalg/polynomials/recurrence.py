"""The compiled three-term recurrence behind every polynomial of a sparse matrix."""

from typing import Any

import numpy as np

from ..._runtime.atomics import claim, finish, wait_for
from ..._runtime.jit import inline, lean_kernel, part
from ..._runtime.plain import Spend, claim_all, plain_form
from ..._runtime.simd import lane_count, load, new_tile, store, zero
from ..._runtime.tiles import gather
from ..._runtime.types import Array
from .plain import Recurrence

RING = 4  # terms kept at once, and added to the sums together
DEPTH = 16  # terms that pass through the rows of a wide tile together
TASKS = 8  # into which one term is cut
ROW_BLOCK = 128  # rows

# These are plain tuples, because Numba is slow to type a named one on every call.
# X: the CSR arrays of all but its diagonal, with one value if those are alike; and the diagonal.
Matrix = tuple[Array, ...]
# Whether the terms are Chebyshev's or powers, and the stretch and the shift of X that they are in.
Terms = tuple[bool, float, float]
# A row of coefficients for each polynomial, padded to whole rings; and how many terms they have.
Series = tuple[Array, int, Terms]


@inline
def recur(
    work: Array,
    offsets: tuple[int, int, int],
    weights: tuple[Any, Any, Any],
    first: int,
    stop: int,
    matrix: Matrix,
) -> None:
    """new = (w₀X + w₁) last + w₂ older on some rows; the terms are in ``work`` at ``offsets``."""
    start, column, value, diagonal = matrix
    new, last, older = np.uint64(offsets[0]), np.uint64(offsets[1]), np.uint64(offsets[2])
    alike, one = len(value) == 1, np.uint64(1)
    factor = weights[0] * value[0] if alike else weights[0]
    for r in range(np.uint64(first), np.uint64(stop)):
        even = odd = zero(work)
        k, end = start[r], start[r + one]
        # Unrolled by hand: rows are too short for the vectoriser's set-up to pay.
        while alike and k + one < end:
            even = even + load(work, last + column[k])
            odd = odd + load(work, last + column[k + one])
            k += one + one
        while k + one < end:
            even = even + value[k] * load(work, last + column[k])
            odd = odd + value[k + one] * load(work, last + column[k + one])
            k += one + one
        if k < end:
            odd = odd + (
                load(work, last + column[k]) if alike else value[k] * load(work, last + column[k])
            )
        own = (weights[0] * diagonal[r] + weights[1]) * load(work, last + r)
        store(work, new + r, factor * (even + odd) + (own + weights[2] * load(work, older + r)))


@inline
def _advance(work: Array, k: int, kind: Terms, first: int, stop: int, matrix: Matrix) -> None:
    """Some rows of term ``k``, in the ring of terms."""
    chebyshev, stretch, shift = kind
    n, number, factor = len(matrix[3]), work.dtype.type, 2 if chebyshev and k > 1 else 1
    weights = number(factor * stretch), number(factor * shift), number(1 - factor)
    offsets = k % RING * n, (k - 1) % RING * n, (k - 2) % RING * n
    recur(work, offsets, weights, first, stop, matrix)


def as_tiles(x: Array, row: Array) -> list[Array]:
    """Work space for `chebyshev_step`, with vertex k of the signals in row ``row[k]``."""
    lanes = lane_count(np.float64)
    tiles = []
    for first in range(0, x.shape[1], lanes):
        part = x[:, first : first + lanes]
        tiles.append(new_tile(2 * len(row), np.float64))
        tiles[-1][row, : part.shape[1]] = part
    return tiles


def from_tiles(tiles: list[Array], row: Array, k: int) -> Array:
    """Term ``k``, once `chebyshev_step` has reached it; the last tile's spare lanes come too."""
    return np.hstack([tile[k % 2 * len(row) + row] for tile in tiles])


def _plain_chebyshev_step(spend: Spend, work: Array, k: int, matrix: Matrix) -> None:
    spend((recurrence := Recurrence(work, matrix)).cost(1))
    recurrence.chebyshev_step(k)


@plain_form(_plain_chebyshev_step, 0.4)
@lean_kernel
def chebyshev_step(work: Array, k: int, matrix: Matrix) -> None:
    """Advance Tₖ(X) to the next term; term k is in half k mod 2."""
    n = len(work) // 2
    weights = (2.0, 0.0, -1.0) if k else (1.0, 0.0, 0.0)
    last, other = k % 2 * n, (k + 1) % 2 * n
    recur(work, (other, last, other), weights, np.int64(0), n, matrix)


@inline
def _is_over(c: Array) -> bool:
    return c[0] == 0 and c[1] == 0 and c[2] == 0 and c[3] == 0


@inline
def _accumulate(work: Array, n: int, coefficients: Array, base: int, first: int, stop: int) -> None:
    """Add the ring's terms, which are those from ``base`` on, to each polynomial's sum."""
    live = len(coefficients)  # a bank's last bands are its widest, and their series end early
    while base and live and _is_over(coefficients[live - 1, base:]):
        live -= 1
    if work.ndim == 1:  # the loop over the rows vectorises, so it goes inside
        for f in range(live):
            c0, c1 = coefficients[f, base], coefficients[f, base + 1]
            c2, c3 = coefficients[f, base + 2], coefficients[f, base + 3]
            for r in range(first, stop):
                pair = c0 * load(work, r) + c1 * load(work, n + r)
                other = c2 * load(work, 2 * n + r) + c3 * load(work, 3 * n + r)
                store(work, (RING + f) * n + r, load(work, (RING + f) * n + r) + pair + other)
        return
    for r in range(first, stop):
        t0, t1 = load(work, r), load(work, n + r)
        t2, t3 = load(work, 2 * n + r), load(work, 3 * n + r)
        for f in range(live):
            c, at = coefficients[f, base:], RING * n + r * len(coefficients) + f
            earlier = load(work, at) if base else zero(work)
            store(work, at, earlier + (c[0] * t0 + c[1] * t1) + (c[2] * t2 + c[3] * t3))


@inline
def _add_term(work: Array, k: int, series: Series, first: int, stop: int, matrix: Matrix) -> None:
    """Some rows of term ``k``, and of the sums if it completes the ring or the series."""
    coefficients, terms, kind = series
    if k:
        _advance(work, k, kind, first, stop, matrix)
    if k % RING == RING - 1 or k == terms - 1:
        _accumulate(work, len(matrix[3]), coefficients, k - k % RING, first, stop)


@part
def _sum_terms(
    work: Array, cursors: Array, span: tuple[int, int], series: Series, reach: Array, matrix: Matrix
) -> None:
    """Add a ``span`` of terms to the sum of each polynomial.

    Many terms advance through the rows together, each just far enough ahead for the next, so a
    tile's rows and their sums are used again before they leave the cache.
    """
    n, terms = len(reach), span[1]
    done, needed = cursors[0], cursors[1]
    for base in range(span[0], terms, len(done)):
        depth = min(len(done), terms - base)
        for slot in range(depth):
            done[slot] = 0
        for first in range(0, n, ROW_BLOCK):
            needed[depth - 1] = min(n, first + ROW_BLOCK)
            for slot in range(depth - 1, 0, -1):
                needed[slot - 1] = reach[needed[slot] - 1]
            for slot in range(depth):
                _add_term(work, base + slot, series, done[slot], needed[slot], matrix)
                done[slot] = needed[slot]


def _sum_plainly(recurrence: Recurrence, span: tuple[int, int], series: Series) -> None:
    """`_sum_terms`, with the sums as `write_sums` expects them."""
    (coefficients, terms, (chebyshev, stretch, shift)), ring = series, recurrence.terms[:RING]
    (_, n, lanes), kept = ring.shape, recurrence.terms[RING:]
    sums = kept.reshape(n, -1, lanes).transpose(1, 0, 2) if lanes > 1 else kept
    added = sums.copy().reshape(len(sums), -1)
    for k in range(*span):
        if k:
            factor = 2 if chebyshev and k > 1 else 1
            weights = factor * stretch, factor * shift, 1 - factor
            recurrence.step(k % RING, (k - 1) % RING, (k - 2) % RING, weights)
        if k % RING == RING - 1 or k == terms - 1:
            added += coefficients[:, k - k % RING :][:, :RING] @ ring.reshape(RING, -1)
    sums[:] = added.reshape(sums.shape)


def _plain_run_polynomials(
    spend: Spend,
    signals: Array,
    out: Array,
    scratch: tuple[Array, Array, Array, Array],
    tiles: tuple[Array, int, int],
    series: Series,
    layout: tuple[Array, Array, Matrix],
    adding: bool,
) -> bool:
    (work, _, _, place), (counter, stop, _), (row, _, matrix) = scratch, tiles, layout
    (coefficients, terms, _), recurrence = series, Recurrence(work, matrix)
    columns, finite = range(0, stop, work.shape[1]), True
    is_ours = claim_all(
        counter, spend, len(columns) * recurrence.cost(terms, len(coefficients) / 4)
    )
    for column in columns if is_ours else ():
        work[:] = 0
        finite &= _plain_place_rows(lambda _: None, signals, column, row, work)
        _sum_plainly(recurrence, (0, terms), series)
        _plain_write_sums(lambda _: None, work, row, column, out, adding)
    place[:] = stop, 0, terms * stop * is_ours
    return finite


@plain_form(_plain_run_polynomials, 2.0)
@lean_kernel
def run_polynomials(
    signals: Array,
    out: Array,
    scratch: tuple[Array, Array, Array, Array],
    tiles: tuple[Array, int, int],
    series: Series,
    layout: tuple[Array, Array, Matrix],
    adding: bool,
) -> bool:
    """Claim wide tiles from a counter, up to some signal; true if all those were finite.

    It returns after ``budget`` terms. ``place`` keeps the signal and the term at which to go on,
    and receives the work that was done, in terms times signals.
    """
    (work, cursors, ones, place), (counter, stop, budget) = scratch, tiles
    row, reach, matrix = layout
    n, lanes, terms = len(out), work.shape[1], series[1]
    finite, column, first, done = True, place[0], place[1], 0
    while budget > 0:
        if first == 0:
            column = claim(counter) * lanes
            if column >= stop:
                break
            finite &= gather(signals, column, row, ones, work[:n])
            for r in range(n, RING * n):
                store(work, r, 0.0)
        last = min(terms, first + budget)
        _sum_terms(work, cursors, (first, last), series, reach, matrix)
        done += (last - first) * min(lanes, stop - column)
        budget, first = budget - (last - first), last % terms
        if first == 0:
            write_sums(work, row, column, out, adding)
    place[0], place[1], place[2] = column, first, done
    return finite


def _plain_share_terms(
    spend: Spend,
    work: Array,
    counters: Array,
    span: tuple[int, int],
    series: Series,
    matrix: Matrix,
) -> None:
    recurrence = Recurrence(work, matrix)
    if claim_all(counters, spend, recurrence.cost(span[1] - span[0], len(series[0]) / 4)):
        _sum_plainly(recurrence, span, series)


@plain_form(_plain_share_terms, 1.2)
@lean_kernel
def share_terms(
    work: Array, counters: Array, span: tuple[int, int], series: Series, matrix: Matrix
) -> None:
    """`_sum_terms` for one signal or a narrow tile. Threads may share the tasks of each term."""
    n, task = len(matrix[3]), claim(counters)
    while task < (span[1] - span[0]) * TASKS:
        k, part = task // TASKS, task % TASKS
        first, stop = n * part // TASKS, n * (part + 1) // TASKS
        wait_for(counters, k * TASKS)
        _add_term(work, span[0] + k, series, first, stop, matrix)
        finish(counters)
        task = claim(counters)


def _plain_place_rows(spend: Spend, signals: Array, first: int, row: Array, work: Array) -> bool:
    spend(4 * (some := signals[:, first : first + work.shape[1]]).size)
    work[row, : some.shape[1]] = some
    return bool(np.isfinite(some).all())


@plain_form(_plain_place_rows, 0.15)
@lean_kernel
def place_rows(signals: Array, first: int, row: Array, work: Array) -> bool:
    """Put as many signals from ``first`` on as ``work`` has lanes; true if they are finite."""
    poison = 0.0
    for r in range(len(row)):
        for lane in range(np.uint64(min(work.shape[1], signals.shape[1] - first))):
            work[row[r], lane] = value = signals[r, np.uint64(first) + lane]
            poison += 0 * value
    return poison == 0


def _plain_write_sums(
    spend: Spend, work: Array, row: Array, first: int, out: Array, adding: bool
) -> None:
    (n, _, filters), lanes = out.shape, work.shape[1]
    spend(4 * (target := out[:, first : first + lanes]).size)
    kept = work[RING * n :]
    sums = kept.reshape(n, filters, lanes) if lanes > 1 else kept.reshape(filters, n).T[..., None]
    found = sums[row, :, : target.shape[1]].transpose(0, 2, 1)
    target[:] = target + found if adding else found


@plain_form(_plain_write_sums, 0.25)
@lean_kernel
def write_sums(work: Array, row: Array, first: int, out: Array, adding: bool) -> None:
    """The way back from `place_rows`, for each polynomial's sum.

    A tile keeps a row's sums together, and a single signal keeps each sum's rows together.
    """
    n, count, filters = out.shape
    by_row, by_filter = (1, n) if work.shape[1] == 1 else (filters, 1)
    for r in range(n):
        sums = RING * n + by_row * row[r]
        for lane in range(np.uint64(min(work.shape[1], count - first))):
            target = out[r, np.uint64(first) + lane]
            for f in range(np.uint64(filters)):
                value = work[np.uint64(sums + by_filter * np.int64(f)), lane]
                target[f] = target[f] + value if adding else value
