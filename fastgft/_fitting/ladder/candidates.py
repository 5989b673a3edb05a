"""Drawing shears that might be worth inserting in a chain.

Scoring every pair of coordinates would take quadratic time. But a coordinate mostly needs the
partners of its partners, so candidates come from short random walks along the chain's own steps.
As the chain grows these reach ever farther, which is how low modes come to span the graph.
"""

import numpy as np

from ..._chains.chain import INDEX, TChain
from ..._runtime.jit import lean_kernel
from ..._runtime.types import Array, Triplets

_LONGEST_WALK = 3
_WINDOW = 5  # a walk leaves a coordinate by one of its steps at most this far from where it came
_EDGES_A_VERTEX = 1.5


def with_candidates(
    chain: TChain, edges: Triplets, count: int, rng: np.random.Generator
) -> tuple[TChain, Array]:
    """``chain`` with about ``count`` shears of a = 0 among its own, and which are its own.

    A sample of the matrix's off-diagonal entries, ``edges``, stands before and after
    the chain, so that walks can follow the graph too.
    """
    size, sampled = np.sqrt(np.abs(edges.data)), int(_EDGES_A_VERTEX * chain.n)
    before, after = np.sort(rng.choice(len(size), (2, sampled), p=size / size.sum()))
    i = np.r_[edges.row[before], chain.i, edges.row[after]]
    j = np.r_[edges.col[before], chain.j, edges.col[after]]
    ends = np.column_stack([i, j]).astype(np.int64).ravel()
    links = np.empty((2, len(ends)), np.int64)
    _link(ends, np.full(chain.n, -1), links)

    pairs, own = np.empty((2, len(chain) + count), INDEX), np.zeros(len(chain) + count, bool)
    used = _walk(ends, links, sampled, rng.integers(0, 2**62, count), pairs, own)
    a = np.zeros(used)
    a[own[:used]] = chain.a
    return TChain(chain.n, pairs[0, :used], pairs[1, :used], a), own[:used]


@lean_kernel
def _link(ends: Array, last: Array, links: Array) -> None:
    """Step t has the ends 2t and 2t + 1. Link each to the last and the next on its coordinate."""
    for end in range(len(ends)):
        earlier = last[ends[end]]
        links[0, end] = links[1, end] = last[ends[end]] = end
        if earlier >= 0:
            links[0, end], links[1, earlier] = earlier, end


@lean_kernel
def _walk(ends: Array, links: Array, sampled: int, dice: Array, pairs: Array, own: Array) -> int:
    """One walk for each of the ``dice``, whose bits make all its choices; returns the length."""
    steps, used = len(ends) // 2, 0
    for t in range(steps):
        for draw in range(len(dice) * t // steps, len(dice) * (t + 1) // steps):
            roll = dice[draw]
            end, turned = 2 * t + (roll & 1), roll >> 1 & 1
            start = ends[end]
            for _ in range(1 + (roll >> 2) % _LONGEST_WALK):
                roll >>= 16
                for _ in range((roll >> 1) % (_WINDOW + 1)):
                    end = links[roll & 1, end]
                end ^= 1  # across the step, to its other coordinate
            if ends[end] != start:
                pairs[turned, used], pairs[1 - turned, used] = start, ends[end]
                used += 1
        if sampled <= t < steps - sampled:
            pairs[0, used], pairs[1, used], own[used] = ends[2 * t], ends[2 * t + 1], True
            used += 1
    return used
