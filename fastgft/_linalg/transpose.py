"""Transposing a large dense matrix quickly."""

import numpy as np

from .._runtime.jit import kernel
from .._runtime.types import Array


@kernel
def transposed(matrix: Array) -> Array:
    """A contiguous transpose, in blocks that stay in the cache as NumPy's does not."""
    rows, columns = matrix.shape
    out = np.empty((columns, rows), matrix.dtype)
    for top in range(0, rows, 32):
        for left in range(0, columns, 32):
            for c in range(np.uint64(left), np.uint64(min(left + 32, columns))):
                for r in range(np.uint64(top), np.uint64(min(top + 32, rows))):
                    out[c, r] = matrix[r, c]
    return out
