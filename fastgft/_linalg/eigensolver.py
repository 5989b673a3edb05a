"""The lowest eigenpairs of a sparse Hermitian matrix, by Chebyshev-filtered subspace iteration.

It needs only products with the matrix, and its block finds repeated eigenvalues. Where the matrix
can be factored cheaply, `by_shift_invert` gives it a start that has converged already.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import linalg

from .._runtime.progress import Progress
from .._runtime.simd import lane_count
from .._runtime.threads import run_jobs
from .._runtime.types import Array
from .operator import Operator
from .real_form import complex_rows, real_rows
from .recurrence import as_tiles, chebyshev_steps, from_tiles
from .shift_invert import by_shift_invert, factors_cheaply

_TOLERANCE = 1e-12  # on a residual, relative to the matrix's norm
_DENSE_UP_TO = 300
_SLICE = 20_000_000  # entries of the matrix visited between two returns to Python


def lowest_eigenpairs(
    operator: Operator,
    count: int,
    deflate: Callable[[Array], Array],
    most_products: int,
    dense: bool,
    rng: np.random.Generator,
    progress: Progress,
) -> tuple[Array, Array]:
    """Up to ``count`` of them, within the range of the projection ``deflate``.

    Fewer come back if ``most_products`` was not enough for all.
    """
    matrix, lanes = operator.matrix, lane_count(np.float64)
    n, norm = matrix.shape[0], abs(operator.centre) + operator.radius
    width = -(-(count + max(8, count // 3)) // lanes) * lanes
    if dense or n <= _DENSE_UP_TO or 3 * width > n:
        # The deflated directions are moved above the spectrum.
        shifted = matrix.toarray() + 2 * norm * (np.eye(n) - deflate(np.eye(n)))
        return linalg.eigh(shifted, subset_by_index=(0, count - 1))

    start = (
        by_shift_invert(operator, count, deflate, rng, progress)
        if factors_cheaply(operator)
        else None
    )
    block = rng.standard_normal((n, width)).astype(matrix.dtype) if start is None else start
    products = 0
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
        cut = max(values[-1], low + 1.2 * (values[count - 1] - low))
        fraction = np.clip((cut - low) / (2 * operator.radius), 1e-12, 0.9)
        degree = min(int(6 / np.sqrt(fraction)) + 1, most_products - products)
        block = _filtered(operator, block, 2 * fraction - 1, degree, progress)
        products += degree


def _filtered(
    operator: Operator, block: Array, cut: float, degree: int, progress: Progress
) -> Array:
    """``block`` through the Chebyshev polynomial that is small for X from ``cut`` upward."""
    if operator.is_complex:
        return complex_rows(_filtered(operator.real_form, real_rows(block), cut, degree, progress))
    row, _, *matrix = operator.layout("d")
    top = 1.02  # the greatest eigenvalue is only an estimate
    stretch, shift = 2 / (top - cut), -(top + cut) / (top - cut)
    tiles = as_tiles(block, row)

    def advance(first: int, stop: int, tile: int) -> None:
        chebyshev_steps(tiles[tile], stretch, shift, first, stop, *matrix)

    size = 1 + _SLICE // operator.matrix.nnz
    for first in range(0, degree, size):
        run_jobs(partial(advance, first, min(degree, first + size)), len(tiles))
        progress.advance()
    return from_tiles(tiles, row, degree)
