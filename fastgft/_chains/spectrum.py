"""The real block-diagonal matrix that stands between a basis and its inverse."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .._runtime.types import Array, Sparse


@dataclass(frozen=True, eq=False)
class Spectrum:
    """A diagonal, and blocks [[a, b], [−b, a]] that carry the complex pairs a ± ib.

    Row p of ``pairs`` holds a block's two coordinates, ``real`` has its a at both, and
    ``imag[p]`` is its b.
    """

    real: Array
    pairs: Array
    imag: Array

    def __post_init__(self) -> None:
        n, used = self.real.size, self.pairs.ravel()
        if self.real.ndim != 1 or self.imag.ndim != 1 or self.pairs.shape != (self.imag.size, 2):
            raise ValueError("the eigenvalues' arrays do not agree in shape")
        if ((used < 0) | (used >= n)).any() or len(np.unique(used)) < len(used):
            raise ValueError(f"complex pairs must use distinct coordinates below {n}")
        if not (np.isfinite(self.real).all() and np.isfinite(self.imag).all()):
            raise ValueError("the eigenvalues must be finite")
        if (self.real[self.pairs[:, 0]] != self.real[self.pairs[:, 1]]).any():
            raise ValueError("the two eigenvalues of a complex pair must be conjugate")

    @classmethod
    def of_real(cls, values: Array) -> "Spectrum":
        return cls(values, np.zeros((0, 2), np.int64), np.zeros(0))

    def __mul__(self, factor: float) -> "Spectrum":
        return Spectrum(self.real * factor, self.pairs, self.imag * factor)

    def paired(self, first: Array, second: Array, imag: Array) -> "Spectrum":
        """With these free coordinates joined in pairs, each at the mean of its real parts."""
        pairs, real = np.column_stack([first, second]), self.real.copy()
        real[pairs] = real[pairs].mean(axis=1, keepdims=True)
        return Spectrum(real, np.r_[self.pairs, pairs], np.r_[self.imag, imag])

    def with_real_values(self, coordinates: Array, values: Array | float) -> "Spectrum":
        """Any pair that loses a coordinate this way is broken up."""
        real, whole = self.real.copy(), ~np.isin(self.pairs, coordinates).any(axis=1)
        real[coordinates] = values
        return Spectrum(real, self.pairs[whole], self.imag[whole])

    def eigenvalues(self) -> Array:
        """One a coordinate; a block's first coordinate stands for a + ib."""
        if not len(self.pairs):
            return self.real.copy()
        values = self.real.astype(complex)
        values[self.pairs] += 1j * np.outer(self.imag, [1, -1])
        return values

    def positions(self) -> tuple[Array, Array]:
        """Rows and columns of the entries: the diagonal, then every b, then every −b."""
        diagonal, (first, second) = np.arange(len(self.real)), self.pairs.T
        return np.r_[diagonal, first, second], np.r_[diagonal, second, first]

    def matrix(self) -> Sparse:
        entries = np.r_[self.real, self.imag, -self.imag]
        return sparse.csr_array((entries, self.positions()), shape=(len(self.real),) * 2)
