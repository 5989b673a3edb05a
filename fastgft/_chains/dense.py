"""A basis that is held as a matrix, as the true eigenvectors are."""

from typing import Any

import numpy as np

from .._linalg.real_form import real_array
from .._runtime.blas import serial_blas
from .._runtime.caching import cached_property
from .._runtime.types import Array
from .basis import DENSE_ENTRY, Basis
from .chain import GChain, TChain, UChain
from .complex_basis import ComplexBasis


def _check(vectors: Array) -> None:
    if vectors.shape != (len(vectors),) * 2 or not np.isfinite(vectors).all():
        raise ValueError("a dense basis must be a square matrix of finite numbers")


class DenseBasis(Basis):
    """B = diag(1 / ``scale``) · ``vectors``. Its chain is empty, and only tells its kind."""

    def __init__(self, vectors: Array, scale: Array, orthonormal: bool = True) -> None:
        _check(vectors)
        super().__init__((GChain if orthonormal else TChain).empty(len(vectors)), None, None, scale)
        self.vectors, self.flops = np.ascontiguousarray(vectors), 2 * vectors.size
        inverse = self.vectors.T
        if not orthonormal:
            with serial_blas():
                inverse = np.linalg.inv(self.vectors)
        self._matrices["d", True] = self.vectors / scale[:, None] if len(scale) else self.vectors
        self._matrices["d", False] = inverse * scale if len(scale) else inverse

    def __reduce__(self) -> tuple[Any, ...]:
        return DenseBasis, (self.vectors, self.vertex_scale, self.kind.orthonormal)

    @property
    def description(self) -> str:
        return "dense basis"

    @property
    def work(self) -> float:
        return DENSE_ENTRY * self.n**2

    def dense_is_quicker(self, count: int) -> bool:
        return True

    def apply_to_one(
        self, x: Array, backward: bool, check_finite: bool, adjoint: bool = False
    ) -> Array:
        return self.apply(x, backward, adjoint, check_finite)

    def apply(
        self, x: Array, backward: bool, adjoint: bool, check_finite: bool, out: Array | None = None
    ) -> Array:
        with np.errstate(invalid="ignore"):  # NaN may spread where the caller has allowed it
            if adjoint:
                return self._matrix(x.dtype.char, not backward).T.dot(x, out)
            return self.apply_dense(x, backward, check_finite, out)


class DenseComplexBasis(ComplexBasis):
    """A unitary matrix."""

    def __init__(self, vectors: Array) -> None:
        _check(vectors)
        chain = GChain.empty(len(vectors), complex)
        assert isinstance(chain, UChain)
        super().__init__(chain)
        self.vectors, self.flops = vectors, 8 * vectors.size

    def __reduce__(self) -> tuple[Any, ...]:
        return DenseComplexBasis, (self.vectors,)

    @property
    def description(self) -> str:
        return "dense basis"

    @cached_property
    def real_form(self) -> Basis:
        return DenseBasis(real_array(self.vectors), np.zeros(0))


def dense_basis_of(vectors: Array, scale: Array, orthonormal: bool) -> Basis:
    if vectors.dtype.kind == "c":
        return DenseComplexBasis(vectors)
    return DenseBasis(vectors, scale, orthonormal)
