"""The modes of least modulus of a real matrix that is not symmetric, and how far to trust them.

Arnoldi's method, on a function of the matrix that makes those modes the largest, sees only one copy
of a repeated eigenvalue. So it runs again beside what it has found, until nothing lower is left.
"""

from contextlib import suppress
from functools import partial
from inspect import signature
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from ..._linalg.eigenspaces import ascending, conventional_signs
from ..._linalg.operator import Operator
from ..._linalg.tolerances import EQUAL_WITHOUT_SYMMETRY, ROUNDING
from ..._runtime.blas import serial_blas
from ..._runtime.progress import Progress, interruptibly
from ..._runtime.sizes import DENSE_GENERAL_LIMIT, DENSE_IS_INSTANT
from ..._runtime.threads import run_jobs
from ..._runtime.types import Array, Sparse
from ..grading import local_norms
from .general_transformations import SpectralTransformation, choices

TRUSTED = 1e-6  # the largest error of an eigenvalue, relative to the matrix's norm
_RESIDUAL = 1e-9  # of the norm
_EPS = np.finfo(float).eps / 2
_TOL, _LOOSE_TOL = 1e-13, 1e-4
_SAME = 0.03  # in modulus, as far as a loose run and a shift tell it
_MOST_RESTARTS, _MOST_RUNS, _MOST_NULL_STEPS = 60, 12, 300


class GeneralModes(NamedTuple):
    """Unit eigenvectors, and each eigenvalue's likely error, relative to the norm."""

    values: Array
    vectors: Array
    errors: Array


def lowest_general(
    operator: Operator, count: int, zeros: Array, progress: Progress
) -> GeneralModes:
    """``zeros`` has a vertex for each known zero eigenvalue."""
    matrix, n = operator.matrix, operator.matrix.shape[0]
    with serial_blas():
        if not is_dense(n, count):
            # SciPy frees its factors only in the thread that made them, so all runs in one.
            found = interruptibly(partial(_sparsely, operator, count, zeros, progress), progress)
            if found and (n > DENSE_GENERAL_LIMIT or _is_sharp(found, len(zeros), _norm(matrix))):
                return found
            if n > DENSE_GENERAL_LIMIT:
                raise np.linalg.LinAlgError(
                    f"the eigensolver did not converge for {count:,} modes, since the low "
                    "eigenvalues are too ill-conditioned or too crowded. Ask for fewer, or use "
                    "laplacian='magnetic' or 'chung'"
                )
        values, left, right = linalg.eig(matrix.toarray(), left=True)  # type: ignore[misc]
        return _judged(matrix, values, right, count, left)


def is_dense(n: int, count: int) -> bool:
    return n <= DENSE_IS_INSTANT or 8 * count > n


def _is_sharp(found: GeneralModes, zeros: int, norm: float) -> bool:
    """Whether a dense solver has nothing to add: each eigenvalue is known beside its own size."""
    return bool((found.errors * norm <= TRUSTED * np.abs(found.values))[zeros:].all())


def _norm(matrix: Sparse) -> float:
    return float(abs(matrix).sum(axis=1).max()) or 1.0


def _residuals(matrix: Sparse, values: Array, vectors: Array) -> Array:
    return np.linalg.norm((matrix @ vectors - vectors * values) / _norm(matrix), axis=0)


