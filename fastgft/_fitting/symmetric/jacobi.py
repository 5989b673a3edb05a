"""Greedy choice of G-transforms on a dense working matrix.

With the eigenvalues free, the best step removes the largest off-diagonal entry (Jacobi). With
the eigenvalues s̄ fixed, Theorem 1 gives the best step. Either score of a pair changes only when
one of its coordinates is rotated, so the row that was rotated last answers for the pair. Each row
keeps its best score, and is scanned again if that comes to the top after its partner has moved on.
"""

import numpy as np

from ..._chains.chain import GChain
from ..._jit import kernel
from ..._progress import Progress
from ..._types import Array
from .lazy_rows import Log, rotate

# Entries this far below the largest are rounding error: the matrix is diagonal.
NEGLIGIBLE = 1e-13
_FREE = np.zeros(0)
_BLOCK = 64


@kernel
def jacobi_angle(s_ii: float, s_jj: float, s_ij: float) -> float:
    """The smaller of the rotations that diagonalise a symmetric 2 × 2 block."""
    half = 0.5 * (s_ii - s_jj)
    return 0.5 * np.arctan2(s_ij if half >= 0 else -s_ij, abs(half))


@kernel
def theorem_1_gain(s_ii: float, s_jj: float, s_ij: float, gap: float) -> float:
    """Half the fall in the objective from the best G-transform; ``gap`` is s̄ᵢ − s̄ⱼ."""
    h = 0.5 * (s_ii - s_jj) if gap >= 0 else 0.5 * (s_jj - s_ii)
    r = np.sqrt(h * h + s_ij * s_ij)
    return abs(gap) * (s_ij * s_ij / (r + h) if h > 0 else r - h)


@kernel
def _rescan(
    matrix: Array, r: int, state: tuple[Array, ...], target: Array, component: Array
) -> None:
    """Find the best pair among those that row ``r`` answers for."""
    seen, diagonal, bound, partner, block_bound = state
    row, own, best, column = matrix[r], seen[r], 0.0, r
    if len(target):
        for k in range(len(row)):
            gain = theorem_1_gain(diagonal[r], diagonal[k], row[k], target[r] - target[k])
            if gain > best and seen[k] <= own and component[k] == component[r]:
                best, column = gain, k
    else:
        largest = 0.0
        for first in range(0, len(row), _BLOCK):
            stop = np.uint64(min(first + _BLOCK, len(row)))
            larger = False  # a test that vectorises, and that most blocks fail
            for k in range(np.uint64(first), stop):
                larger |= abs(row[k]) > largest
            for k in range(np.uint64(first), stop if larger else np.uint64(first)):
                if abs(row[k]) > largest and seen[k] <= own and k != r:
                    largest, column = abs(row[k]), int(np.int64(k))
        best = largest * largest
    bound[r], partner[r] = best, column
    block = r // _BLOCK
    block_bound[block] = bound[block * _BLOCK : (block + 1) * _BLOCK].max()


@kernel
def _extend(
    matrix: Array,
    state: tuple[Array, ...],
    target: Array,
    component: Array,
    log: Log,
    count: int,
    stop: int,
    wanted: float,
) -> tuple[int, float]:
    """Add steps up to ``stop``, or until the objective has fallen by ``wanted``."""
    seen, diagonal, bound, partner, block_bound = state
    for r in range(len(matrix) if count == 0 else 0):
        _rescan(matrix, r, state, target, component)
    fall = 0.0
    while count < stop and fall < wanted:
        first = np.argmax(block_bound) * _BLOCK
        i = first + np.argmax(bound[first : first + _BLOCK])
        j = partner[i]
        if bound[i] <= NEGLIGIBLE**2:
            break
        if seen[j] > seen[i]:
            _rescan(matrix, i, state, target, component)
            continue
        angle = jacobi_angle(diagonal[i], diagonal[j], matrix[i, j])
        # The small rotation keeps the diagonal's order; a reflection gives the other order.
        swap = len(target) > 0 and (diagonal[i] >= diagonal[j]) != (target[i] >= target[j])
        angle += np.pi / 2 * swap
        log.i[count], log.j[count], log.flip[count] = i, j, -1.0 if swap else 1.0
        log.c[count], log.s[count] = np.cos(angle), np.sin(angle)
        rotate(matrix, seen, log, count)
        count += 1
        fall += 2 * bound[i]
        diagonal[i], diagonal[j] = matrix[i, i], matrix[j, j]
        _rescan(matrix, i, state, target, component)
        _rescan(matrix, j, state, target, component)
    return count, fall


def greedy_steps(
    matrix: Array,
    count: int,
    wanted: float,
    progress: Progress,
    target: Array = _FREE,
    component: Array | None = None,
) -> GChain:
    """Up to ``count`` greedy steps, fewer once the objective has fallen by ``wanted``.

    ``matrix`` is overwritten. Given ``target`` (s̄), steps follow Theorem 1 and stay within a
    ``component``.
    """
    n = len(matrix)
    component = np.zeros(n, np.int32) if component is None else component
    seen, partner = np.zeros((2, n), np.int64)
    state = seen, matrix.diagonal().copy(), np.zeros(n), partner, np.zeros(-(-n // _BLOCK))
    log, done = Log.blank(count), 0
    while done < count and wanted > 0:
        stop = min(count, done + 1 + 10_000_000 // n)
        reached, fall = _extend(matrix, state, target, component, log, done, stop, wanted)
        progress.advance(reached - done)
        done, wanted = reached, wanted - fall
        if reached < stop:
            break
    return log.chain(n, done)
