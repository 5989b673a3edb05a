"""Many long orthonormal vectors, held and multiplied sixteen at a time.

BLAS is slow on so narrow a product, and its idle threads spin on the cores that our kernels need.
"""

from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from ..._runtime.atomics import claim, new_counters
from ..._runtime.jit import lean_kernel
from ..._runtime.plain import Spend, claim_all, plain_form
from ..._runtime.progress import Progress
from ..._runtime.simd import aligned_empty, lane_count, load, store, zero
from ..._runtime.threads import share
from ..._runtime.types import Array, Sparse
from ..real_form import complex_rows, real_rows

LANES = lane_count(np.float64)
_CHUNK = 64  # rows of a tile that stay in the nearest cache
_SHARES = 16  # of the rows; a fixed number, so that sums do not depend on the thread count
_SHARED_ROWS = 20_000  # of all the tiles in a product; fewer are not worth a second thread
_SLICE = 2e7  # products of a row with a tile, between two returns to Python


class TileBasis:
    """Room for ``count`` tiles of vectors of length n. Complex ones are held in their real form.

    Memory is taken only as the tiles are first written. Real vectors may be orthonormal under a
    ``mass`` matrix.
    """

    def __init__(self, n: int, count: int, is_complex: bool, mass: Sparse | None = None) -> None:
        self.rows, self.is_complex = n * (1 + is_complex), is_complex
        self._padded = -(-self.rows // _CHUNK) * _CHUNK
        self._tiles = aligned_empty((count + 1, self._padded, LANES), float, np.zeros)
        self._flat, self.count, self._mass = self._tiles.reshape(-1, LANES), count, mass

    def __getitem__(self, k: int) -> Array:
        return self._tiles[k, : self.rows]

    def columns(self, k: int) -> Array:
        """Tile k's vectors, which are a copy if they are complex."""
        return complex_rows(self[k]) if self.is_complex else self[k]

    def put(self, k: int, vectors: Array) -> None:
        """Up to a tile of them, and zeros in the other lanes."""
        self[k][:, : vectors.shape[1]] = real_rows(vectors) if self.is_complex else vectors
        self[k][:, vectors.shape[1] :] = 0

    def vector(self, k: int) -> Array:
        """A view of vector k, counted through all the tiles."""
        return self[k // LANES][:, k % LANES]

    def overlaps(self, first: int, stop: int, of: int, by_mass: bool = True) -> Array:
        """VᴴW or VᴴMW, for the tiles V from ``first`` up to ``stop``, and the tile W ``of``."""
        if by_mass and self._mass is not None:
            self[self.count][:] = self._mass @ self[of]
            return self._overlaps(first, stop, self.count)
        found = self._overlaps(first, stop, of)
        if not self.is_complex:
            return found
        turned = self[self.count]  # −iW
        turned[::2], turned[1::2] = self[of][1::2], -self[of][::2]
        return found + 1j * self._overlaps(first, stop, self.count)

    def _overlaps(self, first: int, stop: int, of: int) -> Array:
        sums = aligned_empty((_SHARES, (stop - first) * LANES, LANES), float)
        self._check(first, stop, of)
        given = self._flat, self._padded, (first, stop, of), sums, new_counters()
        share(partial(_overlaps, *given), self._most_threads(stop - first))
        return sums.sum(axis=0)

    def combine(self, first: int, amounts: Array, into: int, progress: Progress) -> None:
        """Write V · ``amounts`` to the tiles from ``into`` on, for the tiles V from ``first`` on.

        The two ranges may overlap. Lanes beyond the last column become zero.
        """
        count, outputs = len(amounts) // LANES, -(-amounts.shape[1] // LANES)
        self._check(first, first + count, into + outputs - 1)
        parts = [amounts.real, amounts.imag] if self.is_complex else [amounts]
        tiled = aligned_empty((len(parts) * outputs, count * LANES, LANES), float)
        padded = np.pad(np.array(parts), ((0, 0), (0, 0), (0, -amounts.shape[1] % LANES)))
        tiled[:] = np.concatenate([np.split(part, outputs, axis=1) for part in padded])
        where, chunks = (first, count, into, outputs), self._padded // _CHUNK

        def work(counter: Array, stop: int) -> None:
            sums = aligned_empty((len(tiled) * _CHUNK, LANES), float)
            _combine(self._flat, self._padded, where, tiled.reshape(-1, LANES), sums, counter, stop)

        size = 1 + int(_SLICE / (_CHUNK * count * len(tiled)))
        for start in range(0, chunks, size):
            job = partial(work, np.array([start], np.int64), min(chunks, start + size))
            share(job, self._most_threads(count * outputs))
            progress.check()

    def _check(self, first: int, stop: int, other: int) -> None:
        if not (0 <= first < stop <= self.count and 0 <= other < len(self._tiles)):
            raise IndexError(f"tiles {first} to {stop} and {other} are not among {self.count}")

    def _most_threads(self, tiles: int) -> int:
        return _SHARES if tiles * self.rows >= _SHARED_ROWS else 1


@intrinsic
def _prefetch(_: Any, work: Any, index: Any) -> Any:
    """Start to load the cache line of an element, which need not exist."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        data = context.make_array(work)(context, builder, args[0]).data
        address = builder.bitcast(builder.gep(data, [args[1]]), cgutils.voidptr_t)
        number = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, number, number, number])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, number(0), number(2), number(1)])

    return types.void(work, types.int64), generate


def _plain_overlaps(
    spend: Spend, tiles: Array, rows: int, where: tuple[int, int, int], sums: Array, counter: Array
) -> None:
    (first, stop, of), tiles = where, tiles.reshape(-1, rows, LANES)
    if claim_all(counter, spend, 2 * tiles[first:stop].size):
        sums[1:], sums[0] = 0, np.vstack(tiles[first:stop].transpose(0, 2, 1) @ tiles[of])


@plain_form(_plain_overlaps, 0.3)
@lean_kernel
def _overlaps(
    tiles: Array, rows: int, where: tuple[int, int, int], sums: Array, counter: Array
) -> None:
    (first, stop, of), chunks, part = where, rows // _CHUNK, claim(counter)
    while part < len(sums):
        out = sums[part]
        for k in range(len(out)):
            store(out, k, 0.0)
        for chunk in range(chunks * part // len(sums), chunks * (part + 1) // len(sums)):
            w = of * rows + chunk * _CHUNK
            for tile in range(first, stop):
                v, at = tile * rows + chunk * _CHUNK, (tile - first) * LANES
                # Two lanes at a time fill the vector registers.
                for lane in range(0, LANES, 2):
                    x, y = load(out, at + lane), load(out, at + lane + 1)
                    for r in range(_CHUNK):
                        _prefetch(tiles, (v + rows) * LANES + lane * _CHUNK + 2 * r)
                        row, i, j = load(tiles, w + r), np.uint64(v + r), np.uint64(lane)
                        x, y = x + tiles[i, j] * row, y + tiles[i, j + np.uint64(1)] * row
                    store(out, at + lane, x)
                    store(out, at + lane + 1, y)
        part = claim(counter)


def _plain_combine(
    spend: Spend,
    tiles: Array,
    rows: int,
    where: tuple[int, int, int, int],
    amounts: Array,
    sums: Array,
    counter: Array,
    stop: int,
) -> None:
    (first, count, into, outputs), amounts = where, amounts.reshape(-1, where[1], LANES, LANES)
    tiles = tiles.reshape(-1, rows, LANES)[:, counter[0] * _CHUNK : stop * _CHUNK]
    if claim_all(counter, spend, (2 + len(amounts)) * tiles[first : first + count].size):
        found = np.tensordot(tiles[first : first + count], amounts, ([0, 2], [1, 2]))
        if len(amounts) > outputs:
            found[::2, :outputs] -= found[1::2, outputs:]
            found[1::2, :outputs] += found[::2, outputs:]
        tiles[into : into + outputs] = found[:, :outputs].transpose(1, 0, 2)


@plain_form(_plain_combine, 0.4)
@lean_kernel
def _combine(
    tiles: Array,
    rows: int,
    where: tuple[int, int, int, int],
    amounts: Array,
    sums: Array,
    counter: Array,
    stop: int,
) -> None:
    """The ``amounts`` may have a second half of imaginary parts."""
    (first, count, into, outputs), chunk = where, claim(counter)
    while chunk < stop:
        for out in range(len(sums) // _CHUNK):
            for tile in range(count):
                v, at = (first + tile) * rows + chunk * _CHUNK, (out * count + tile) * LANES
                for r in range(0, _CHUNK, 2):
                    x = y = zero(tiles)
                    if tile:
                        x, y = load(sums, out * _CHUNK + r), load(sums, out * _CHUNK + r + 1)
                    for line in range(0, 2 * LANES, 8):
                        _prefetch(tiles, (v + rows + r) * LANES + line)
                    i = np.uint64(v + r)
                    for lane in range(LANES):
                        row, j = load(amounts, at + lane), np.uint64(lane)
                        x, y = x + tiles[i, j] * row, y + tiles[i + np.uint64(1), j] * row
                    store(sums, out * _CHUNK + r, x)
                    store(sums, out * _CHUNK + r + 1, y)
        for out in range(outputs):
            v, imaginary = (into + out) * rows + chunk * _CHUNK, (outputs + out) * _CHUNK
            for r in range(0, _CHUNK, 2):
                x, y = load(sums, out * _CHUNK + r), load(sums, out * _CHUNK + r + 1)
                if len(sums) > outputs * _CHUNK:
                    x, y = x - load(sums, imaginary + r + 1), y + load(sums, imaginary + r)
                store(tiles, v + r, x)
                store(tiles, v + r + 1, y)
        chunk = claim(counter)
