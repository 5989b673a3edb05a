"""The nested dissection of a graph, and what joining its parts will cost."""

from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from math import isqrt

import numpy as np

from .._runtime.progress import Progress
from .._runtime.threads import run_jobs
from .._runtime.types import Array, Sparse
from .separators import SEPARATOR, Pattern, components, induced, separated

# The most vertices of a leaf. A dense solver is the quicker up to the first number. In a large
# graph its time counts for less than the quicker products that large leaves give.
_LEAF, _LARGEST_LEAF = 160, 600
# One more try at a separator for each so many vertices, since a large part's is dear to join.
_TRY_EVERY, _MOST_TRIES = 600, 12
# On two cores, for each eigenvalue: in its leaf, for each vertex that is added to it, and then for
# each column that must follow.
_LEAF_SECONDS, _STEP_SECONDS, _COLUMN_SECONDS = 50e-6, 0.9e-6, 2e-9


@dataclass(eq=False)
class Node:
    """A range of the tree's order: its two ``sides``, and then its separator from ``middle`` on.

    A leaf has no sides. Its ``outside`` is the later vertices that touch it.
    """

    start: int
    stop: int
    middle: int
    sides: list["Node"] = field(default_factory=list)
    outside: Array = field(default_factory=lambda: np.zeros(0, np.int64))
    height: int = 0

    @property
    def size(self) -> int:
        return self.stop - self.start

    @property
    def steps(self) -> int:
        """The eigenvalues that its separator's vertices meet, in all."""
        return (self.stop - self.middle) * (self.middle + self.stop - 2 * self.start) // 2

    @property
    def seconds(self) -> float:
        columns = (self.stop - self.middle) / 2 + len(self.outside)
        return self.steps * (_STEP_SECONDS + _COLUMN_SECONDS * columns)


@dataclass(eq=False)
class Tree:
    """The ``matrix`` is in the tree's order, of which ``vertices`` gives the original numbers.

    Components that are no larger than a leaf come first, by size, and have no ``nodes``.
    """

    matrix: Sparse
    vertices: Array
    small_sizes: Array
    nodes: list[Node]

    @property
    def steps(self) -> int:
        return sum(node.steps for node in self.nodes)

    @property
    def seconds(self) -> float:
        return len(self.vertices) * _LEAF_SECONDS + sum(node.seconds for node in self.nodes)

    @property
    def product_seconds(self) -> float:
        """For each of many signals."""
        return _COLUMN_SECONDS * (self.steps + 50 * len(self.vertices))

    @property
    def bytes(self) -> float:
        """The most that building or using the basis takes."""
        columns = (n.size * (n.stop - n.middle + len(n.outside)) for n in self.nodes)
        return _bytes(len(self.vertices), self.steps, max(columns, default=0))


def _bytes(n: int, steps: int, columns: int) -> float:
    return 12_000.0 * n + 16 * steps + max(24 * steps, 20 * columns)


def leaf_size(n: int) -> int:
    return int(np.clip(3 * isqrt(n), _LEAF, _LARGEST_LEAF))


def dissected(
    matrix: Sparse, most_seconds: float, most_bytes: float, progress: Progress
) -> Tree | None:
    """None as soon as it is clear that the basis would take more."""
    n, leaf = matrix.shape[0], leaf_size(matrix.shape[0])
    if _bytes(n, 0, 0) > most_bytes or n * _LEAF_SECONDS > most_seconds:
        return None
    indices = (matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64))
    whole = Pattern(*induced(*indices, np.arange(n), np.arange(n)))
    label = components(whole)
    sizes = np.bincount(label)
    vertices = np.lexsort((label, sizes[label]))
    small = np.sort(sizes[sizes <= leaf])
    ends = np.cumsum(np.r_[small.sum(), np.sort(sizes[sizes > leaf])]).tolist()
    nodes = [Node(start, stop, stop) for start, stop in pairwise(ends)]
    waiting = [(node, _part(whole, vertices[node.start : node.stop])) for node in nodes]
    progress.phase("separators", int(np.log2(max(2, n / leaf))) + 2)
    while waiting:
        # A first try shows whether more are worth their time.
        firsts = run_jobs(partial(_first_try, waiting), len(waiting))
        for (node, _), (_, place) in zip(waiting, firsts, strict=True):
            node.middle = node.stop - int(np.count_nonzero(place == SEPARATOR)) * 2 // 3
        is_dear = sum(node.seconds for node in nodes) > most_seconds
        if is_dear or _bytes(n, sum(node.steps for node in nodes), 0) > most_bytes:
            return None
        split = run_jobs(partial(_split, waiting, firsts, vertices, progress), len(waiting))
        nodes += [side for node, _ in waiting for side in node.sides]
        waiting = [item for items in split for item in items]
        progress.advance(1)
    tree = Tree(matrix[vertices][:, vertices], vertices, small, nodes)
    for node in reversed(nodes):
        first = node.middle if node.sides else node.start
        own = tree.matrix.indices[tree.matrix.indptr[first] : tree.matrix.indptr[node.stop]]
        touched = np.concatenate([own, *(side.outside for side in node.sides)])
        node.outside = np.unique(touched[touched >= node.stop]).astype(np.int64)
        node.height = max((side.height + 1 for side in node.sides), default=0)
    return tree if tree.seconds <= most_seconds and tree.bytes <= most_bytes else None


def _part(graph: Pattern, vertices: Array) -> Pattern:
    number = np.full(len(graph.weights), -1)
    number[vertices] = np.arange(len(vertices))
    return Pattern(*induced(graph.starts, graph.neighbours, vertices, number))


def _first_try(waiting: list[tuple[Node, Pattern]], k: int) -> tuple[float, Array]:
    """A part that has fallen into pieces needs no separator, and has a badness of 0."""
    label = components(graph := waiting[k][1])
    if not label.any():
        return separated(graph, 0)
    sizes = np.bincount(label)
    order, side = np.argsort(-sizes, kind="stable"), np.zeros(len(sizes), np.int64)
    side[order[1:]] = np.cumsum(sizes[order])[1:] > len(label) // 2
    return 0.0, side[label]


def _split(
    waiting: list[tuple[Node, Pattern]],
    firsts: list[tuple[float, Array]],
    vertices: Array,
    progress: Progress,
    k: int,
) -> list[tuple[Node, Pattern]]:
    """Order a node's ``vertices`` and give it its sides. Returns those that are no leaves."""
    (node, graph), first = waiting[k], firsts[k]
    tries = min(node.size // _TRY_EVERY, _MOST_TRIES) if first[0] else 0
    others = run_jobs(lambda seed: separated(graph, seed + 1), tries, len(waiting) == 1)
    progress.check()
    place = min([first, *others], key=lambda split: split[0])[1]
    sides = [np.flatnonzero(place == side) for side in range(3)]
    vertices[node.start : node.stop] = vertices[node.start + np.concatenate(sides)]
    border, node.middle = node.start + len(sides[0]), node.stop - len(sides[SEPARATOR])
    both = Node(node.start, border, border), Node(border, node.middle, node.middle)
    node.sides = [side for side in both if side.size]
    return [
        (s, _part(graph, own))
        for s, own in zip(both, sides, strict=False)
        if s.size > leaf_size(len(vertices))
    ]
