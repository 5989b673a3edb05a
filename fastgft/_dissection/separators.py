"""Finding a few vertices that part a connected graph in two, by Karypis and Kumar's method.

The graph is coarsened by merging neighbours, split while it is small, and refined on the way back.
All of it is in whole numbers, so every processor finds the same separator.
"""

from typing import NamedTuple

import numpy as np

from .._runtime.jit import inline, kernel, part
from .._runtime.types import Array

SEPARATOR = 2  # a vertex's place; the sides are 0 and 1
_COARSEST, _STARTS = 60, 6  # vertices, and how many splits of those are tried
_LARGEST_SIDE = 0.75
_PATIENCE, _MOST_PASSES = 30, 12  # moves beyond the separator's size that bring no gain
_UNSCORED = 2**40


class Pattern(NamedTuple):
    """A graph's neighbours as in a CSR matrix, and what its edges and vertices stand for."""

    starts: Array
    neighbours: Array
    edge_weights: Array
    weights: Array


def separated(graph: Pattern, seed: int) -> tuple[float, Array]:
    """The `_badness` of a split, and each vertex's place."""
    levels = []
    while (n := len(graph.weights)) > _COARSEST:
        coarse, *arrays = _coarsened(graph, seed + n)
        if len(arrays[-1]) > 0.9 * n:  # as around a hub, whose neighbours find no partner
            break
        levels.append((graph, coarse))
        graph = Pattern(*arrays)
    splits = []
    for k in range(_STARTS):
        place = _grown(
            graph, (7919 * seed + k * len(graph.weights) // _STARTS) % len(graph.weights)
        )
        splits.append((_refine(graph, place), place))
    badness, place = min(splits, key=lambda split: split[0])
    for graph, coarse in reversed(levels):
        badness = _refine(graph, place := place[coarse])
    return badness, place


@kernel
def induced(starts: Array, neighbours: Array, vertices: Array, number: Array) -> tuple[Array, ...]:
    """The `Pattern` of some vertices. Their ``number`` counts from 0, and any other's is −1."""
    n, size = len(vertices), 0
    for v in vertices:
        size += starts[v + 1] - starts[v]
    own_starts, own, weights = (
        np.empty(n + 1, np.int64),
        np.empty(size, np.int64),
        np.empty(max(size, n), np.int64),
    )
    own_starts[0], size = 0, 0
    for k in range(n):
        for edge in range(starts[vertices[k]], starts[vertices[k] + 1]):
            own[size] = number[neighbours[edge]]
            size += int(own[size] >= 0 and own[size] != k)
        own_starts[k + 1] = size
    for k in range(len(weights)):
        weights[k] = 1
    return own_starts, own[:size], weights[:size], weights[:n]


@kernel
def _coarsened(graph: Pattern, seed: int) -> tuple[Array, ...]:
    """Merge each vertex with its most strongly tied neighbour: its new number, and the graph."""
    starts, neighbours, edge_weights, weights = graph
    n, total = len(weights), 0
    order, mate, coarse = np.empty(n, np.int64), np.empty(n, np.int64), np.empty(n, np.int64)
    for v in range(n):
        seed = (seed * 1103515245 + 12345) % 2**31
        k = (seed >> 4) % (v + 1)
        order[v] = order[k]
        order[k], mate[v] = v, -1
        total += weights[v]
    for k in range(n):
        v = int(order[k])
        if mate[v] < 0:
            best, tie = v, 0
            for edge in range(starts[v], starts[v + 1]):
                u = neighbours[edge]
                is_light = _COARSEST * (weights[u] + weights[v]) <= 3 * total
                if mate[u] < 0 and edge_weights[edge] > tie and is_light:
                    best, tie = u, edge_weights[edge]
            mate[v], mate[best] = best, v
    count = 0
    for v in range(n):
        if mate[v] >= v:
            coarse[v] = coarse[mate[v]] = count
            order[count], count = -1, count + 1
    where = order  # of each neighbour in the row that is being written
    new_starts, new_weights = np.empty(count + 1, np.int64), np.empty(count, np.int64)
    new, ties = np.empty(len(neighbours), np.int64), np.empty(len(neighbours), np.int64)
    new_starts[0], size = 0, 0
    for v in range(n):
        if mate[v] < v:
            continue
        own = coarse[v]
        new_weights[own] = 0
        for side in range(1 + (mate[v] != v)):
            member = mate[v] if side else v
            new_weights[own] += weights[member]
            for edge in range(starts[member], starts[member + 1]):
                u = coarse[neighbours[edge]]
                if u != own:
                    if where[u] < new_starts[own]:
                        where[u], new[size], ties[size], size = size, u, 0, size + 1
                    ties[where[u]] += edge_weights[edge]
        new_starts[own + 1] = size
    return coarse, new_starts, new[:size], ties[:size], new_weights


@kernel
def components(graph: Pattern) -> Array:
    """Each vertex's, numbered from 0. SciPy's would take longer to check its input."""
    n, count = len(graph.weights), 0
    label, queue = np.empty(n, np.int64), np.empty(n, np.int64)
    for v in range(n):
        label[v] = -1
    for v in range(n):
        if label[v] < 0:
            _search(graph, v, label, count, queue)
            count += 1
    return label


@part
def _search(graph: Pattern, start: int, label: Array, mark: int, queue: Array) -> None:
    """Breadth first, through the vertices whose label is negative."""
    queue[0], label[start], done, size = start, mark, 0, 1
    while done < size:
        for edge in range(graph.starts[queue[done]], graph.starts[queue[done] + 1]):
            u = graph.neighbours[edge]
            if label[u] < 0:
                queue[size], label[u], size = u, mark, size + 1
        done += 1


@kernel
def _grown(graph: Pattern, start: int) -> Array:
    """Side 0 is the half of the graph around the ``start``, and its rim is the separator."""
    n, left = len(graph.weights), 0
    place, queue = np.empty(n, np.int64), np.empty(n, np.int64)
    for v in range(n):
        place[v], left = -1, left + graph.weights[v]
    _search(graph, start, place, 1, queue)
    for k in range(n):
        v = int(queue[k])
        if left <= 0:
            break
        place[v], left = 0, left - 2 * graph.weights[v]
    for v in range(n):
        for edge in range(graph.starts[v], graph.starts[v + 1]):
            if place[v] == 0 and place[graph.neighbours[edge]] == 1:
                place[v] = SEPARATOR
    return place


@inline
def _badness(sizes: Array) -> float:
    """The separator's size over the product of the sides', which is what the whole tree costs.

    A split whose larger side is too large is worse than any other.
    """
    larger, total = max(sizes[0], sizes[1]), sizes[0] + sizes[1] + sizes[SEPARATOR]
    if larger > _LARGEST_SIDE * total:
        return float(2 * total + larger)
    return sizes[SEPARATOR] / ((sizes[0] + 1) * (sizes[1] + 1))


@inline
def _push(heap: Array, size: int, key: int) -> None:
    while size and heap[(size - 1) // 2] < key:
        heap[size], size = heap[(size - 1) // 2], (size - 1) // 2
    heap[size] = key


@inline
def _pop(heap: Array, size: int) -> int:
    """The largest key, of a heap that is to keep so many."""
    top, key, k = heap[0], heap[size], 0
    while 2 * k + 1 < size:
        child = 2 * k + 1 + (2 * k + 2 < size and heap[2 * k + 2] > heap[2 * k + 1])
        if heap[child] <= key:
            break
        heap[k], k = heap[child], child
    heap[k] = key
    return int(top)


@kernel
def _refine(graph: Pattern, place: Array) -> float:
    """Fiduccia and Mattheyses's moves, to each side in turn. Returns the badness.

    A vertex that leaves the separator for one side pulls in its neighbours on the other. A pass
    makes the best such moves even where they lose, and then goes back to its best state.
    """
    starts, neighbours, _, weights = graph
    n, sizes = len(weights), np.empty(3, np.int64)
    gain, changed = np.empty(n, np.int64), np.empty(2 * n, np.int64)
    # A key is a gain and then its place among the ``queued``, so that the newest wins a tie.
    room = n + len(neighbours)
    heap, queued = np.empty(room, np.int64), np.empty(room, np.int64)
    sizes[0] = sizes[1] = sizes[SEPARATOR] = 0
    for v in range(n):
        sizes[place[v]] += weights[v]
    best, idle, to = _badness(sizes), 0, int(sizes[0] < sizes[1])
    for _pass in range(_MOST_PASSES):
        to, count = 1 - to, 0
        for v in range(n):
            changed[count] = v
            count += place[v] == SEPARATOR
        patience, rim = _PATIENCE + count, count
        kept, scored, size, pushed, since = count, 0, 0, 0, 0
        while since < patience:
            for v in changed[scored:count]:  # those that have just come into the separator
                if place[v] != SEPARATOR:
                    continue
                gain[v] = weights[v]
                for u in neighbours[starts[v] : starts[v + 1]]:
                    gain[v] -= weights[u] * (place[u] == 1 - to)
                _push(heap, size, gain[v] * room + pushed)
                queued[pushed], pushed, size = v, pushed + 1, size + 1
            scored, v = count, -1
            while size and v < 0:
                size -= 1
                key = _pop(heap, size)
                v = queued[key % room]
                v = v if place[v] == SEPARATOR and gain[v] == key // room else -1
            if v < 0:
                break
            place[v], changed[count], count = to, v, count + 1
            sizes[to], sizes[SEPARATOR] = sizes[to] + weights[v], sizes[SEPARATOR] - weights[v]
            for u in neighbours[starts[v] : starts[v + 1]]:
                if place[u] != 1 - to:
                    continue
                place[u], changed[count], count, gain[u] = SEPARATOR, u, count + 1, _UNSCORED
                sizes[1 - to] -= weights[u]
                sizes[SEPARATOR] += weights[u]
                for w in neighbours[starts[u] : starts[u + 1]]:
                    if place[w] == SEPARATOR and gain[w] != _UNSCORED:
                        gain[w] += weights[u]
                        _push(heap, size, gain[w] * room + pushed)
                        queued[pushed], pushed, size = w, pushed + 1, size + 1
            since += 1
            if _badness(sizes) < best:
                best, kept, since = _badness(sizes), count, 0
        for k in range(count - 1, kept - 1, -1):
            v = changed[k]
            before = SEPARATOR if place[v] == to else 1 - to
            sizes[place[v]] -= weights[v]
            sizes[before] += weights[v]
            place[v] = before
        idle = 0 if kept > rim else idle + 1
        if idle == 2:
            break
    return best
