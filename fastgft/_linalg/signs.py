"""The one convention for an eigenvector's sign, or for its phase if it is complex."""

import numpy as np

from .._runtime.types import Array

_TIED = 1e-6  # symmetric graphs have entries of equal size, which rounding must not rank


def conventional_signs(vectors: Array) -> Array:
    """The factor for each column that makes the first of its largest entries real and positive."""
    size = np.abs(vectors)
    first = np.argmax(size >= (1 - _TIED) * size.max(axis=0), axis=0)
    return np.sign(vectors[first, np.arange(vectors.shape[1])]).conj()
