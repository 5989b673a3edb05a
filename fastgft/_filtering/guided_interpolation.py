"""Filling gaps by conjugate gradients with a fitted transform as their preconditioner.

Seen from afar, scattered known values act like a small shift ρ of every eigenvalue. So the
preconditioner is B (Λ̄ + ρ)⁻¹ Bᴴ, faded out at the known vertices, whose diagonal takes over.
"""

from collections.abc import Callable

import numpy as np

from .._chains.factorization import Factorization
from .._linalg.norms import column_dots
from .._matrix.graph_matrix import GraphMatrix
from .._runtime.types import Array
from .interpolation import Interpolator, System

_MOST_STEPS = 1000  # several times what any graph in the benchmarks takes
_SHIFT = 0.5  # a known vertex ties down its surroundings less than its degree suggests


class GuidedInterpolator(Interpolator):
    """For signals that have no time."""

    def __init__(self, fitted: Factorization, matrix: GraphMatrix) -> None:
        super().__init__(matrix)
        self._fitted, self._isolated = fitted, self._diagonal[:, 0] <= 0
        self._diagonal[self._isolated] = 1e-200  # so that it can be divided by

    def _iterated(self, start: Array, known: Array, system: System, tol: float) -> Array | None:
        """Flexible conjugate gradients for each column, since the preconditioner rounds."""
        tau = system.tau
        # The inverse of the system's diagonal, and how much of that diagonal is the matrix's.
        inverse = np.where(known, tau / (1 + tau * self._diagonal), 1 / self._diagonal)
        inverse[self._isolated] = 0  # such a vertex keeps its value
        fade = inverse * self._diagonal
        shift = _SHIFT * np.mean(known / (tau + 1 / self._diagonal), axis=0) + 1e-200
        precondition = self._preconditioner(shift, fade, (1 - fade) * inverse)
        free, pull = inverse > 0, known / tau if tau else 0.0

        residual = -(self._matrix @ start) * free
        # Each column is scaled to a norm near 1, which keeps it within the range of float32.
        size = np.abs(residual).max(axis=0)
        residual /= np.where(size > 0, size, 1)
        change, direction, goal = np.zeros_like(residual), precondition(residual), None
        for _ in range(_MOST_STEPS):
            scaled = residual * inverse
            squares = column_dots(scaled, scaled)
            goal = tol**2 * squares if goal is None else goal
            active = squares > goal
            if not active.any():
                return change * size
            image = self._matrix @ direction
            if tau:
                image += pull * direction
            else:
                image *= free
            curvature = np.where(active, column_dots(direction, image), np.inf)
            step = column_dots(direction, residual) / curvature
            change += step * direction
            residual -= step * image
            smoothed = precondition(residual)
            direction *= -column_dots(smoothed, image) / curvature
            direction += smoothed
        return None

    def _preconditioner(self, shift: Array, fade: Array, rest: Array) -> Callable[[Array], Array]:
        basis, values = self._fitted.basis, np.maximum(self._fitted.eigenvalues / self._unit, 0)
        narrow = 1e-6 < shift.min() < 1e6 and basis.kind.orthonormal
        dtype = np.dtype(np.float32 if narrow else np.float64)
        gains, fade = (1 / (values[:, None] + shift)).astype(dtype), fade * self._scale

        def apply(x: Array) -> Array:
            faded = (fade * x).astype(
                np.result_type(dtype, np.complex64) if x.dtype.kind == "c" else dtype
            )
            return fade * basis.synthesize(gains * basis.synthesize_adjoint(faded)) + rest * x

        return apply
