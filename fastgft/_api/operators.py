"""Our products as SciPy's `LinearOperator`, which from SciPy 1.18 on passes batches to them."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from .._runtime.types import Array

Product = Callable[[Any], Array]  # on columns


def linear_operator(
    shape: tuple[int, int], product: Product, adjoint: Product, dtype: type
) -> LinearOperator:
    there, back = partial(on_matrices, product), partial(on_matrices, adjoint)
    on_one, back_on_one = partial(on_vectors, there, shape[1]), partial(on_vectors, back, shape[0])
    return LinearOperator(shape, on_one, back_on_one, there, dtype, back)


# Pickles of operators name the next two functions.


def on_vectors(product: Product, length: int, x: Any) -> Array:
    """For one column, or for vectors along the last axis."""
    if x.shape == (length, 1):
        return product(x)
    return product(x.reshape(-1, length).T).T  # which SciPy gives its shape


def on_matrices(product: Product, x: Any) -> Array:
    """For matrices along the last two axes."""
    if x.ndim == 2:
        return product(x)
    stacked = np.moveaxis(x, -2, 0)
    result = product(stacked.reshape(len(stacked), -1))
    return np.moveaxis(result.reshape(len(result), *stacked.shape[1:]), 0, -2)
