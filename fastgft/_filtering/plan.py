"""A bank of filters ready to run: y = p(M)x + B diag(gains) B⁻¹x."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from .._chains.basis import Basis
from .._chains.dense import DenseBasis
from .._chains.factorization import Factorization
from .._inputs.axes import by_parts
from .._linalg.operator import Operator
from .._linalg.real_form import complex_rows, real_rows
from .._runtime.caching import cached_property
from .._runtime.jit import kernel
from .._runtime.progress import SILENT, Progress
from .._runtime.simd import aligned_empty
from .._runtime.tiles import read_only
from .._runtime.types import Array

_ROUNDING = 1e-11
_NEGLIGIBLE = 1e-14  # of the sum of a polynomial's terms
_LONGEST_IN_FLOAT32 = 100  # the rounding of a polynomial grows as the square of its degree


@dataclass(frozen=True, eq=False)
class RealPart:
    """Filters that take real signals to real signals. Either term may be absent."""

    gains: Array | None  # (n, filters)
    cross: Array  # (pairs, filters): the imaginary parts, which mix each complex pair
    coefficients: Array | None  # (filters, order + 1)


class Estimate(Enum):
    """What is known of a plan's error. Users and pickles see the last two as infinity and NaN."""

    FINITE = auto()
    UNBOUNDED = auto()  # the result may be all error
    UNKNOWN = auto()  # nothing was estimated, as for gains or a fixed order


class Context(NamedTuple):
    """What a plan runs on, and how.

    On the ``transposed`` matrix and basis, synthesis is the adjoint of analysis, and the reverse.
    """

    fitted: Factorization | None
    operator: Operator
    check_finite: bool = False
    transposed: bool = False
    progress: Progress = SILENT


