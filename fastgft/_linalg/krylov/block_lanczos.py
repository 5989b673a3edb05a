"""Block Lanczos iterations for the dominant eigenvalues of a Hermitian function of a matrix.

A block is one tile. Every new one is made orthogonal to all the others, so the projected matrix
stays true after a restart, and after a breakdown has brought in random vectors.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ..._runtime.progress import Progress
from ..._runtime.types import Array
from ..tolerances import ROUNDING
from .tile_basis import LANES, TileBasis

_LOST = 1e-16  # a direction with this share of a block's norm is rounding, and a new one is drawn
_MOST_PASSES = 12


class Ritz(NamedTuple):
    """Ritz values by descending modulus, with their vectors in the basis and their residuals."""

    values: Array
    vectors: Array
    residuals: Array

    @property
    def transformed(self) -> Array:
        return np.abs(self.values)


class Function(NamedTuple):
    apply: Callable[[Array, Array], None]  # to one tile, into another
    deflate: Callable[[Array], None]  # takes the null vectors out of a tile
    rng: np.random.Generator  # for the vectors that it starts from


class BlockLanczos:
    """It works in the tiles of the ``basis`` from ``first`` on, and clear of those before."""

    def __init__(
        self, basis: TileBasis, first: int, function: Function, progress: Progress
    ) -> None:
        self._basis, self._first, self._function, self._progress = basis, first, function, progress
        room, dtype = (basis.count - first) * LANES, complex if basis.is_complex else float
        self._projected = np.zeros((room, room), dtype)  # its upper triangle
        self._coupling = np.zeros((LANES, LANES), dtype)  # of the last block to the next
        self._next = self._recent = first  # the tile to go on from, and the first that it needs
        basis[first][:] = function.rng.uniform(-1, 1, (basis.rows, LANES))
        self._orthonormalise(first, 0)

    @property
    def size(self) -> int:
        return (self._next - self._first) * LANES

    @property
    def is_full(self) -> bool:
        return self._next + 1 == self._basis.count

    def step(self) -> None:
        basis, last, size = self._basis, self._next, self.size
        self._function.apply(basis[last], basis[last + 1])
        overlaps, self._coupling = self._orthonormalise(last + 1, self._recent)
        self._projected[: size + LANES, size : size + LANES] = overlaps[self._first * LANES :]
        self._next, self._recent = last + 1, last

    def _orthonormalise(self, tile: int, first: int) -> tuple[Array, Array]:
        """C and B, such that the tile was V·C + (what it is now)·B.

        The first pass takes out only the tiles from ``first`` on, which hold nearly all of it.
        """
        basis, norm = self._basis, 0.0
        overlaps, factor = np.zeros((tile * LANES, LANES), self._coupling.dtype), np.eye(LANES)
        for _ in range(_MOST_PASSES):
            self._function.deflate(basis[tile])
            found, gram = np.split(basis.overlaps(first, tile + 1, tile), [-LANES])
            largest = gram.diagonal().real.max() or 1.0
            squares, turn = np.linalg.eigh(gram - found.T.conj() @ found)
            sizes = np.sqrt(np.maximum(squares, ROUNDING * largest))
            amounts = np.vstack([-found, np.eye(LANES)]) @ (turn / sizes)
            basis.combine(first, amounts, tile, self._progress)
            overlaps[first * LANES :] += found @ factor
            factor = (turn * sizes).T.conj() @ factor
            if norm and squares[0] > largest / 4:  # so this pass has magnified no rounding
                return overlaps, factor
            norm, first = norm or np.sqrt(largest), 0
            is_lost = (np.linalg.norm(factor, axis=1) < _LOST * norm) & (squares < sizes**2 / 2)
            if is_lost.any():
                fresh = self._function.rng.uniform(-1, 1, (basis.rows, is_lost.sum()))
                basis[tile][:, is_lost] = fresh / np.sqrt(basis.rows / 3)
                factor[is_lost] = 0
        raise np.linalg.LinAlgError("the eigensolver could not make its vectors orthogonal")

    def ritz(self) -> Ritz:
        projected = self._projected[: self.size, : self.size]
        transformed, vectors = linalg.eigh(projected, lower=False, driver="evd", check_finite=False)
        order = np.argsort(np.abs(transformed), kind="stable")[::-1]
        transformed, vectors = transformed[order], vectors[:, order]
        return Ritz(transformed, vectors, np.linalg.norm(self._coupling @ vectors[-LANES:], axis=0))

    def extract(self, ritz: Ritz, chosen: Array) -> None:
        """Replace the first tiles by the ``chosen`` Ritz vectors."""
        self._basis.combine(self._first, ritz.vectors[:, chosen], self._first, self._progress)

    def restart(self, ritz: Ritz, tiles: int) -> None:
        """Keep so many tiles of the leading Ritz vectors, and go on (Wu and Simon, 2000)."""
        self.extract(ritz, np.arange(count := tiles * LANES))
        self._basis[self._first + tiles][:] = self._basis[self._next]
        self._projected[:count, :count] = np.diag(ritz.values[:count])
        self._next, self._recent = self._first + tiles, self._first
