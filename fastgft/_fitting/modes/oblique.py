"""Making the lowest modes of a chain of shears exact, with oblique reflectors.

Let x and y be a right and a left eigenvector in the chain's coordinates, with yᵀx = 1, and let e be
a unit vector. The reflector I − (x − e)(y − e)ᵀ / (1 − yᵀe) has x as that column, and its inverse
has y as that row. So both the mode and its coefficient become exact. Where x = y, it is
Householder's reflector.
"""

from dataclasses import replace

import numpy as np

from ..._chains.basis import Basis
from ..._chains.reflectors import Reflectors
from ..._linalg.eigenspaces import real_columns
from ..._runtime.types import Array
from ..fitter import FittedChain
from .biorthogonal import Eigenspace
from .null_vectors import Fixed


class ObliqueModes:
    """The reflectors for some ``spaces``. Any of the ``counts`` of them can be used alone."""

    def __init__(self, fit: FittedChain, spaces: list[Eigenspace]) -> None:
        self._fit, self._bare, n = fit, Basis(fit.chain), fit.chain.n
        # A pair is given by its upper eigenvalue, and then by its lower one.
        self._values = np.array(
            [
                value
                for space in spaces
                for _ in space.right.T
                for value in (space.value, space.value.conjugate())[: 1 + bool(space.value.imag)]
            ]
        )
        right, left = np.zeros((2, n, 0))
        for value, *sides in spaces:
            # Equal lengths suit the condition number best.
            balance = np.sqrt(np.linalg.norm(sides[1], axis=0))
            right = np.hstack([right, real_columns(value, sides[0] * balance)])
            left = np.hstack([left, real_columns(value, sides[1] / balance)])
        self._reflect(self._bare.analyze(right), self._bare.synthesize_adjoint(left))
        self.counts = [k + 1 for k in np.flatnonzero(self._values.imag <= 0).tolist()]

    def _reflect(self, right: Array, left: Array) -> None:
        """Each reflector takes the free coordinate that is most like its mode."""
        n, count = right.shape
        self._vectors, self._duals = np.zeros((2, count, n))
        self._coupling, self._pivots = np.zeros((count, count)), np.zeros(count, int)
        self._signs, is_zero = np.ones(count), self._fit.spectrum.real == 0
        for k in range(count):
            x, y = right[:, k], left[:, k]
            # Where it can, a zero takes the place of a zero, so that their number stays right.
            likeness = np.abs(x * y) * np.where(is_zero == (self._values[k] == 0), 1, 1e-9)
            likeness[self._pivots[:k]] = -1
            pivot = self._pivots[k] = np.argmax(likeness)
            # Of the mode's two signs, take the one that keeps both divisors far from zero.
            sign = self._signs[k] = max(
                (1, -1), key=lambda s: min(abs(1 - s * x[pivot]), abs(1 - s * y[pivot]))
            )
            u, z = self._vectors[k], self._duals[k]
            u[:], z[:] = sign * x, sign * y
            u[pivot] -= 1
            z[pivot] -= 1
            self._coupling[k, k] = -1 / z[pivot]
            overlaps = self._duals[:k] @ u
            self._coupling[:k, k] = self._coupling[:k, :k] @ overlaps / z[pivot]
            right = right + np.outer(u, z @ right) / u[pivot]
            left = left + np.outer(z, u @ left) / z[pivot]

    def condition(self, count: int) -> float:
        """It can be lower for more modes than for fewer, where the chain has mixed them up."""
        return Basis(self._fit.chain, self._reflectors(count)).estimate_condition(1e-3)

    def _reflectors(self, count: int) -> Reflectors:
        return replace(
            Reflectors.none(self._bare.n),
            vectors=self._vectors[:count].copy(),
            duals=self._duals[:count].copy(),
            coupling=self._coupling[:count, :count].copy(),
        )

    def fixed(self, count: int) -> Fixed:
        pivots, values = self._pivots[:count], self._values[:count]
        spectrum = self._fit.spectrum.with_real_values(pivots, values.real)
        # No fitted eigenvalue may come before an exact one.
        top = np.abs(values).max() * (1 + 1e-9)
        real = np.where(np.abs(spectrum.eigenvalues()) < top, top, spectrum.real)
        real[pivots] = values.real
        upper = np.flatnonzero(values.imag > 0)
        imag = values.imag[upper] * self._signs[upper] * self._signs[upper + 1]
        new = np.column_stack([pivots[upper], pivots[upper + 1]])
        new[imag < 0] = new[imag < 0, ::-1]
        joined = replace(spectrum, real=real).paired(new[:, 0], new[:, 1], np.abs(imag))
        return self._reflectors(count), joined, pivots
