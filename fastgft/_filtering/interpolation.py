"""Filling a signal's gaps smoothly, by conjugate gradients with the transform as preconditioner.

With m the mask of known values, the result y solves (L + m/τ)(y − x₀) = −Lx₀, where x₀ is the
signal with its gaps filled by its mean. For τ = 0 only the rows and columns of the gaps are left.

Seen from afar, scattered known values act like a small shift ρ of every eigenvalue. So the
preconditioner is B (Λ̄ + ρ)⁻¹ Bᴴ, faded out at the known vertices, whose diagonal takes over.

Weights over many orders of magnitude defeat any such guide. Then the system is factored instead.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._chains.factorization import Factorization
from .._inputs.axes import by_parts
from .._linalg.factors import Factors
from .._matrix.graph_matrix import GraphMatrix
from .._matrix.null_space import null_if_semidefinite
from .._runtime.progress import SILENT
from .._runtime.types import Array

_MOST_STEPS = 1000  # several times what any graph in the benchmarks takes
_BLOCK = 2**21  # entries of the signals that are solved together
_SHIFT = 0.5  # a known vertex ties down its surroundings less than its degree suggests


class Filling(NamedTuple):
    """The options of `FastGFT.interpolate`."""

    tau: float
    tol: float
    leave_unreachable: bool


class Interpolator:
    def __init__(self, fitted: Factorization, matrix: GraphMatrix) -> None:
        entries = matrix.symmetric_entries
        if not matrix.is_real or not (
            matrix.is_semidefinite or null_if_semidefinite(entries, SILENT) is not None
        ):
            raise ValueError(
                "interpolate needs a positive semidefinite matrix, or yᵀLy has no minimum; "
                "fit a directed graph with laplacian='magnetic' or 'chung'"
            )
        self._fitted, self._vertices, self._scale = fitted, matrix.vertices, matrix.scale_column
        self._unit = float(np.abs(entries.data).max(initial=0)) or 1.0
        self._matrix = entries * (1 / self._unit)
        self._diagonal = self._matrix.diagonal().real[:, None].copy()
        self._isolated = self._diagonal[:, 0] <= 0
        self._diagonal[self._isolated] = 1e-200  # so that it can be divided by
        self._component = component = matrix.components
        self._members = sparse.csr_array(
            (np.ones(len(component)), (component, np.arange(len(component))))
        )

    def __call__(self, x: Array, filling: Filling) -> Array:
        """The filled (n, count) signals."""
        if np.isinf(x).any():
            raise ValueError("the signal holds infinite values; mark gaps with NaN")
        known = ~np.isnan(x)
        if x.dtype.kind == "c" and self._matrix.dtype.kind == "f":
            return by_parts(self, np.where(known, x, np.nan * (1 + 1j)), filling)
        counts = self._members @ known
        if not (counts.all() or filling.leave_unreachable):
            component, signal = np.argwhere(counts == 0)[0]
            members = np.flatnonzero(self._component == component)
            raise ValueError(
                f"signal {signal} has no known value in the component of the vertex "
                f"{self._vertices.nodes[members[0]]!r} ({len(members):,} vertices), so nothing "
                "says what to fill in there. Give one value in it, or pass "
                "leave_unreachable=True to leave it missing"
            )
        # Such a component is solved as if it were known to be zero, which costs nothing.
        unreachable = (counts == 0)[self._component]
        x, known, counts = np.where(unreachable, 0, x), known | unreachable, np.maximum(counts, 1)
        tau, tol = filling.tau, filling.tol
        wide = np.result_type(x, self._matrix.dtype)
        result = np.empty(x.shape, wide)
        for first in range(0, x.shape[1], width := max(1, _BLOCK // len(x))):
            part = np.s_[:, first : first + width]
            given = np.where(known[part], x[part], 0).astype(wide)
            start = np.where(
                known[part], given, (self._members @ given / counts[part])[self._component]
            )
            change = self._change(start * self._scale, known[part], tau * self._unit, tol)
            result[part] = start + change / self._scale
        result[unreachable] = np.nan
        return result.astype(
            np.result_type(x, np.complex64) if wide.kind == "c" else x.dtype, copy=False
        )

    def _change(self, start: Array, known: Array, tau: float, tol: float) -> Array:
        """Flexible conjugate gradients for each column, since the preconditioner rounds."""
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
            squares = _dot(scaled, scaled)
            goal = tol**2 * squares if goal is None else goal
            active = squares > goal
            if not active.any():
                return change * size
            image = self._matrix @ direction
            if tau:
                image += pull * direction
            else:
                image *= free
            curvature = np.where(active, _dot(direction, image), np.inf)
            step = _dot(direction, residual) / curvature
            change += step * direction
            residual -= step * image
            smoothed = precondition(residual)
            direction *= -_dot(smoothed, image) / curvature
            direction += smoothed
        return self._change_by_factoring(start, known, tau)

    def _change_by_factoring(self, start: Array, known: Array, tau: float) -> Array:
        change = np.zeros_like(start)
        masks, mask_of = np.unique(known, axis=1, return_inverse=True)
        for k, mask in enumerate(masks.T):
            system = self._matrix + sparse.diags_array(mask / tau) if tau else self._matrix
            free = np.flatnonzero(~self._isolated & (bool(tau) | ~mask))
            columns = np.flatnonzero(mask_of.ravel() == k)
            if len(free):
                factors = Factors(system[free][:, free], SILENT)
                right = -(self._matrix @ start[:, columns])[free]
                change[np.ix_(free, columns)] = factors.solve(right)
        return change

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


def filled(x: Array, interpolator: Interpolator, filling: Filling) -> Array:
    return interpolator(x, filling)


def _dot(x: Array, y: Array) -> Array:
    return np.einsum("ij,ij->j", x.conj() if x.dtype.kind == "c" else x, y).real
