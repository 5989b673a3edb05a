"""Random signals that measure a matrix."""

import numpy as np

from .._runtime.types import Array


def probe_generator() -> np.random.Generator:
    """Seeded, but not with 0. Users draw their points with that, and signs would then be smooth."""
    return np.random.default_rng(0x9E3779B97F4A7C15)


def random_signs(rng: np.random.Generator, rows: int, columns: int) -> Array:
    return 2 * rng.integers(0, 2, (rows, columns), np.int8) - 1
