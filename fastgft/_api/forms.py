"""The paper's other factorisations: fast products and solves, but no Fourier basis."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, spsolve_triangular

from .._chains.basis import Basis
from .._inputs.adapter import Signal
from .._inputs.axes import by_parts
from .._inputs.signals import as_signal
from .._inputs.vertices import Vertices
from .._linalg.tolerances import EQUAL
from .._pickling import restore
from .._runtime import memory
from .._runtime.types import Array, Sparse
from .._storage.state import State, basis_from, basis_state, matrix_from, matrix_state
from .operators import linear_operator


class _FastMatrix(ABC):
    def __init__(self, basis: Basis, diagonal: Array, core_flops: int) -> None:
        self._basis, self._diagonal = basis, diagonal
        self._flops = 2 * basis.flops + core_flops
        self._error = np.nan, True

    def __reduce__(self) -> tuple[Any, ...]:
        state = basis_state(self._basis) | self._core_state() | {"error": self._error}
        return restore, (type(self).__name__, state)

    @classmethod
    def _from_state(cls, state: State) -> "_FastMatrix":
        matrix = cls._around(basis_from(state), state)
        matrix._error = state["error"]
        return matrix

    @abstractmethod
    def _core_state(self) -> State: ...

    @classmethod
    @abstractmethod
    def _around(cls, basis: Basis, state: State) -> "_FastMatrix": ...

    @abstractmethod
    def _product(self, x: Array, transposed: bool = False) -> Array: ...

    @abstractmethod
    def _solve(self, b: Array) -> Array: ...

    def _map(self, function: Any, x: Any, *args: Any) -> Array:
        signal = Signal(as_signal(x), 0, Vertices(self._basis.n, None))
        return signal.map(lambda columns: by_parts(function, columns, *args))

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
        """Solve M̄x = b for the approximation M̄.

        That can be far from solving with M itself, if M is ill conditioned.

        Parameters
        ----------
        b : array, (n, ...)
            A vector, or one in each column.

        Returns
        -------
        array
            M̄⁻¹b.

        Raises
        ------
        numpy.linalg.LinAlgError
            If M̄ is singular.
        """
        size = np.abs(self._diagonal)
        if zeros := np.count_nonzero(size <= EQUAL * size.max()):
            raise np.linalg.LinAlgError(
                f"the approximation is singular: {zeros} of its pivots are zero"
            )
        return self._map(self._solve, b)

    def _adjoint(self, x: Array) -> Array:
        return self._map(self._product, x, True)

    def toarray(self) -> Array:
        """The approximation M̄ as a dense array.

        Returns
        -------
        array, (n, n)
            M̄.

        Raises
        ------
        TooLargeError
            If it cannot fit in memory.
        """
        n = self._basis.n
        memory.require(32 * n * n, f"the dense {n:,} × {n:,} matrix", "use @ or as_operator")
        return self @ np.eye(n)

    def as_operator(self) -> LinearOperator:
        """The approximation M̄ for SciPy's iterative solvers.

        Returns
        -------
        scipy.sparse.linalg.LinearOperator
            Products with M̄ and its transpose.
        """
        return linear_operator(self.shape, self.__matmul__, self._adjoint, float)


class FastCholesky(_FastMatrix):
    """S ≈ T̄T̄ᵀ, with T̄ a chain of shears and n scalings. Made by `fit_cholesky`."""

    def __init__(self, basis: Basis, diagonal: Array) -> None:
        super().__init__(basis, diagonal, basis.n)

    def _core_state(self) -> State:
        return {"diagonal": self._diagonal}

    @classmethod
    def _around(cls, basis: Basis, state: State) -> "FastCholesky":
        return cls(basis, state["diagonal"])

    def factor(self, x: Any) -> Array:
        """Multiply by the factor T̄. For white noise, the result has the covariance T̄T̄ᵀ.

        Parameters
        ----------
        x : array, (n, ...)
            A vector, or one in each column.

        Returns
        -------
        array
            T̄x.

        Raises
        ------
        ValueError
            If the first axis does not have length n.
        """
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

    def _core_state(self) -> State:
        return matrix_state(self._core)

    @classmethod
    def _around(cls, basis: Basis, state: State) -> "FastSchur":
        return cls(basis, matrix_from(state, basis.n))

    @property
    def core(self) -> Sparse:
        """A copy of the upper triangular J. Its diagonal holds the eigenvalues of M̄."""
        return self._core.copy()

    def forward(self, x: Any) -> Array:
        """Change to the orthonormal basis Ū.

        Parameters
        ----------
        x : array, (n, ...)
            A vector, or one in each column.

        Returns
        -------
        array
            Ūᵀx.

        Raises
        ------
        ValueError
            If the first axis does not have length n.
        """
        return self._map(self._basis.analyze, x, True)

    def inverse(self, y: Any) -> Array:
        """Change back from the orthonormal basis Ū.

        Parameters
        ----------
        y : array, (n, ...)
            A vector, or one in each column.

        Returns
        -------
        array
            Ūy.

        Raises
        ------
        ValueError
            If the first axis does not have length n.
        """
        return self._map(self._basis.synthesize, y, True)

    def _product(self, x: Array, transposed: bool = False) -> Array:
        core = (self._core.T if transposed else self._core).astype(x.dtype, copy=False)
        return self._basis.synthesize(core @ self._basis.analyze(x, True))

    def _solve(self, b: Array) -> Array:
        inner = spsolve_triangular(self._core, self._basis.analyze(b, True), lower=False)
        return self._basis.synthesize(inner.astype(b.dtype))


def _scaled(x: Array, factors: Array) -> Array:
    return x * factors.astype(x.dtype, copy=False)[:, None]
