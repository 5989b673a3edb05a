"""Permutations of coordinates."""

import numpy as np

from .._runtime.types import Array


def inverse_permutation(permutation: Array) -> Array:
    inverse = np.empty(len(permutation), np.int32)
    inverse[permutation] = np.arange(len(permutation), dtype=np.int32)
    return inverse
