"""Orders of a chain's steps that give the same product but suit the processor.

Steps that share no coordinate commute. Following dependencies depth first keeps the coordinates
in use within the cache. Each window of that order is then regrouped into *stars*: a few steps
around one centre, which stays in registers, since stores are what limits the speed. Independent
stars of one length go side by side, so that none waits and no branch is mispredicted.
"""

from typing import NamedTuple

import numpy as np

from .._linalg.arrays import inverse_permutation
from .._runtime.jit import kernel, lean_kernel
from .._runtime.types import Array

LONGEST_STAR = 4
_CLUSTERING_STEPS = 6  # for each coordinate; later steps say little about which are neighbours


def depth_first(n: int, i: Array, j: Array, goals: Array) -> Array:
    """The order that finishes the coordinates ``goals`` in turn, doing only what each needs."""
    count = len(i)
    order, stack = np.empty(count, np.int32), np.empty(count + 1, np.int32)
    last, needs = np.full(n, count, np.int32), np.empty((count, 2), np.int32)
    _depth_first(i, j, goals, (last, needs, np.arange(count + 1) == count, stack), order)
    return order


@lean_kernel
def _depth_first(
    i: Array, j: Array, goals: Array, scratch: tuple[Array, ...], order: Array
) -> None:
    """The number of steps stands for no step, and counts as done."""
    last, needs, done, stack = scratch
    for t in range(len(i)):
        needs[t, 0], needs[t, 1] = last[i[t]], last[j[t]]
        last[i[t]] = last[j[t]] = t
    emitted = 0
    for goal in goals:
        stack[0] = last[goal]
        top = -1 if done[last[goal]] else 0
        while top >= 0:
            t = stack[top]
            if done[needs[t, 0]] and done[needs[t, 1]]:
                done[t] = True
                order[emitted] = t
                emitted += 1
                top -= 1
            else:
                top += 1
                stack[top] = needs[t, 1] if done[needs[t, 0]] else needs[t, 0]


class _Stars(NamedTuple):
    """The stars so far. Each array by star has a spare last entry, which stands for none."""

    of_step: Array
    last: Array  # the latest on each coordinate
    centre: Array
    level: Array  # stars of one level are independent
    length: Array
    followed: Array  # a later star depends on it
    full: Array


def find_stars(
    n: int, i: Array, j: Array, order: Array, task: Array, either_end: bool, window: int
) -> tuple[Array, Array, Array]:
    """Group the steps into stars. Returns each step's star, and each star's centre and rank.

    Stars of equal rank are independent and equally long, and ranks ascend in a valid order.
    No rank spans two of the steps' tasks. Unless ``either_end``, a star's centre is the ``i`` of
    its steps.
    """
    count = len(order)
    found = _Stars(
        of_step=np.empty(count, np.int32),
        last=np.full(n, count, np.int32),
        centre=np.empty(count + 1, np.uint32),
        level=np.zeros(count + 1, np.int32),
        length=np.zeros(count + 1, np.int32),
        followed=np.zeros(count + 1, bool),
        full=np.zeros(count + 1, bool),
    )
    stars = _find_stars(i, j, order, task, either_end, window, found)
    rank = found.level[:stars] * np.int64(LONGEST_STAR) + found.length[:stars] - 1
    return found.of_step, found.centre[:stars], rank


@lean_kernel
def _find_stars(
    i: Array, j: Array, order: Array, task: Array, either_end: bool, window: int, found: _Stars
) -> int:
    star_of, last, centre, level, length, followed, full = found
    stars = floor = top = 0
    for k in range(len(order)):
        t = order[k]
        if k % window == 0 or task[t] != task[order[k - 1]]:
            floor = top
        chosen, hub = -1, i[t]
        for side in range(2 if either_end else 1):
            here, there = (j[t], i[t]) if side else (i[t], j[t])
            star, other = last[here], last[there]
            can_centre = centre[star] == here or (either_end and length[star] == 1)
            if level[star] <= floor or full[star] or here == there or not can_centre:
                continue
            # Joining delays this star until the other end's is done, which is allowed only
            # while no later star depends on it.
            if star == other or level[other] < level[star]:
                chosen, hub = star, here
                break
            if not followed[star]:
                chosen, hub = star, here
        if chosen < 0:
            chosen = stars
            stars += 1
        for end in (i[t], j[t]):
            if last[end] != chosen:
                level[chosen] = max(level[chosen], level[last[end]] + 1, floor + 1)
                followed[last[end]] = True
                last[end] = chosen
        star_of[t], centre[chosen] = chosen, hub
        length[chosen] += 1
        # A step from a coordinate to itself must find that coordinate in memory.
        full[chosen] = length[chosen] == LONGEST_STAR or i[t] == j[t]
        top = max(top, level[chosen])
    return stars


def first_use(n: int, i: Array, j: Array, order: Array) -> Array:
    """New numbers for the coordinates, in the order in which the steps reach them."""
    met, first = np.column_stack([i[order], j[order]]).ravel(), np.full(n, 2 * len(order))
    np.minimum.at(first, met, np.arange(len(met)))
    return inverse_permutation(np.argsort(first, kind="stable")).astype(np.uint32)


def cluster_order(n: int, i: Array, j: Array) -> Array:
    """The coordinates, with those that the chain joins early next to each other.

    Clusters merge along the steps, under a size limit that doubles with each pass, so every
    stretch of the result is a compact patch of the graph.
    """
    left, right = (ends[: _CLUSTERING_STEPS * n].astype(np.int32) for ends in (i, j))
    order = np.empty(n, np.uint32)
    _cluster(left, right, np.arange(n), np.ones(n, np.int64), np.full(n, -1), np.arange(n), order)
    return order


@lean_kernel
def _cluster(
    left: Array,
    right: Array,
    parent: Array,
    size: Array,
    following: Array,
    tail: Array,
    order: Array,
) -> None:
    n, live, limit = len(order), len(left), 2
    while live > 0:
        kept = 0
        for t in range(live):
            a, b = np.int64(left[t]), np.int64(right[t])
            while parent[a] != a:
                a = parent[a]
            while parent[b] != b:
                b = parent[b]
            if a == b:
                continue
            if size[a] + size[b] > limit:
                left[kept], right[kept] = a, b
                kept += 1
                continue
            if size[a] < size[b]:
                a, b = b, a
            parent[b] = a
            size[a] += size[b]
            following[tail[a]] = b
            tail[a] = tail[b]
        live, limit = kept, 2 * limit
    count = 0
    for root in range(n):
        k = root if parent[root] == root else -1
        while k >= 0:
            order[count] = k
            count += 1
            k = following[k]


@kernel
def region_tasks(i: Array, j: Array, region: Array, regions: int) -> Array:
    """Each step's task, phase · ``regions`` + region, such that a phase's tasks are independent.

    A step belongs to the region of its ``i``. It runs in the first phase after every step of
    another region that it depends on.
    """
    last, task = region.copy(), np.empty(len(i), np.int64)
    for t in range(len(i)):
        own, phase = region[i[t]], 0
        for k in (i[t], j[t]):
            phase = max(phase, last[k] // regions + (last[k] % regions != own))
        task[t] = last[i[t]] = last[j[t]] = phase * regions + own
    return task
