"""A `Dissection` as a basis with fast products."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from .._chains.basis import Basis
from .._chains.chain import GChain
from .._runtime.caching import cached_property
from .._runtime.errors import require_finite_signal
from .._runtime.jit import lean_kernel
from .._runtime.progress import SILENT, Progress, reporting
from .._runtime.simd import aligned_empty
from .._runtime.threads import run_jobs
from .._runtime.types import Array
from .block import USING, Block
from .building import Dissection
from .joining import as_tiles, from_tiles
from .multipole import Nodes
from .reflections import Reflections
from .tiles import LANES, multiply

_FEW = 6  # signals, which are quicker one by one than in a tile
_MOST_AT_A_TIME = 8 * LANES
_SHARED, _LONG = 3e6, 5e10  # operations that are worth a second thread, and a progress bar
_LEAF_SHARES = 8


class DissectedBasis(Basis):
    """B = diag(1 / ``scale``) · dissection · reflections, with its columns taken in ``order``.

    Its chain is empty, and only tells its kind.
    """

    def __init__(
        self, dissection: Dissection, reflections: Reflections, order: Array, scale: Array
    ) -> None:
        super().__init__(GChain.empty(len(order)), None, order, scale)
        self.dissection, self.last_reflections = dissection, reflections
        self.flops = 2 * len(dissection.leaves.vectors) + sum(b.flops for b in dissection.blocks)

    def __reduce__(self) -> tuple[Any, ...]:
        return DissectedBasis, (
            self.dissection,
            self.last_reflections,
            self.order,
            self.vertex_scale,
        )

    @property
    def description(self) -> str:
        return "dissected basis"

    @property
    def work(self) -> float:
        return self.flops / 16

    def dense_is_quicker(self, count: int) -> bool:
        return False

    def apply_to_one(
        self, x: Array, backward: bool, check_finite: bool, adjoint: bool = False
    ) -> Array:
        return self.apply(x[:, None], backward, adjoint, check_finite)[:, 0]

    def apply(
        self, x: Array, backward: bool, adjoint: bool, check_finite: bool, out: Array | None = None
    ) -> Array:
        if x.ndim != 2 or len(x) != self.n:
            raise ValueError(f"expected {self.n} rows, not the shape {x.shape}")
        if check_finite:
            require_finite_signal(x)
        out = np.empty(x.shape, x.dtype) if out is None else out
        with reporting("auto" if x.shape[1] * self.flops > _LONG else False) as progress:
            progress.phase("transforming", x.shape[1])
            for some in _batches(x.shape[1]):
                out[:, some] = self.product(x[:, some], backward, adjoint, progress)
                progress.advance(some.stop - some.start)
        return out

    def product(
        self,
        x: Array,
        backward: bool,
        adjoint: bool = False,
        progress: Progress = SILENT,
        nodes: Nodes = USING,
    ) -> Array:
        """For one batch of columns, in float64."""
        vertices, count = self.dissection.vertices, x.shape[1]
        scale = self.vertex_scale[:, None] ** (-1 if backward != adjoint else 1)
        x = x * scale if len(scale) and not backward else x
        x = x[self._rank if backward else vertices]
        tiles = x[None].astype(float) if count == 1 else as_tiles(x)
        is_shared = self.flops * tiles[:, 0].size >= _SHARED
        if backward:
            self.last_reflections.apply(tiles, 0, True)
        else:
            self._leaves(tiles, False, is_shared)
        for stage in reversed(self._stages) if backward else self._stages:
            run_jobs(partial(_apply, stage, tiles, backward, nodes), len(stage), is_shared)
            progress.check()
        if backward:
            self._leaves(tiles, True, is_shared)
        else:
            self.last_reflections.apply(tiles)
        result = from_tiles(tiles, count)[self._position if backward else self.order]
        return result * scale if len(scale) and backward else result

    @cached_property
    def _rank(self) -> Array:
        return np.argsort(self.order)

    @cached_property
    def _position(self) -> Array:
        return np.argsort(self.dissection.vertices)

    @cached_property
    def _stages(self) -> list[list[Block]]:
        """Blocks that share no row can run side by side. The longest of them come first."""
        stages: list[list[Block]] = []
        busy_until = np.zeros(self.n, int)
        for block in self.dissection.blocks:
            rows = np.r_[block.rows, block.reflections.rows]
            if (stage := busy_until[rows].max()) == len(stages):
                stages.append([])
            stages[stage].append(block)
            busy_until[rows] = stage + 1
        return [sorted(stage, key=lambda block: -block.flops) for stage in stages]

    def _leaves(self, tiles: Array, backward: bool, is_shared: bool) -> None:
        starts, sizes, vectors = self.dissection.leaves
        places, shares = np.cumsum(sizes**2) - sizes**2, _LEAF_SHARES if is_shared else 1

        def job(k: int) -> None:
            some = slice(len(sizes) * k // shares, len(sizes) * (k + 1) // shares)
            work = aligned_empty((LANES * int(sizes.max()),), float)
            arrays = starts[some], sizes[some], places[some], vectors
            for tile in tiles:
                _turn_leaves(*arrays, backward, tile.ravel(), tile.shape[1], work)

        run_jobs(job, shares)


def _batches(count: int) -> Iterator[slice]:
    """As many as fill tiles go together, and a few that are left over one by one."""
    together = count - count % LANES if count % LANES <= _FEW else count
    for first in range(0, together, _MOST_AT_A_TIME):
        yield slice(first, min(together, first + _MOST_AT_A_TIME))
    yield from (slice(k, k + 1) for k in range(together, count))


def _apply(stage: list[Block], tiles: Array, backward: bool, nodes: Nodes, k: int) -> None:
    stage[k].apply(tiles, backward, len(stage) == 1, 0, nodes)


@lean_kernel
def _turn_leaves(
    starts: Array,
    sizes: Array,
    places: Array,
    vectors: Array,
    backward: bool,
    x: Array,
    lanes: int,
    work: Array,
) -> None:
    for leaf in range(len(starts)):
        size, at, own = sizes[leaf], places[leaf], x[starts[leaf] * lanes :]
        for k in range(size * lanes):
            work[k], own[k] = own[k], 0
        if lanes > 1:
            down, across = (size, 1) if backward else (1, size)
            multiply(own, 0, LANES, vectors, at, down, across, size, size, work, 0, 0)
            continue
        for i in range(size):
            row, total, factor = vectors[at + i * size :], 0.0, work[i]
            if backward:
                for k in range(size):
                    total += row[k] * work[k]
                own[i] = total
            else:
                for k in range(size):
                    own[k] += row[k] * factor