def with_spares(count: int) -> int:
    """Further modes leave a gap, in which one that was missed shows."""
    return count + max(3, count // 8)


def _judged(matrix: Sparse, values: Array, right: Array, count: int, left: Array) -> GeneralModes:
    """An eigenvalue is off by about its residual, over the overlap of its two unit vectors."""
    norm = local_norms(matrix, right)  # so that a far lighter component keeps its own
    # Rounding can split a repeated real eigenvalue into a pair, whose parts span the same plane.
    is_split = (values.imag != 0) & (np.abs(values.imag) <= _TOL * norm)
    parts = np.where(values.imag < 0, right.imag, right.real)[:, is_split]
    right[:, is_split] = parts / np.linalg.norm(parts, axis=0)
    values = np.where(is_split, values.real, values) * (np.abs(values) > ROUNDING * norm)
    kept = ascending(values)[:count]
    values, right = values[kept], right[:, kept]
    residuals = _residuals(matrix, values, right)
    overlaps = np.abs(np.r_[left.T @ right, left.T @ right.conj()]).max(axis=0, initial=_EPS)
    right = right * conventional_signs(right)
    if not values.imag.any():
        values, right = values.real, right.real
    return GeneralModes(values, right, np.maximum(residuals, _EPS) / overlaps)


def _sparsely(
    operator: Operator, count: int, zeros: Array, progress: Progress
) -> GeneralModes | None:
    matrix = operator.matrix
    makers, starts = choices(operator, zeros, count, progress)
    for make in makers:
        with suppress(ArpackError):
            if found := _Search(matrix, make(), progress).lowest(count, starts):
                return found
    return None


class _Search:
    def __init__(
        self, matrix: Sparse, transformation: SpectralTransformation, progress: Progress
    ) -> None:
        self._matrix, self._transformation, self._progress = matrix, transformation, progress
        self._n, self._norm = matrix.shape[0], _norm(matrix)

    def lowest(self, count: int, starts: Array) -> GeneralModes | None:
        """``starts`` has a column for each known null vector. None if it does not converge."""
        null = self._null_vectors(starts)
        if null.shape[1] == count:
            return GeneralModes(np.zeros(count), null * conventional_signs(null), np.zeros(count))
        matrix, basis, zeros = self._matrix, _orthonormal(null, null[:, :0]), starts.shape[1]
        first = partial(self._largest, with_spares(count - null.shape[1]), basis)
        sides: list[Any] = run_jobs(lambda k: self._left(with_spares(count)) if k else first(), 2)
        (transformed, vectors), left = sides
        for run in range(_MOST_RUNS):
            basis = np.hstack([basis, _orthonormal(_real_parts(transformed, vectors), basis)])
            if null.shape[1] < zeros:
                basis, null = _null_first(matrix, basis, zeros)
            values, right = _ritz_pairs(matrix, basis, null)
            found = _judged(matrix, values, right.copy(), count, left)
            found.errors[: null.shape[1]] = 0
            if _residuals(matrix, found.values, found.vectors).max() > _RESIDUAL:
                break
            reach = self._transformation.reach(np.abs(self._largest(1, basis, _LOOSE_TOL)[0]).max())
            sizes, slack = np.abs(found.values), EQUAL_WITHOUT_SYMMETRY * self._norm
            # Beside ill-conditioned modes, rounding leaves false ones that no further run would
            # exhaust. What is then left counts only if it is a copy of a sound mode.
            is_copy = np.abs(sizes - reach) <= _SAME * sizes + slack
            is_false = (
                not run
                and (found.errors > TRUSTED).any()
                and not is_copy[found.errors <= TRUSTED].any()
            )
            if reach >= sizes[-1] * (1 - 10 * _LOOSE_TOL) - slack or is_false:
                if run:  # the left side must go as far
                    found = _judged(matrix, values, right, count, self._left(len(values)))
                    found.errors[: null.shape[1]] = 0
                return found
            wanted = min(count, int(np.sum(np.abs(values) > reach)))
            transformed, vectors = self._largest(with_spares(wanted), basis)
        return None

    def _left(self, count: int) -> Array:
        """Without any, the modes count as ill-conditioned."""
        left = np.zeros((self._n, 0))
        with suppress(ArpackError):
            left = self._largest(count, left, turned=True)[1]
        return left

    def _null_vectors(self, x: Array) -> Array:
        """What the transformation makes of these columns; none, unless all of them settle."""
        for _ in range(_MOST_NULL_STEPS if x.size else 0):
            x = self._transformation.apply(False, x)
            x /= np.linalg.norm(x, axis=0)
            self._progress.advance()
            if np.linalg.norm(self._matrix @ x / self._norm, axis=0).max() <= _TOL:
                return x
        return x[:, :0]

    def _largest(
        self, count: int, beside: Array, tol: float = _TOL, turned: bool = False
    ) -> tuple[Array, Array]:
        """Of the transformation, with an invariant subspace projected out."""
        rows, rng = np.ascontiguousarray(beside.T), np.random.default_rng(beside.shape)

        def apply(x: Array) -> Array:
            self._progress.advance()
            y = self._transformation.apply(turned, x - (rows @ x) @ rows)
            return y - (rows @ y) @ rows

        # Recent SciPy draws from the operating system when ARPACK needs a further start.
        seed = {"rng": rng} if "rng" in signature(eigs).parameters else {}
        return eigs(  # type: ignore[call-overload]
            LinearOperator((self._n, self._n), apply, dtype=float),
            min(count, self._n - len(rows) - 2),
            v0=rng.standard_normal(self._n),
            ncv=min(self._n, 2 * count + 18),
            maxiter=_MOST_RESTARTS,
            tol=tol,
            **seed,
        )


def _real_parts(transformed: Array, vectors: Array) -> Array:
    """Real columns that span the vectors and their conjugates."""
    is_second = (transformed.imag < 0) & np.isin(transformed.conj(), transformed)
    return np.hstack(
        [vectors.real[:, ~is_second], vectors.imag[:, ~is_second & (transformed.imag != 0)]]
    )


def _orthonormal(columns: Array, beside: Array) -> Array:
    for _ in range(2):
        columns = linalg.qr(columns - beside @ (beside.T @ columns), mode="economic")[0]
    return columns


def _null_first(matrix: Sparse, basis: Array, most: int) -> tuple[Array, Array]:
    """The basis, turned so that the null vectors in its span come first; and those."""
    _, sizes, turn = linalg.svd(matrix @ basis / _norm(matrix), full_matrices=False)
    basis = basis @ turn[::-1].T
    return basis, basis[:, : min(most, int(np.sum(sizes <= 100 * _TOL)))]


def _ritz_pairs(matrix: Sparse, basis: Array, null: Array) -> tuple[Array, Array]:
    """The ``null`` vectors span the first columns of the ``basis``, and stay as they are."""
    projected, count = basis.T @ (matrix @ basis), null.shape[1]
    projected[:, :count] = 0
    values, mixing = linalg.eig(projected)
    vectors = basis @ mixing.real + 1j * (basis @ mixing.imag)
    vectors[:, np.flatnonzero(values == 0)[:count]] = null
    return values, vectors
