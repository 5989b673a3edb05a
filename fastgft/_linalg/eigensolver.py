"""The lowest eigenpairs of a sparse Hermitian matrix.

Lanczos iterations come first, on the inverse or on a low-pass polynomial, since they are several
times quicker. Chebyshev-filtered subspace iteration checks what they find, and does the work where
they fail. It needs only products with the matrix, and its block finds repeated eigenvalues.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .._runtime.blas import serial_blas
from .._runtime.progress import Progress
from .._runtime.simd import lane_count
from .._runtime.sizes import DENSE_IS_INSTANT, LARGE_GRAPH
from .._runtime.threads import run_jobs
from .._runtime.types import Array, Sparse
from .low_pass import SHARES, LowPass
from .null_space import by_magnitude
from .operator import Operator
from .real_form import complex_rows, real_rows
from .recurrence import as_tiles, chebyshev_steps, from_tiles
from .restarted_lanczos import most_amplified
from .shift_invert import factoring_beats, factors_cheaply, nearly_singular_factors, shifted_inverse
from .signs import conventional_signs

MOST_PRODUCTS = 200_000
_TOLERANCE = 1e-12  # on a residual, relative to the matrix's norm
_REACH = 12  # one filtering raises the bottom of the spectrum by exp(twice this) over the cut
# Inverse iteration takes over beyond this degree, if a wanted value is below this share of the cut.
_LONGEST, _APART, _MOST_SOLVES = 2000, 0.9, 300
_SPARE_COLUMNS, _CLEARANCE = 8, 1.2  # beyond the wanted modes, and over their highest eigenvalue
_GAIN_OF_A_BLOCK = 3  # a product takes so many times longer for one vector alone than in a block
_SLICE = 20_000_000  # entries of the matrix visited between two returns to Python


class Known(NamedTuple):
    """Orthonormal eigenvectors that are not wanted again: sparse ones, and dense ones."""

    null: Sparse
    vectors: Array

    def rows(self, rows: Array) -> "Known":
        """Those that lie in these rows, which must be whole components."""
        null, vectors = self.null[rows], self.vectors[rows]
        return Known(
            null[:, np.unique(null.indices)], vectors[:, np.linalg.norm(vectors, axis=0) > 0.5]
        )

    @property
    def total(self) -> int:
        return int(self.null.shape[1] + self.vectors.shape[1])

    def deflation(self) -> Callable[[Array], Array]:
        gather, overlaps = self.null.T.conj(), self.vectors.T.conj()

        def deflate(x: Array) -> Array:
            x = x - self.null @ (gather @ x)
            return x - self.vectors @ (overlaps @ x) if len(overlaps) else x

        return deflate


def lowest_eigenpairs(
    operator: Operator,
    count: int,
    known: Known,
    rng: np.random.Generator,
    progress: Progress,
    most_products: int = MOST_PRODUCTS,
) -> tuple[Array, Array]:
    """Up to ``count`` of them beside the ``known`` ones, with their conventional signs.

    Fewer come back if ``most_products`` was not enough for all. With 0, a dense solver finds them.
    """
    matrix, found, trusted = operator.matrix, [], np.inf
    is_singular = operator.centre == operator.radius
    for rows in (parts := by_magnitude(matrix) if is_singular else [np.arange(matrix.shape[0])]):
        part, part_known = operator, known
        if len(parts) > 1:
            part, part_known = Operator.of_semidefinite(matrix[rows][:, rows]), known.rows(rows)
        if (wanted := min(count, len(rows) - part_known.total)) <= 0:
            continue
        values, vectors = _lowest(
            part, wanted, part_known.deflation(), most_products, rng, progress
        )
        if len(values) < wanted:  # what this part left out may be lower than the others' values
            trusted = min(trusted, values.max(initial=-np.inf))
        found += [(value, rows, vector) for value, vector in zip(values, vectors.T, strict=True)]
    found = sorted((pair for pair in found if pair[0] <= trusted), key=lambda pair: pair[0])[:count]
    vectors = np.zeros((matrix.shape[0], len(found)), matrix.dtype)
    for k, (_, rows, vector) in enumerate(found):
        vectors[rows, k] = vector
    return np.array([pair[0] for pair in found]), vectors * conventional_signs(vectors)


def _lowest(
    operator: Operator,
    count: int,
    deflate: Callable[[Array], Array],
    most_products: int,
    rng: np.random.Generator,
    progress: Progress,
) -> tuple[Array, Array]:
    matrix, lanes = operator.matrix, lane_count(np.float64)
    n, norm = matrix.shape[0], abs(operator.centre) + operator.radius
    width = -(-(count + max(_SPARE_COLUMNS, count // 3)) // lanes) * lanes
    if most_products == 0 or n <= DENSE_IS_INSTANT or 3 * width > n:
        # The deflated directions are moved above the spectrum.
        shifted = matrix.toarray() + 2 * norm * (np.eye(n) - deflate(np.eye(n)))
        return linalg.eigh(shifted, subset_by_index=(0, count - 1))

    can_factor = factors_cheaply(operator)
    start = _by_lanczos(
        operator, count, deflate, most_products * width / _GAIN_OF_A_BLOCK, rng, progress
    )
    block = rng.standard_normal((n, width)).astype(matrix.dtype) if start is None else start
    products, factors = 0, None
    low = operator.centre - operator.radius
    while True:
        block = linalg.qr(deflate(block), mode="economic", overwrite_a=True)[0]
        # Where the deflated space is too small for the block, spare columns fall outside it.
        image = matrix @ block + 2 * norm * (block - deflate(block))
        values, mixing = linalg.eigh(block.conj().T @ image)
        block = block @ mixing
        residuals = np.linalg.norm(image @ mixing[:, :count] - (block * values)[:, :count], axis=0)
        converged = int(np.argmin(np.r_[residuals <= _TOLERANCE * norm, False]))
        if converged == count or products >= most_products:
            return values[:converged], block[:, :converged]
        if block.shape[1] < width:
            block = np.hstack([block, rng.standard_normal((n, width - count))])
            continue
        # The filter damps all above the cut, which must clear a repeated last eigenvalue.
        cut = max(values[-1], low + _CLEARANCE * (values[count - 1] - low))
        fraction = np.clip((cut - low) / (2 * operator.radius), *SHARES)
        degree = int(_REACH / np.sqrt(fraction)) + 1
        # Very uneven weights crowd eigenvalues near zero, where no polynomial can part them.
        is_crowded = degree > _LONGEST and values[converged] < _APART * values[-1]
        if is_crowded and (can_factor or (low == 0 and n <= LARGE_GRAPH)):
            factors = factors or nearly_singular_factors(operator, progress)
            block, degree = factors.solve(block), most_products // _MOST_SOLVES + 1
            block /= np.linalg.norm(block, axis=0)
            progress.advance()
        else:
            degree = min(degree, most_products - products)
            block = _filtered(operator, block, 2 * fraction - 1, degree, progress)
        products += degree


def _by_lanczos(
    operator: Operator,
    count: int,
    deflate: Callable[[Array], Array],
    most_products: float,
    rng: np.random.Generator,
    progress: Progress,
) -> Array | None:
    """The ``count`` lowest eigenvectors, or None if so many products of one vector do not do."""
    given = operator, count, deflate, rng, progress
    if not factors_cheaply(operator):
        low_pass = LowPass.above(count, operator, deflate, rng, progress)
        if not factoring_beats(operator, low_pass.degree):
            most_calls = most_products / low_pass.degree
            with serial_blas():  # its idle threads would spin on the cores that the products need
                return most_amplified(low_pass.apply, *given, most_calls, least_gain=1)
    return most_amplified(shifted_inverse(operator, progress), *given)


def _filtered(
    operator: Operator, block: Array, cut: float, degree: int, progress: Progress
) -> Array:
    """``block`` through the Chebyshev polynomial that is small for X from ``cut`` upward."""
    if operator.is_complex:
        return complex_rows(_filtered(operator.real_form, real_rows(block), cut, degree, progress))
    row, _, matrix = operator.layout("d")
    top = 1.02  # the greatest eigenvalue is only an estimate
    stretch, shift = 2 / (top - cut), -(top + cut) / (top - cut)
    tiles = as_tiles(block, row)

    def advance(first: int, stop: int, tile: int) -> None:
        chebyshev_steps(tiles[tile], stretch, shift, first, stop, matrix)

    size = 1 + _SLICE // operator.matrix.nnz
    for first in range(0, degree, size):
        run_jobs(partial(advance, first, min(degree, first + size)), len(tiles))
        progress.advance()
    return from_tiles(tiles, row, degree)
