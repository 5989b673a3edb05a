"""A bank of filters ready to run, with what is known of its error."""

from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Literal

import numpy as np

from .._inputs.axes import by_parts
from .._linalg.operator import Operator
from .._linalg.real_form import complex_rows, real_rows
from .._linalg.tolerances import MAGNIFIED_ROUNDING
from .._pickling import Retired
from .._runtime.types import Array
from .methods import Context, Gains, Method, Polynomial

How = Literal["analyze", "synthesize", "each"]

_LONGEST_IN_FLOAT32 = 100  # the rounding of a polynomial grows as the square of its degree


class Estimate(Enum):
    """What is known of a plan's error. Users and pickles see the last two as infinity and NaN."""

    FINITE = auto()
    UNBOUNDED = auto()  # the result may be all error
    UNKNOWN = auto()  # nothing was estimated, as for gains or a fixed order


@dataclass(frozen=True, eq=False)
class Plan:
    """The sum of the ``real`` methods, plus i times that of the ``imaginary`` ones."""

    real: tuple[Method, ...]
    imaginary: tuple[Method, ...] = ()
    error: float = np.nan  # the largest of ``errors``
    errors: Array | None = None  # each filter's estimated relative error on white noise
    widened: bool = False  # float32 signals are filtered in float64, and then rounded
    tol: float | None = None  # that was asked for
    worst_gain: float = 0.0  # the largest relative error of one positive kernel at any frequency
    complaint: str = ""  # of the design, to be given whatever the error
    advice: str = "use a smoother kernel"  # for an error that is too large

    @classmethod
    def of(cls, *methods: Method) -> "Plan":
        """From methods whose numbers may be complex."""
        imaginary = tuple(method.real_part(-1j) for method in methods)
        is_negligible = max(method.size for method in imaginary) <= MAGNIFIED_ROUNDING * max(
            method.size for method in methods
        )
        return cls(
            tuple(method.real_part(1) for method in methods), () if is_negligible else imaginary
        )

    def with_errors(self, errors: Array | float) -> "Plan":
        errors = np.broadcast_to(errors, self.count).copy()
        return replace(self, error=float(errors.max()), errors=errors)

    @property
    def count(self) -> int:
        return self.real[0].count

    @property
    def order(self) -> int:
        return max(method.order for method in self.real)

    @property
    def uses_transform(self) -> bool:
        return any(isinstance(method, Gains) and method.basis is None for method in self.real)

    @property
    def estimate(self) -> Estimate:
        if np.isnan(self.error):
            return Estimate.UNKNOWN
        return Estimate.UNBOUNDED if np.isinf(self.error) else Estimate.FINITE

    def is_complex_on(self, operator: Operator) -> bool:
        """Whether a real signal gets a complex result."""
        return bool(self.imaginary) or operator.is_complex

    def terms(self, signals: int, is_complex: bool, operator: Operator) -> int:
        """By how much the progress advances for so many real or complex signals."""
        parts = 1 + (is_complex and not operator.is_complex)
        return parts * signals * sum(method.terms for method in self.real + self.imaginary)

    def analyze(self, x: Array, on: Context) -> Array:
        """From (n, signals) to (n, signals, filters)."""
        return self.run(x, on, "analyze")

    def run(self, x: Array, on: Context, how: How) -> Array:
        """Run ``how`` on each of its methods. Synthesis goes through the conjugate filters."""
        if on.operator.is_complex:
            fitted, rows = on.fitted and on.fitted.real_form, real_rows(x)
            rows[1::2] *= (sign := -1 if on.conjugated else 1)
            rows = self.run(rows, on._replace(fitted=fitted, operator=on.operator.real_form), how)
            rows[1::2] *= sign
            return complex_rows(rows)
        if x.dtype.char in "fF" and (self.widened or self.order > _LONGEST_IN_FLOAT32):
            wide = self.run(x.astype(np.result_type(x, float)), on, how)
            return wide.astype(np.complex64 if wide.dtype.kind == "c" else np.float32)
        out = by_parts(_summed, x, self.real, on, how)
        if not self.imaginary:
            return out
        turn = -1j if how == "synthesize" else 1j
        return out + turn * by_parts(_summed, x, self.imaginary, on, how)


def polynomial_of(plan: Plan) -> Polynomial | None:
    """With complex coefficients if need be; None if the plan has any other method."""
    parts = [method for method in plan.real + plan.imaginary if isinstance(method, Polynomial)]
    if len(plan.real) > 1 or not parts:
        return None
    if not plan.imaginary:
        return parts[0]
    return Polynomial(parts[0].coefficients + 1j * parts[1].coefficients, parts[0].above)


def _summed(x: Array, methods: tuple[Method, ...], on: Context, how: How) -> Array:
    out = None
    for method in methods:
        out = getattr(method, how)(x, out, on)
    assert out is not None
    return out


RealPart = _RealPart = Retired  # the names in pickles of releases up to 0.3.0
