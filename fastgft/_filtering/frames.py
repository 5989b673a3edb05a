"""A bank as a frame: the norms of its atoms, and its inverse by the normal equations."""

from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from .._linalg.arrays import column_dots
from .._linalg.krylov.conjugate_gradients import conjugate_gradients
from .._linalg.probes import probe_generator, random_signs
from .._runtime.sizes import DENSE_TRUTH_LIMIT
from .._runtime.types import Array
from .methods import Context
from .plan import Plan

Gram = Callable[[Array], Array]  # the bank's adjoint after its analysis, on columns

_WORST_CONDITION = 1e6  # of the Gram matrix; beyond it the iterations take thousands of steps
_RECOVERED = 1e-3  # the norm of what is lost of noise, in which every mode has about 1
_MOST_STEPS = 20_000
_BLOCK_ENTRIES = 2**24  # of a bank's results for one block of probes
_NARROWEST = 32  # a tile for each of two threads


def condition_of(gram: Gram, n: int, error: float) -> float:
    """About the ratio of the frame's bounds, seen by recovering noise from its coefficients.

    What is still missing of the noise shows how faintly the bank passes some signal.
    """
    noise = probe_generator().standard_normal((n, 1))
    most = column_dots(noise, image := gram(noise))[0] / n
    least, faintest = most, max(1 / _WORST_CONDITION, (3 * error) ** 2)
    quotients: list[float] = []

    def watched(x: Array) -> Array:
        quotients.append(column_dots(x, result := gram(x))[0] / (column_dots(x, x)[0] or 1))
        return result

    for found, residual, _ in islice(_iterations(watched, image, 0), 1, None):
        if (lost := column_dots(noise - found, noise - found)[0]) < _RECOVERED**2:
            return float(most / least)
        least = min(least, column_dots(noise - found, residual)[0] / lost)
        most = max(most, quotients[-1])
        if not least > min(faintest, 0.01) * most:
            break
    raise ValueError(
        "the bank is no frame, so it cannot be undone: at some frequencies all its filters "
        f"together pass {np.sqrt(max(least, 0) / (most or 1)):.0e} or less of what they pass at "
        "others. Add a filter for those, such as a low-pass for the constant signals. If "
        "those gains are faint but not zero, design the bank with a smaller tol, such as 1e-8"
    )


def solved(gram: Gram, right: Array, tol: float) -> Array:
    """Each column, to a residual of ``tol`` times its norm."""
    size = np.abs(right).max(axis=0, initial=np.finfo(float).tiny)  # squares could overflow
    for found, _, has_converged in _iterations(gram, right / size, tol):
        if has_converged:
            return found * size
    raise np.linalg.LinAlgError(f"the bank's inverse did not converge in {_MOST_STEPS:,} steps")


def _iterations(gram: Gram, right: Array, tol: float) -> Iterator[tuple[Array, Array, bool]]:
    """A complex column is solved as two real ones."""
    dtype, parts = right.dtype, np.array(right, order="C").view(float)

    def product(x: Array, out: Array) -> Array:
        out.view(dtype)[:] = gram(x.view(dtype))
        return column_dots(x, out)

    steps = conjugate_gradients(product, parts, np.ones(parts.shape), tol, dtype.itemsize // 8)
    for solution, residual, has_converged in islice(steps, _MOST_STEPS):
        yield solution.view(dtype), residual.view(dtype), has_converged


def row_norms(plan: Plan, weights: Array, tol: float, on: Context) -> Array:
    """(n, filters): those of each filter's matrix, with its columns times the ``weights``."""
    n = len(weights)
    # With p probes a norm's relative error has a standard deviation of at most 1/√(2p).
    count = n if n <= DENSE_TRUTH_LIMIT or n * tol**2 <= 1 else int(np.ceil(1 / tol**2))
    energies = np.zeros((n, plan.count))
    on.progress.phase("norms", plan.terms(count, False, on.operator))
    for probes in probe_blocks(n, count, plan.count, np.float64):
        results = plan.analyze(probes * weights[:, None], on)
        energies += np.einsum("nsf,nsf->nf", results, results.conj()).real
        on.progress.advance()
    return np.sqrt(energies)


def probe_blocks(n: int, count: int, filters: int, dtype: type) -> Iterator[Array]:
    """Blocks of columns Z, with ZZᵀ = I on average; and exactly, if there are n of them."""
    width = max(_NARROWEST, _BLOCK_ENTRIES // (n * filters) // _NARROWEST * _NARROWEST)
    rng = probe_generator()
    for first in range(0, count, width):
        columns = min(width, count - first)
        if count == n:
            yield np.eye(n, columns, -first, dtype)
        else:
            yield np.multiply(random_signs(rng, n, columns), count**-0.5, dtype=dtype)
