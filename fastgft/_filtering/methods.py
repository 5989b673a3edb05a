"""The methods of filtering. A plan adds up the results of one or more."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from math import prod
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.polynomial.chebyshev import chebval
from numpy.polynomial.polynomial import polyval
from scipy import sparse

from .._chains.basis import Basis
from .._chains.factorization import Factorization
from .._linalg.direct.factors import unpivoted_lu
from .._linalg.operator import Operator
from .._linalg.polynomials.clenshaw import add_sums
from .._linalg.tolerances import ROUNDING
from .._runtime.caching import cached_property
from .._runtime.errors import require_finite_signal
from .._runtime.jit import kernel
from .._runtime.plain import Spend, plain_form
from .._runtime.progress import SILENT, Progress
from .._runtime.simd import aligned_empty
from .._runtime.tiles import read_only
from .._runtime.types import Array, Sparse


class Context(NamedTuple):
    """What a plan runs on, and how.

    On the ``transposed`` matrix and basis, synthesis is the adjoint of analysis, and the reverse.
    """

    fitted: Factorization | None
    operator: Operator
    check_finite: bool = False
    transposed: bool = False
    progress: Progress = SILENT
    conjugated: bool = False  # which is what transposes a Hermitian matrix
    is_alone: bool = True  # so that it may use all the threads


@dataclass(frozen=True, eq=False)
class Method(ABC):
    """A bank of filters as plain data. It runs on real signals, once its numbers are real."""

    linear_in: ClassVar[tuple[str, ...]]  # its fields that hold those numbers

    @property
    @abstractmethod
    def count(self) -> int:
        """How many filters it has."""

    @abstractmethod
    def description(self, operator: Operator) -> str: ...

    @abstractmethod
    def analyze(self, x: Array, out: Array | None, on: Context) -> Array:
        """From (n, signals) to (n, signals, filters), added to ``out`` if that is given."""

    @abstractmethod
    def synthesize(self, w: Array, out: Array | None, on: Context) -> Array:
        """The other way round, likewise."""

    @abstractmethod
    def each(self, w: Array, out: Array | None, on: Context) -> Array:
        """Each filter on its own slice of (n, signals, filters), likewise."""

    def at(self, points: Array, operator: Operator) -> Array | None:
        """Its gains at any frequencies, (filters, points), if it is a function of those."""
        return None

    @property
    def order(self) -> int:
        return 0

    @property
    def terms(self) -> int:
        """By how much the progress advances for one signal."""
        return 0

    @property
    def bytes(self) -> int:
        """That it holds beside its numbers."""
        return 0

    @property
    def size(self) -> float:
        return max(float(np.abs(getattr(self, name)).max(initial=0)) for name in self.linear_in)

    def real_part(self, factor: complex) -> Self:
        """That of the bank times the ``factor``."""
        parts = {name: (getattr(self, name) * factor).real.copy() for name in self.linear_in}
        return replace(self, **parts)


@dataclass(frozen=True, eq=False)
class Polynomial(Method):
    """p(M), as series on the part of the operator's interval from ``above`` to 1."""

    coefficients: Array  # (filters, order + 1)
    above: float = -1.0
    linear_in = ("coefficients",)

    @property
    def count(self) -> int:
        return len(self.coefficients)

    @property
    def order(self) -> int:
        return int(self.coefficients.shape[1]) - 1

    def description(self, operator: Operator) -> str:
        return f"{'Chebyshev' if operator.real else 'Taylor'} polynomial of order {self.order}"

    def at(self, points: Array, operator: Operator) -> Array:
        x = (2 * (points - operator.centre) / operator.radius - 1 - self.above) / (1 - self.above)
        return (chebval if operator.real else polyval)(x, self.coefficients.T)

    @cached_property
    def _needed(self) -> Array:
        """The coefficients without their rounding, of which a wide band's are nearly all made."""
        if self.above > -1:  # below the interval small terms count too
            return self.coefficients
        left = np.cumsum(np.abs(self.coefficients[:, ::-1]), axis=1)[:, ::-1]
        return self.coefficients * (left > ROUNDING * left[:, :1])

    @property
    def terms(self) -> int:
        return self.order + 1

    def analyze(self, x: Array, out: Array | None, on: Context) -> Array:
        return (on.operator.transposed if on.transposed else on.operator).polynomials(
            self._needed,
            x,
            add_to=out,
            check_finite=on.check_finite,
            above=self.above,
            progress=on.progress,
        )

    def synthesize(self, w: Array, out: Array | None, on: Context) -> Array:
        return self._sums(self._needed.T[:, :, None], w, out, on)

    def each(self, w: Array, out: Array | None, on: Context) -> Array:
        by_column = np.tile(self._needed.T, w.shape[1])[:, None]
        out = None if out is None else out.reshape(len(w), -1)
        return self._sums(by_column, w.reshape(len(w), -1, 1), out, on).reshape(w.shape)

    def _sums(self, coefficients: Array, w: Array, out: Array | None, on: Context) -> Array:
        out = np.zeros(w.shape[:2], w.dtype) if out is None else np.ascontiguousarray(out)
        add_sums(
            on.operator.transposed if on.transposed else on.operator,
            coefficients,
            w,
            out,
            above=self.above,
            check_finite=on.check_finite,
            is_alone=on.is_alone,
            progress=on.progress,
        )
        return out


