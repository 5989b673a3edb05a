"""Orders of a chain's steps that give the same product but suit the processor.

Steps that share no coordinate commute. Following dependencies depth first keeps the coordinates
in use within the cache. Each window of that order is then regrouped into *stars*: a few steps
around one centre, which stays in registers, since stores are what limits the speed. Independent
stars of one length go side by side, so that none waits and no branch is mispredicted.
"""

import numpy as np

from .._runtime.jit import kernel
from .._runtime.types import Array

LONGEST_STAR = 4
_CLUSTERING_STEPS = 6  # for each coordinate; later steps say little about which are neighbours


@kernel
def depth_first(n: int, i: Array, j: Array, goals: Array) -> Array:
    """The order that finishes the coordinates ``goals`` in turn, doing only what each needs."""
    count = len(i)
    last = np.full(n, -1, np.int32)
    needs = np.empty((count, 2), np.int32)
    for t in range(count):
        needs[t, 0], needs[t, 1] = last[i[t]], last[j[t]]
        last[i[t]] = last[j[t]] = t
    done = np.zeros(count + 1, np.bool_)
    done[count] = True  # where −1 points
    order, stack = np.empty(count, np.int32), np.empty(count + 1, np.int32)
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
    return order


@kernel
def find_stars(
    n: int, i: Array, j: Array, order: Array, either_end: bool, window: int
) -> tuple[Array, Array, Array]:
    """Group the steps into stars. Returns each step's star, and each star's centre and rank.

    Stars of equal rank are independent and equally long, and ranks ascend in a valid order.
    Unless ``either_end``, a star's centre is the ``i`` of its steps.
    """
    count = len(order)
    star_of, centre = np.empty(count, np.int32), np.empty(count + 1, np.uint32)
    level, length = np.zeros(count + 1, np.int32), np.zeros(count + 1, np.uint8)
    followed, full = np.zeros(count + 1, np.bool_), np.zeros(count + 1, np.bool_)
    last = np.full(n, count, np.int32)  # the spare entry stands for no star
    stars = floor = top = 0
    for k in range(count):
        if k % window == 0:
            floor = top
        t = order[k]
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
    return star_of, centre[:stars], level[:stars] * np.int64(LONGEST_STAR) + length[:stars] - 1


@kernel
def first_use(n: int, i: Array, j: Array, order: Array) -> Array:
    """New numbers for the coordinates, in the order in which the steps reach them."""
    number = np.full(n, n, np.uint32)
    count = 0
    for t in order:
        for k in (i[t], j[t]):
            if number[k] == n:
                number[k] = count
                count += 1
    for k in range(n):
        if number[k] == n:
            number[k] = count
            count += 1
    return number


@kernel
def cluster_order(n: int, i: Array, j: Array) -> Array:
    """The coordinates, with those that the chain joins early next to each other.

    Clusters merge along the steps, under a size limit that doubles with each pass, so every
    stretch of the result is a compact patch of the graph.
    """
    parent, size = np.arange(n), np.ones(n, np.int64)
    following, tail = np.full(n, -1), np.arange(n)
    live, limit = min(len(i), _CLUSTERING_STEPS * n), 2
    left, right = i[:live].astype(np.int32), j[:live].astype(np.int32)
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
    order = np.empty(n, np.uint32)
    count = 0
    for root in range(n):
        k = root if parent[root] == root else -1
        while k >= 0:
            order[count] = k
            count += 1
            k = following[k]
    return order
