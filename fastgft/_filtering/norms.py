"""The norms of a bank's atoms, without forming the atoms."""

from collections.abc import Iterator

import numpy as np

from .._linalg.probes import probe_generator, random_signs
from .._runtime.sizes import DENSE_TRUTH_LIMIT
from .._runtime.types import Array
from .plan import Plan
from .ways import Context

_BLOCK_ENTRIES = 2**24  # of a bank's results for one block of probes
_NARROWEST = 32  # a tile for each of two threads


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
