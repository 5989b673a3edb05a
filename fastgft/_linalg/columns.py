"""Reading a fast operator's matrix, a block of columns at a time."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

from .._runtime.progress import Progress
from .._runtime.types import Array, Sparse

_BLOCK_ENTRIES = 2**21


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
