"""Signals that measure a matrix: random ones, and the columns of the identity in blocks."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

from .._runtime.progress import Progress
from .._runtime.types import Array, Sparse

_BLOCK_ENTRIES = 2**21


def probe_generator() -> np.random.Generator:
    """Seeded, but not with 0. Users draw their points with that, and signs would then be smooth."""
    return np.random.default_rng(0x9E3779B97F4A7C15)


def random_signs(rng: np.random.Generator, rows: int, columns: int) -> Array:
    return 2 * rng.integers(0, 2, (rows, columns), np.int8) - 1


def identity_blocks(n: int, dtype: type = np.float64) -> Iterator[Array]:
    """The columns of the identity, in blocks of some megabytes."""
    width = max(64, min(_BLOCK_ENTRIES // n, n // 8) // 64 * 64)
    for first in range(0, n, width):
        yield np.eye(n, min(width, n - first), -first, dtype)


def large_entries(
    apply: Callable[[Array], Array], n: int, smallest: float, dtype: type, progress: Progress
) -> Sparse:
    """The operator's matrix, without its entries below ``smallest``."""
    parts = []
    for block in identity_blocks(n, dtype):
        image = apply(block)
        kept = np.flatnonzero(np.abs(image) > smallest)
        where = np.divmod(kept.astype(np.int32), image.shape[1])
        parts.append(
            sparse.csc_array(
                (image.ravel()[kept].astype(np.result_type(dtype, float)), where), image.shape
            )
        )
        progress.advance()
    return sparse.hstack(parts).tocsr()
