"""The best rotation on one pair of coordinates, and what it gains."""

from typing import Any

import numpy as np

from ..._runtime.jit import inline, kernel

# Entries this far below the largest are rounding error: the matrix is diagonal.
NEGLIGIBLE = 1e-13


@inline
def square(value: Any) -> float:
    """|value|², without the slow root of a complex modulus."""
    return np.float64(value.real) ** 2 + np.float64(value.imag) ** 2


@kernel
def jacobi_angle(s_ii: float, s_jj: float, s_ij: float) -> float:
    """The smaller of the rotations that diagonalise a symmetric 2 × 2 block."""
    half = 0.5 * (s_ii - s_jj)
    return 0.5 * np.arctan2(s_ij if half >= 0 else -s_ij, abs(half))


@kernel
def theorem_1_gain(s_ii: float, s_jj: float, s_ij: float, gap: float) -> float:
    """Half the fall in the objective from the best G-transform; ``gap`` is s̄ᵢ − s̄ⱼ."""
    h = 0.5 * (s_ii - s_jj) if gap >= 0 else 0.5 * (s_jj - s_ii)
    r = np.sqrt(h * h + s_ij * s_ij)
    return abs(gap) * (s_ij * s_ij / (r + h) if h > 0 else r - h)


@kernel
def jacobi_gain(weighted_entry: Any) -> Any:
    """The fall in the objective when an entry, times its two pivot weights, is rotated away."""
    return 2 * weighted_entry * weighted_entry
