"""What filters are designed for, and what is asked of one."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._chains.factorization import Factorization
from .._inputs import checks
from .._linalg.null_space import components_of
from .._linalg.operator import Operator
from .._runtime.caching import cached_property
from .._runtime.types import Array
from .density import Density

DEFAULT_TOL = 1e-3
USUAL_ORDER = 30  # PyGSP's default
ROUNDING = 1e-11  # the smallest error that is aimed at unasked
WIDEST_SPREAD = 1e3  # of a scaling; beyond it only a polynomial of the matrix itself is safe
_HIGHEST_ORDER = 100_000


@dataclass(frozen=True, eq=False)
class Subject:
    """A real matrix, and its factorisation if it has one."""

    operator: Operator
    null: Array | None  # of the symmetrised matrix, on each component
    scale: Array  # the diagonal that symmetrises the matrix; empty if none is needed
    fitted: Factorization | None = None
    fit_error: float = np.inf
    is_real_form: bool = False  # of a Hermitian matrix, so that every eigenvalue comes twice
    eigenpairs: tuple[Array, Array] | None = None  # all the true ones, if the caller has them

    @classmethod
    def unfitted(cls, operator: Operator, null: Array | None, scale: Array) -> "Subject":
        if operator.is_complex:
            return cls(operator.real_form, None, scale, is_real_form=True)
        return cls(operator, null, scale)

    @classmethod
    def of_fit(
        cls, fitted: Factorization, operator: Operator, laplacian: str | None, error: float = np.inf
    ) -> "Subject":
        n, scale, null = fitted.basis.n, fitted.basis.vertex_scale, None
        if operator.is_complex:
            return cls(operator.real_form, None, scale, fitted.real_form, error, True)
        zero = fitted.exact[fitted.eigenvalues[fitted.exact] == 0]
        if laplacian in ("combinatorial", "random_walk", "cotangent"):
            null = scale if len(scale) else np.ones(n)
        elif operator.centre == operator.radius and len(zero):
            null = fitted.basis.synthesize(1.0 * np.isin(np.arange(n), zero)[:, None])[:, 0]
            null = null * scale if len(scale) else null
            null = null if len(zero) == components_of(operator.matrix).max() + 1 else None
        return cls(operator, null, scale, fitted, error)

    @property
    def n(self) -> int:
        return int(self.operator.matrix.shape[0])

    @cached_property
    def density(self) -> Density:
        return Density(self.operator, self.null)

    @cached_property
    def landmarks(self) -> Array:
        """Where eigenvalues repeat: at zero, at whole numbers, and at twin vertices' degrees."""
        operator = self.operator
        low, high = operator.centre - operator.radius, operator.centre + operator.radius
        degrees, copies = np.unique(operator.matrix.diagonal(), return_counts=True)
        points = np.r_[low, np.arange(min(high, 1000) + 1), degrees[copies > 1]]
        return np.unique(points[(points >= low) & (points <= high)])

    @property
    def scale_column(self) -> Array:
        """The factor that takes signals to the coordinates in which the matrix is symmetric."""
        return self.scale[:, None] if len(self.scale) else np.ones((1, 1))

    @property
    def spread(self) -> float:
        """By how much the scaling can magnify the error of an orthonormal basis."""
        return float(self.scale.max() / self.scale.min()) if len(self.scale) else 1.0


class Demand(NamedTuple):
    """Either a fixed ``order``, or an error to reach.

    With neither, the error is `DEFAULT_TOL` or less: no more than a polynomial of degree
    ``at_least`` would leave, so that a smooth kernel is exact to rounding.
    """

    order: int | None = None
    tol: float | None = None
    at_least: int = USUAL_ORDER

    @classmethod
    def checked(cls, order: Any, tol: Any) -> "Demand":
        order = checks.auto_or_whole_number(order, "order")
        if order is not None and tol is not None:
            raise ValueError("give either an integer order or tol, not both")
        if order and order > _HIGHEST_ORDER:
            raise ValueError(f"order must be at most {_HIGHEST_ORDER:,}, not {order:,}")
        return cls(order, None if tol is None else checks.positive_number(tol, "tol"))
