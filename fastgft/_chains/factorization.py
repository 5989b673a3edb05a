"""A basis together with its eigenvalues: M̄ = B Λ̄ B⁻¹."""

from dataclasses import dataclass

import numpy as np

from .._linalg.real_form import real_indices
from .._runtime.caching import cached_property
from .._runtime.types import Array, Sparse
from .basis import Basis
from .complex_basis import ComplexBasis
from .spectrum import Spectrum


@dataclass(frozen=True, eq=False)
class Factorization:
    """``exact`` lists the columns of the basis that are true eigenvectors."""

    basis: Basis
    spectrum: Spectrum
    exact: Array

    def __post_init__(self) -> None:
        n = self.basis.n
        if len(self.spectrum.real) != n:
            raise ValueError(f"there must be {n} eigenvalues, not {len(self.spectrum.real)}")
        if self.exact.ndim != 1 or ((self.exact < 0) | (self.exact >= n)).any():
            raise ValueError(f"the exact modes must be a list of columns below {n}")

    @cached_property
    def eigenvalues(self) -> Array:
        return self.spectrum.eigenvalues()

    @cached_property
    def _core(self) -> Sparse:
        return self.spectrum.matrix()

    @property
    def is_complex(self) -> bool:
        """Whether a real signal has complex coefficients."""
        return isinstance(self.basis, ComplexBasis) or len(self.spectrum.pairs) > 0

    @property
    def real_form(self) -> "Factorization":
        """In real coordinates, if the matrix is Hermitian."""
        return self._real_form if isinstance(self.basis, ComplexBasis) else self

    @cached_property
    def _real_form(self) -> "Factorization":
        assert isinstance(self.basis, ComplexBasis)
        twice = Spectrum.of_real(np.repeat(self.spectrum.real, 2))
        return Factorization(self.basis.real_form, twice, real_indices(self.exact))

    def apply(self, x: Array) -> Array:
        """M̄x."""
        return self.basis.synthesize(self._core.astype(x.dtype) @ self.basis.analyze(x))

    def apply_adjoint(self, x: Array) -> Array:
        """M̄ᵀx."""
        return self.basis.analyze_adjoint(self._core.T @ self.basis.synthesize_adjoint(x))

    def to_modes(self, x: Array) -> Array:
        """From the real basis's coordinates to those of the complex eigenvectors (unitary)."""
        first, second = self.spectrum.pairs.T
        out = x.astype(np.result_type(x, np.complex64))
        u, v = out[first] * 0.5**0.5, out[second] * (1j * 0.5**0.5)
        out[first], out[second] = u - v, u + v
        return out

    def from_modes(self, x: Array) -> Array:
        """The inverse of `to_modes`."""
        first, second = self.spectrum.pairs.T
        out = x.astype(np.result_type(x, np.complex64))
        u, v = out[first], out[second]
        out[first], out[second] = (u + v) * 0.5**0.5, (u - v) * (1j * 0.5**0.5)
        return out