@dataclass(frozen=True, eq=False)
class Gains(Method):
    """B diag(gains) B⁻¹, in the transform's basis, or else in a true ``basis`` of its own."""

    gains: Array  # (n, filters)
    cross: Array  # (pairs, filters): what mixes the two real coordinates of each complex pair
    basis: Basis | None = None
    linear_in = "gains", "cross"

    @classmethod
    def of(cls, gains: Array, pairs: Array | None = None, basis: Basis | None = None) -> Self:
        """From the gains at the eigenvalues, (filters, n), of which some may be ``pairs``."""
        first, second = np.zeros((2, 0), int) if pairs is None else pairs.T
        values = gains.T.copy()
        cross = (values[first] - values[second]) / 2j
        values[first] = values[second] = (values[first] + values[second]) / 2
        return cls(values, cross, basis)

    @property
    def count(self) -> int:
        return int(self.gains.shape[1])

    def description(self, operator: Operator) -> str:
        return self.basis.description if self.basis else "transform"

    def analyze(self, x: Array, out: Array | None, on: Context) -> Array:
        return self.each(x[:, :, None], out, on)

    def each(self, w: Array, out: Array | None, on: Context) -> Array:
        weighted = self._weighted(self._spectra(w.reshape(len(w), -1), on).reshape(w.shape), on)
        result = self._signals(weighted.reshape(len(w), -1), on).reshape(weighted.shape)
        return result if out is None else out + result

    def synthesize(self, w: Array, out: Array | None, on: Context) -> Array:
        spectra = self._spectra(w.reshape(len(w), -1), on).reshape(w.shape)
        result = self._signals(self._weighted(spectra, on).sum(axis=2), on)
        return result if out is None else out + result

    def _basis(self, on: Context) -> Basis:
        if self.basis is not None:
            return self.basis
        assert on.fitted is not None
        return on.fitted.basis

    def _spectra(self, x: Array, on: Context) -> Array:
        return self._basis(on).apply(x, False, on.transposed, on.check_finite)

    def _signals(self, spectra: Array, on: Context) -> Array:
        return self._basis(on).apply(spectra, True, on.transposed, False)

    def _weighted(self, spectra: Array, on: Context) -> Array:
        weighted = aligned_empty((*spectra.shape[:2], self.count), spectra.dtype)
        _multiply(spectra, read_only(self.gains), weighted)
        if on.fitted is not None and len(self.cross):
            first, second = on.fitted.spectrum.pairs.T[:: -1 if on.transposed else 1]
            weighted[first] += self.cross[:, None] * spectra[second]
            weighted[second] -= self.cross[:, None] * spectra[first]
        return weighted


@dataclass(frozen=True, eq=False)
class Projection(Method):
    """Gains on a few true modes, and nothing on the others.

    The modes are orthonormal columns of the symmetric form, to which the ``scale`` leads.
    """

    mode_gains: Array  # (modes, filters)
    null_gains: Array  # (filters,)
    vectors: Array
    null: Sparse
    scale: Array
    linear_in = "mode_gains", "null_gains"

    @property
    def count(self) -> int:
        return len(self.null_gains)

    def description(self, operator: Operator) -> str:
        count = self.vectors.shape[1] + self.null.shape[1]
        return f"{count} true mode{'s' * (count != 1)}"

    def analyze(self, x: Array, out: Array | None, on: Context) -> Array:
        return self.each(x[:, :, None], out, on)

    def each(self, w: Array, out: Array | None, on: Context) -> Array:
        return self._through(w, out, on, lambda weighted: weighted)

    def synthesize(self, w: Array, out: Array | None, on: Context) -> Array:
        return self._through(w, out, on, lambda weighted: weighted.sum(axis=2))

    def _through(
        self, x: Array, out: Array | None, on: Context, join: Callable[[Array], Array]
    ) -> Array:
        if on.check_finite:
            require_finite_signal(x)
        scale = self.scale[:, None] ** (-1 if on.transposed else 1) if len(self.scale) else 1.0
        columns, result = x.reshape(len(x), -1) * scale, 0.0
        with np.errstate(invalid="ignore"):  # NaN may spread where the caller has allowed it
            for basis, gains in (
                (self.null, self.null_gains),
                (self.vectors, self.mode_gains[:, None]),
            ):
                weighted = join((basis.T @ columns).reshape(basis.shape[1], *x.shape[1:]) * gains)
                result += basis @ weighted.reshape(len(weighted), prod(weighted.shape[1:]))
        total = np.reshape(result / scale, (len(x), *weighted.shape[1:])).astype(
            x.dtype, copy=False
        )
        return total if out is None else out + total


