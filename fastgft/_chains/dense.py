"""A basis that is held as a matrix, which for a small graph is the quickest way."""

import numpy as np
from scipy import linalg

from .._linalg.operator import Operator
from .._runtime.errors import NonFiniteSignalError
from .._runtime.threads import serial_blas
from .._runtime.types import Array


class DenseBasis:
    """B = diag(1 / scale) · ``vectors`` for orthonormal vectors, with the products of a `Basis`."""

    def __init__(self, vectors: Array, scale: Array) -> None:
        self.vectors, self.scale = vectors, scale

    @classmethod
    def of(cls, operator: Operator, scale: Array) -> tuple["DenseBasis", Array]:
        """The exact basis of a matrix with real eigenvalues, and those."""
        with serial_blas():
            values, vectors = linalg.eigh(operator.symmetrised().matrix.toarray(), driver="evd")
        low = operator.centre - operator.radius
        if low == 0:  # rounding must not move a Laplacian's zeros
            values[values < 1e-14 * operator.radius] = 0
        return cls(vectors, scale), values

    def analyze(self, x: Array, check_finite: bool = False) -> Array:
        if check_finite and not np.isfinite(x).all():
            raise NonFiniteSignalError
        with np.errstate(invalid="ignore"):
            scaled = x * self.scale[:, None] if len(self.scale) else x
            return (self.vectors.T @ scaled).astype(x.dtype, copy=False)

    def synthesize(self, x: Array) -> Array:
        with np.errstate(invalid="ignore"):
            result = self.vectors @ x
        return (result / self.scale[:, None] if len(self.scale) else result).astype(
            x.dtype, copy=False
        )
