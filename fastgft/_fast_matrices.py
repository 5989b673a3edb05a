"""The paper's other factorisations: fast products and solves, but no Fourier basis."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, spsolve_triangular

from . import _memory
from ._chains.basis import Basis
from ._signals import along_axis, as_signal, by_parts
from ._types import Array, Sparse

_SINGULAR = 1e-12  # a diagonal entry this far below the largest counts as zero


class _FastMatrix(ABC):
    def __init__(self, basis: Basis, diagonal: Array, core_flops: int) -> None:
        self._basis, self._diagonal = basis, diagonal
        self._flops = 2 * basis.flops + core_flops
        self._error = np.nan, True

    @abstractmethod
    def _product(self, x: Array, transposed: bool = False) -> Array: ...

    @abstractmethod
    def _solve(self, b: Array) -> Array: ...

    def _map(self, function: Any, x: Any, *args: Any) -> Array:
        return along_axis(lambda x: by_parts(function, x, *args), as_signal(x), 0, self._basis.n)

    @property
    def shape(self) -> tuple[int, int]:
        """(n, n)."""
        return self._basis.n, self._basis.n

    @property
    def error(self) -> float:
        """‖M − M̄‖_F / ‖M‖_F."""
        return self._error[0]

    @property
    def error_is_exact(self) -> bool:
        """False if `error` was estimated from random probes."""
        return self._error[1]

    @property
    def flops(self) -> int:
        """Operations in one whole product; a FastGFT needs ``2 * F.flops + n`` for the same."""
        return self._flops

    @property
    def n_transforms(self) -> int:
        """The length of the chain."""
        return len(self._basis.chain)

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}({self._basis.n} rows, {self.n_transforms} transforms, "
            f"{self.flops} flops, error {self.error:.3g})"
        )

    def __matmul__(self, x: Any) -> Array:
        """M̄x, for a vector or for each column of an array."""
        return self._map(self._product, x)

    def solve(self, b: Any) -> Array:
        """M̄⁻¹b. It solves the approximation, which can be far from solving an ill-conditioned M.

        Raises
        ------
        numpy.linalg.LinAlgError
            If M̄ is singular.
        """
        size = np.abs(self._diagonal)
        if zeros := np.count_nonzero(size <= _SINGULAR * size.max()):
            raise np.linalg.LinAlgError(
                f"the approximation is singular: {zeros} of its pivots are zero"
            )
        return self._map(self._solve, b)

    def toarray(self) -> Array:
        """M̄ as a dense array."""
        n = self._basis.n
        _memory.require(32 * n * n, f"the dense {n:,} × {n:,} matrix", "use @ or as_operator")
        return self @ np.eye(n)

    def as_operator(self) -> LinearOperator:
        """M̄ as a SciPy ``LinearOperator``."""

        def adjoint(x: Array) -> Array:
            return self._map(self._product, x, True)

        products = {"matmat": self.__matmul__, "rmatvec": adjoint, "rmatmat": adjoint}
        return LinearOperator(self.shape, self.__matmul__, dtype=float, **products)


class FastCholesky(_FastMatrix):
    """S ≈ T̄T̄ᵀ, with T̄ a chain of shears and n scalings. Made by `fit_cholesky`."""

    def __init__(self, basis: Basis, diagonal: Array) -> None:
        super().__init__(basis, diagonal, basis.n)

    def factor(self, x: Any) -> Array:
        """T̄x. For white noise x, its covariance is T̄T̄ᵀ."""
        root = np.sqrt(self._diagonal)
        return self._map(lambda x: self._basis.synthesize(_scaled(x, root), True), x)

    def _product(self, x: Array, transposed: bool = False) -> Array:
        inner = _scaled(self._basis.synthesize_adjoint(x), self._diagonal)
        return self._basis.synthesize(inner, True)

    def _solve(self, b: Array) -> Array:
        return self._basis.analyze_adjoint(
            _scaled(self._basis.analyze(b, True), 1 / self._diagonal)
        )


class FastSchur(_FastMatrix):
    """M ≈ Ū J Ūᵀ, with Ū an orthonormal chain and J sparse and triangular. Made by `fit_schur`."""

    def __init__(self, basis: Basis, core: Sparse) -> None:
        super().__init__(basis, core.diagonal(), 2 * core.nnz)
        self._core = core

    @property
    def core(self) -> Sparse:
        """A copy of the upper triangular J. Its diagonal holds the eigenvalues of M̄."""
        return self._core.copy()

    def forward(self, x: Any) -> Array:
        """Ūᵀx."""
        return self._map(self._basis.analyze, x, True)

    def inverse(self, y: Any) -> Array:
        """Ūy."""
        return self._map(self._basis.synthesize, y, True)

    def _product(self, x: Array, transposed: bool = False) -> Array:
        core = (self._core.T if transposed else self._core).astype(x.dtype, copy=False)
        return self._basis.synthesize(core @ self._basis.analyze(x, True))

    def _solve(self, b: Array) -> Array:
        inner = spsolve_triangular(self._core, self._basis.analyze(b, True), lower=False)
        return self._basis.synthesize(inner.astype(b.dtype))


def _scaled(x: Array, factors: Array) -> Array:
    return x * factors.astype(x.dtype, copy=False)[:, None]
