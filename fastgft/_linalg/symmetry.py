"""Whether a sparse matrix equals its conjugate transpose."""

from typing import Any

import numpy as np

from .._runtime.types import Sparse


def is_symmetric(matrix: Sparse) -> bool:
    """Hermitian, if it is complex."""
    matrix = matrix.tocsr()
    turned: Any = matrix.tocsc().conj(copy=False)  # whose arrays are the transpose's, read as rows
    return have_same_arrays(matrix, turned) or not (matrix != turned.T).nnz


def have_same_arrays(first: Sparse, second: Sparse) -> bool:
    """Much quicker than comparing two CSR matrices, which may be equal even if this is false."""
    names = "indptr", "indices", "data"
    return all(np.array_equal(getattr(first, name), getattr(second, name)) for name in names)
