"""A bank of filters ready to run: y = p(M)x + B diag(gains) B⁻¹x."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._chains.factorization import Factorization
from .._inputs.axes import by_parts
from .._linalg.operator import Operator
from .._runtime.jit import kernel
from .._runtime.simd import aligned_empty
from .._runtime.tiles import read_only
from .._runtime.types import Array

_ROUNDING = 1e-11


@dataclass(frozen=True, eq=False)
class _RealPart:
    """Filters that take real signals to real signals. Either term may be absent."""

    gains: Array | None  # (n, filters)
    cross: Array  # (pairs, filters): the imaginary parts, which mix each complex pair
    coefficients: Array | None  # (filters, order + 1)

    def analyze(self, x: Array, fitted: Factorization, operator: Operator, check: bool) -> Array:
        if self.gains is None:
            assert self.coefficients is not None
            out = np.zeros((*x.shape, len(self.coefficients)), x.dtype)
        else:
            weighted = self._weighted(fitted.basis.analyze(x, check)[:, :, None], fitted)
            out = fitted.basis.synthesize(weighted.reshape(len(x), -1)).reshape(weighted.shape)
        if self.coefficients is not None:
            operator.add_polynomials(self.coefficients, x, out, check)
        return out

    def synthesize(self, w: Array, fitted: Factorization, operator: Operator, check: bool) -> Array:
        if self.gains is None:
            out = np.zeros(w.shape[:2], w.dtype)
        else:
            spectra = fitted.basis.analyze(w.reshape(len(w), -1), check).reshape(w.shape)
            out = fitted.basis.synthesize(self._weighted(spectra, fitted).sum(axis=2))
        if self.coefficients is not None:
            for f, row in enumerate(self.coefficients):
                if row.any() or self.gains is None:
                    operator.add_polynomials(row[None], w[:, :, f], out[:, :, None], check)
        return out

    def _weighted(self, spectra: Array, fitted: Factorization) -> Array:
        assert self.gains is not None
        weighted = aligned_empty((*spectra.shape[:2], self.gains.shape[1]), spectra.dtype)
        _multiply(spectra, read_only(self.gains), weighted)
        if len(self.cross):
            first, second = fitted.spectrum.pairs.T
            weighted[first] += self.cross[:, None] * spectra[second]
            weighted[second] -= self.cross[:, None] * spectra[first]
        return weighted


@dataclass(frozen=True, eq=False)
class Plan:
    """The bank ``real`` + i·``imaginary``: plain data, so that other processes can have it."""

    count: int
    real: _RealPart
    imaginary: _RealPart | None

    @classmethod
    def of(cls, gains: Array | None, coefficients: Array | None, pairs: Array) -> "Plan":
        """From gains at the eigenvalues, (filters, n), and the polynomials; both may be complex."""
        present = [array for array in (gains, coefficients) if array is not None]

        def part(turn: complex) -> _RealPart:
            values, cross = None, np.zeros((0, len(present[0])))
            if gains is not None:
                turned = gains.T * turn
                values = turned.real.copy()
                first, second = turned[pairs[:, 0]], turned[pairs[:, 1]]
                values[pairs[:, 0]] = values[pairs[:, 1]] = (first.real + second.real) / 2
                cross = (first.imag - second.imag) / 2
            return _RealPart(
                values, cross, None if coefficients is None else (coefficients * turn).real
            )

        imaginary = None
        if len(pairs) or any(array.dtype.kind == "c" for array in present):
            imaginary = part(-1j)
            rest = imaginary.gains, imaginary.cross, imaginary.coefficients
            size = max(np.abs(array).max(initial=0) for array in rest if array is not None)
            if size <= _ROUNDING * max(np.abs(array).max() for array in present):
                imaginary = None
        return cls(len(present[0]), part(1), imaginary)

    @classmethod
    def from_dict(cls, state: dict[str, Any]) -> "Plan":
        imaginary = state["imaginary"] and _RealPart(**state["imaginary"])
        return cls(state["count"], _RealPart(**state["real"]), imaginary)

    @property
    def order(self) -> int:
        coefficients = self.real.coefficients
        return 0 if coefficients is None else coefficients.shape[1] - 1

    def analyze(self, x: Array, fitted: Factorization, operator: Operator, check: bool) -> Array:
        """From (n, signals) to (n, signals, filters)."""
        out = by_parts(self.real.analyze, x, fitted, operator, check)
        if self.imaginary is None:
            return out
        return out + 1j * by_parts(self.imaginary.analyze, x, fitted, operator, check)

    def synthesize(self, w: Array, fitted: Factorization, operator: Operator, check: bool) -> Array:
        """From (n, signals, filters) to (n, signals), through the conjugate filters."""
        out = by_parts(self.real.synthesize, w, fitted, operator, check)
        if self.imaginary is None:
            return out
        return out - 1j * by_parts(self.imaginary.synthesize, w, fitted, operator, check)


@kernel
def _multiply(spectra: Array, gains: Array, out: Array) -> None:
    """``spectra * gains[:, None]``, which NumPy is slow to broadcast over so short a last axis."""
    n, count, filters = out.shape
    step = np.uint64(spectra.shape[2] > 1)
    for r in range(n):
        for f in range(np.uint64(filters)):
            gain = gains[r, f]
            for s in range(count):
                out[r, s, f] = gain * spectra[r, s, step * f]