@dataclass(frozen=True, eq=False)
class Rational(Method):
    """A constant, and then the real and imaginary parts of (M − p)⁻¹ for each of the ``poles``."""

    coefficients: Array  # (filters, 1 + 2 · poles)
    poles: Array
    _factors: dict[complex, Any] = field(default_factory=dict)  # made when first needed
    linear_in = ("coefficients",)

    def __reduce__(self) -> tuple[Any, ...]:
        """For Dask's workers. SuperLU's factors cannot be pickled."""
        return type(self), (self.coefficients, self.poles)

    @property
    def count(self) -> int:
        return len(self.coefficients)

    def description(self, operator: Operator) -> str:
        return (
            f"rational function with {len(self.poles)} sparse solve{'s' * (len(self.poles) != 1)}"
        )

    def at(self, points: Array, operator: Operator) -> Array:
        own, conjugate = (
            1 / (points - poles[:, None]) for poles in (self.poles, self.poles.conj())
        )
        values = self.coefficients[:, 1::2] @ (own + conjugate)
        values += self.coefficients[:, 2::2] @ (own - conjugate) / 1j
        return self.coefficients[:, :1] + values / 2

    @property
    def bytes(self) -> int:
        return sum(16 * factors.nnz for factors in self._factors.values())

    def _solved(self, pole: complex, x: Array, on: Context) -> Array:
        shift: Any = pole if pole.imag else pole.real
        if pole not in self._factors:
            shifted = on.operator.matrix - shift * sparse.eye_array(len(x))
            self._factors[pole] = unpivoted_lu(shifted.T)
        on.progress.check()
        columns = x.reshape(len(x), -1).astype(np.result_type(shift, float))
        return self._factors[pole].solve(columns, "N" if on.transposed else "T").reshape(x.shape)

    def _parts(self, x: Array, on: Context) -> Iterator[tuple[Array, Array]]:
        """Each term of these signals, with its coefficients."""
        yield x, self.coefficients[:, 0]
        for k, pole in enumerate(self.poles):
            solved = self._solved(pole, x, on)
            yield solved.real, self.coefficients[:, 2 * k + 1]
            if pole.imag:
                yield solved.imag, self.coefficients[:, 2 * k + 2]

    def analyze(self, x: Array, out: Array | None, on: Context) -> Array:
        return self.each(x[:, :, None], out, on)

    def each(self, w: Array, out: Array | None, on: Context) -> Array:
        if on.check_finite:
            require_finite_signal(w)
        with np.errstate(invalid="ignore"):  # NaN may spread where the caller has allowed it
            total = np.asarray(sum(term * factors for term, factors in self._parts(w, on)), w.dtype)
        return total if out is None else out + total

    def synthesize(self, w: Array, out: Array | None, on: Context) -> Array:
        total = self.each(w, None, on).sum(axis=2)
        return total if out is None else out + total


@dataclass(frozen=True, eq=False)
class ResolventSeries(Rational):
    """A series in powers of (X + a)(I + aX)⁻¹, where X = (M − centre)/radius. It has one real pole.

    That map takes the disc of the eigenvalues to itself, and spreads out its lowest frequencies.
    """

    def description(self, operator: Operator) -> str:
        return f"rational function with {self.coefficients.shape[1] - 1} solves at one pole"

    def at(self, points: Array, operator: Operator) -> Array:
        x = (points - operator.centre) / operator.radius
        a = operator.radius / (operator.centre - self.poles[0].real)
        return polyval((x + a) / (1 + a * x), self.coefficients.T)

    def _parts(self, x: Array, on: Context) -> Iterator[tuple[Array, Array]]:
        radius, pole = on.operator.radius, self.poles[0]
        a = radius / (on.operator.centre - pole.real)
        for k, coefficients in enumerate(self.coefficients.T):
            x = x / a + (1 - 1 / a**2) * radius * self._solved(pole, x, on) if k else x
            yield x, coefficients


def _plain_multiply(spend: Spend, spectra: Array, gains: Array, out: Array) -> None:
    spend(3 * out.size)
    np.multiply(spectra, gains[:, None], out=out)


@plain_form(_plain_multiply, 0.2)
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