@dataclass(frozen=True, eq=False)
class Plan:
    """The bank ``real`` + i·``imaginary``: plain data, so that other processes can have it."""

    count: int
    real: RealPart
    imaginary: RealPart | None
    error: float = np.nan  # the largest of ``errors``
    above: float = -1.0  # the series are on this part of the operator's interval
    dense: DenseBasis | None = None  # stands in for the fitted basis
    errors: Array | None = None  # each filter's estimated relative error on white noise
    widened: bool = False  # float32 signals are filtered in float64, and then rounded
    tol: float | None = None  # that was asked for

    @classmethod
    def of(
        cls,
        gains: Array | None,
        coefficients: Array | None,
        pairs: Array | None = None,
        **others: Any,
    ) -> "Plan":
        """From gains at the eigenvalues, (filters, n), and the polynomials; both may be complex."""
        present = [array for array in (gains, coefficients) if array is not None]
        first, second = np.zeros((2, 0), int) if pairs is None else pairs.T

        def part(turn: complex) -> RealPart:
            values, cross = None, np.zeros((0, len(present[0])))
            if gains is not None:
                turned = gains.T * turn
                values = turned.real.copy()
                values[first] = values[second] = (turned[first].real + turned[second].real) / 2
                cross = (turned[first].imag - turned[second].imag) / 2
            return RealPart(
                values, cross, None if coefficients is None else (coefficients * turn).real
            )

        imaginary = None
        if len(first) or any(array.dtype.kind == "c" for array in present):
            imaginary = part(-1j)
            rest = imaginary.gains, imaginary.cross, imaginary.coefficients
            size = max(np.abs(array).max(initial=0) for array in rest if array is not None)
            if size <= _ROUNDING * max(np.abs(array).max() for array in present):
                imaginary = None
        return cls(len(present[0]), part(1), imaginary, **others)

    def with_errors(self, errors: Array | float) -> "Plan":
        errors = np.broadcast_to(errors, self.count).copy()
        return replace(self, error=float(errors.max()), errors=errors)

    def state(self) -> dict[str, Any]:
        """Only arrays and plain values, for a pickle."""
        dense = self.dense and {"vectors": self.dense.vectors, "scale": self.dense.vertex_scale}
        parts = {"real": self.real, "imaginary": self.imaginary}
        return (
            {field.name: getattr(self, field.name) for field in fields(self)}
            | {"dense": dense}
            | {name: part and dict(vars(part)) for name, part in parts.items()}
        )

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> "Plan":
        kinds = {"real": RealPart, "imaginary": RealPart, "dense": DenseBasis}
        return cls(
            **state | {name: state[name] and kind(**state[name]) for name, kind in kinds.items()}
        )

    @property
    def estimate(self) -> Estimate:
        if np.isnan(self.error):
            return Estimate.UNKNOWN
        return Estimate.UNBOUNDED if np.isinf(self.error) else Estimate.FINITE

    @property
    def order(self) -> int:
        coefficients = self.real.coefficients
        return 0 if coefficients is None else coefficients.shape[1] - 1

    def is_complex_on(self, operator: Operator) -> bool:
        """Whether a real signal gets a complex result."""
        return self.imaginary is not None or operator.is_complex

    @cached_property
    def _lengths(self) -> Array:
        """How many terms each polynomial has before it is down to rounding.

        A wide band needs far fewer than a narrow one.
        """
        parts = [part.coefficients for part in (self.real, self.imaginary) if part is not None]
        sizes = np.sum([np.abs(part) for part in parts if part is not None], axis=0)
        if sizes.ndim == 0 or self.above > -1:  # below the interval small terms count too
            return np.full(self.count, self.order + 1)
        left = np.cumsum(sizes[:, ::-1], axis=1)[:, ::-1]
        return np.maximum(np.count_nonzero(left > _NEGLIGIBLE * left[:, :1], axis=1), 1)

    def terms(self, x: Array, operator: Operator, synthesis: bool) -> int:
        """By how much the progress advances for the real or complex signals in ``x``."""
        parts = (1 + (x.dtype.kind == "c" and not operator.is_complex)) * (1 + bool(self.imaginary))
        signals = x.size // operator.matrix.shape[0] // (self.count if synthesis else 1)
        return parts * signals * int(self._lengths.sum() if synthesis else self.order + 1)

    def analyze(self, x: Array, on: Context) -> Array:
        """From (n, signals) to (n, signals, filters)."""
        return self._run(self._analyze, 1j, x, on)

    def synthesize(self, w: Array, on: Context) -> Array:
        """From (n, signals, filters) to (n, signals), through the conjugate filters."""
        return self._run(self._synthesize, -1j, w, on)

    def _run(self, method: Callable[..., Array], turn: complex, x: Array, on: Context) -> Array:
        if on.operator.is_complex:
            fitted = on.fitted and on.fitted.real_form
            on = on._replace(fitted=fitted, operator=on.operator.real_form)
            return complex_rows(self._run(method, turn, real_rows(x), on))
        if x.dtype.char in "fF" and (self.widened or self.order > _LONGEST_IN_FLOAT32):
            wide = self._run(method, turn, x.astype(np.result_type(x, float)), on)
            return wide.astype(np.complex64 if wide.dtype.kind == "c" else np.float32)
        out = by_parts(method, x, self.real, on)
        if self.imaginary is None:
            return out
        return out + turn * by_parts(method, x, self.imaginary, on)

    def _basis(self, fitted: Factorization | None) -> Basis:
        if self.dense is not None:
            return self.dense
        assert fitted is not None
        return fitted.basis

    def _spectra(self, x: Array, on: Context) -> Array:
        return self._basis(on.fitted).apply(x, False, on.transposed, on.check_finite)

    def _signals(self, spectra: Array, on: Context) -> Array:
        return self._basis(on.fitted).apply(spectra, True, on.transposed, False)

    def _polynomials(self, coefficients: Array, x: Array, sums: Array | None, on: Context) -> Array:
        return (on.operator.transposed if on.transposed else on.operator).polynomials(
            coefficients,
            x,
            add_to=sums,
            check_finite=on.check_finite,
            above=self.above,
            progress=on.progress,
        )

    def _analyze(self, x: Array, part: RealPart, on: Context) -> Array:
        out = None
        if part.gains is not None:
            weighted = _weighted(self._spectra(x, on)[:, :, None], part, on)
            out = self._signals(weighted.reshape(len(x), -1), on).reshape(weighted.shape)
        if part.coefficients is not None:
            needed = np.arange(self.order + 1) < self._lengths[:, None]
            out = self._polynomials(part.coefficients * needed, x, out, on)
        assert out is not None
        return out

    def _synthesize(self, w: Array, part: RealPart, on: Context) -> Array:
        if part.gains is None:
            out = np.zeros(w.shape[:2], w.dtype)
        else:
            spectra = self._spectra(w.reshape(len(w), -1), on).reshape(w.shape)
            out = self._signals(_weighted(spectra, part, on).sum(axis=2), on)
        for f, row in enumerate(() if part.coefficients is None else part.coefficients):
            if row.any() or part.gains is None:
                self._polynomials(row[None, : self._lengths[f]], w[:, :, f], out[:, :, None], on)
        return out


def _weighted(spectra: Array, part: RealPart, on: Context) -> Array:
    assert part.gains is not None
    weighted = aligned_empty((*spectra.shape[:2], part.gains.shape[1]), spectra.dtype)
    _multiply(spectra, read_only(part.gains), weighted)
    if on.fitted is not None and len(part.cross):
        first, second = on.fitted.spectrum.pairs.T[:: -1 if on.transposed else 1]
        weighted[first] += part.cross[:, None] * spectra[second]
        weighted[second] -= part.cross[:, None] * spectra[first]
    return weighted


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


_RealPart = RealPart  # the name in pickles of release 0.1.0
