"""The best G-transform on two given coordinates (Theorem 2).

Lowering ‖A − G B Gᵀ‖² means raising tr(A G B Gᵀ), whose variable part is
p₁cos θ + q₁sin θ + p₂cos 2θ + q₂sin 2θ. That replaces the paper's 4 × 4 generalised eigenproblem,
which can be singular.
"""

import numpy as np

from ..._runtime.jit import kernel

Block = tuple[float, float, float]  # entries ii, ij, jj
Cross = tuple[float, float, float, float]  # entries ii, ij, ji, jj of AB


@kernel
def harmonics(a: Block, b: Block, z: Cross, flip: float) -> tuple[float, float, float, float]:
    """(p₁, q₁, p₂, q₂) for the rotation (``flip`` = 1) or the reflection (−1)."""
    # The part of AB that passes through the other n − 2 coordinates.
    ii, ij = z[0] - a[0] * b[0] - a[1] * b[1], z[1] - a[0] * b[1] - a[1] * b[2]
    ji, jj = z[2] - a[1] * b[0] - a[2] * b[1], z[3] - a[1] * b[1] - a[2] * b[2]
    half_a, half_b, off_b = 0.5 * (a[0] - a[2]), 0.5 * (b[0] - b[2]), flip * b[1]
    return (
        2 * (ii + flip * jj),
        2 * (ji - flip * ij),
        2 * (half_a * half_b + a[1] * off_b),
        2 * (a[1] * half_b - half_a * off_b),
    )


@kernel
def best_angle(p1: float, q1: float, p2: float, q2: float) -> tuple[float, float]:
    """The maximiser of p₁cos θ + q₁sin θ + p₂cos 2θ + q₂sin 2θ, and the maximum.

    Measured from a peak of the second harmonic, the signs of the first pick a quadrant, and within
    it the slope changes sign once.
    """
    peak, weight = 0.5 * np.arctan2(q2, p2), np.hypot(p2, q2)
    along, across = p1 * np.cos(peak) + q1 * np.sin(peak), q1 * np.cos(peak) - p1 * np.sin(peak)
    low, high = 0.0, 1.0  # the tangent of half the angle
    for _ in range(56):
        t = 0.5 * (low + high)
        c, s = (1 - t * t) / (1 + t * t), 2 * t / (1 + t * t)
        if abs(across) * c - abs(along) * s - 4 * weight * c * s > 0:
            low = t
        else:
            high = t
    angle = peak + np.arctan2(np.copysign(s, across), np.copysign(c, along))
    return angle, abs(along) * c + abs(across) * s + weight * (c * c - s * s)


@kernel
def best_transform(a: Block, b: Block, z: Cross, to_beat: float) -> tuple[float, float, float]:
    """The angle, the flip and half the fall in the objective from G = I.

    If nothing gains more than ``to_beat``, the flip is 0.
    """
    p1, _, p2, _ = harmonics(a, b, z, 1.0)
    unchanged = p1 + p2
    best = 0.0, 0.0, to_beat
    for flip in (1.0, -1.0):
        p1, q1, p2, q2 = harmonics(a, b, z, flip)
        if np.sqrt(p1 * p1 + q1 * q1) + np.sqrt(p2 * p2 + q2 * q2) - unchanged > best[2]:
            angle, value = best_angle(p1, q1, p2, q2)
            if value - unchanged > best[2]:
                best = angle, flip, value - unchanged
    return best
