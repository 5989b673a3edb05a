"""``method="exact"``: the true eigenvectors, in the same form as a fit."""

from contextlib import nullcontext
from functools import partial

import numpy as np
from scipy import linalg
from scipy.spatial import KDTree

from .._chains.dense import dense_basis_of
from .._chains.factorization import Factorization
from .._chains.report import FitReport
from .._chains.spectrum import Spectrum
from .._linalg.arrays import inverse_permutation
from .._linalg.eigenspaces import ascending, eigenspaces, joined, orthonormal, real_columns
from .._linalg.null_space import null_projection
from .._linalg.tolerances import EQUAL_WITHOUT_SYMMETRY
from .._matrix.exact.solver import WHAT_WOULD_WORK, dense_bytes
from .._matrix.grading import by_magnitude
from .._runtime import memory
from .._runtime.blas import serial_blas
from .._runtime.errors import FitWarning, warn
from .._runtime.progress import interruptibly, reporting
from .._runtime.sizes import DENSE_IS_INSTANT
from .._runtime.types import Array, Sparse
from .complaints import conditioning_complaints
from .problem import Problem
from .quality import condition_number, relative_error

_HOPELESS = 1e10  # a condition number that leaves a round trip fewer than six digits


def solve_exactly(problem: Problem, show: bool | str) -> tuple[Factorization, FitReport]:
    n = problem.n
    memory.require(
        dense_bytes(problem.matrix),
        f"the dense {n:,} × {n:,} basis",
        "fastgft.exact needs far less on a mesh or a road network. "
        * problem.matrix.has_real_spectrum
        + WHAT_WOULD_WORK,
    )
    with serial_blas() if n <= DENSE_IS_INSTANT else nullcontext(), reporting(show) as progress:
        if problem.matrix.has_real_spectrum:
            values, vectors = problem.matrix.all_modes(progress)
            spectrum, condition = Spectrum.of_real(values / problem.unit), None
        else:
            spectrum, vectors, condition = interruptibly(
                partial(_general_eigenpairs, problem), progress
            )
        scale = problem.matrix.scale
        basis = dense_basis_of(vectors, scale, problem.matrix.has_real_spectrum)
        fitted = Factorization(basis, spectrum * problem.unit, np.arange(n))
        error, error_is_exact = relative_error(
            problem.matrix.entries,
            fitted.apply,
            2 * basis.flops,
            np.random.default_rng(0),
            progress,
        )
    report = FitReport(
        error=error,
        error_is_exact=error_is_exact,
        condition=condition or condition_number(basis)[0],
        condition_is_exact=True,
        directed=problem.matrix.facts.directed,
        method="exact",
        laplacian=problem.matrix.facts.kind,
        history=(error**2 * problem.objective.energy * problem.unit * problem.unit,),
    )
    for complaint in conditioning_complaints(problem, report):
        warn(complaint, FitWarning)
    return fitted, report


def _general_eigenpairs(problem: Problem) -> tuple[Spectrum, Array, float]:
    """The eigenvalues, a real basis of unit eigenvectors, and its condition number."""
    matrix, null, parts = problem.target, problem.null, by_magnitude(problem.target)
    found = [_of_part(matrix[r][:, r], None if null is None else null[r]) for r in parts]
    values, vectors = joined(parts, [part[:2] for part in found])
    singular_values = np.concatenate([part[2] for part in found])
    upper = np.flatnonzero(values.imag > 0)
    order = ascending(values if len(upper) else values.real)
    pairs = inverse_permutation(order)[np.column_stack([upper, upper + 1])].astype(np.int64)
    spectrum = Spectrum(np.maximum(values.real, problem.lowest)[order], pairs, values.imag[upper])
    return spectrum, vectors[:, order], float(singular_values.max() / singular_values.min())


def _of_part(matrix: Sparse, null: Array | None) -> tuple[Array, Array, Array]:
    """For components of like weight: the eigenvalues, the basis and its singular values.

    The vectors of a repeated eigenvalue are made orthonormal, so a normal matrix such as a
    torus's gets a unitary basis.
    """
    norm = float(abs(matrix).sum(axis=1).max())
    lapack_values, lapack_vectors = linalg.eig(matrix.toarray())
    null = None if null is None else null_projection(matrix, null).toarray()
    listed: list[complex] = []
    blocks, distinct, defective = [], [], False
    for value, block in eigenspaces(lapack_values, lapack_vectors, norm):
        is_zero = abs(value) <= EQUAL_WITHOUT_SYMMETRY * norm
        block = orthonormal(block, null if is_zero else None)
        # Too few eigenvectors do not span the space that was just filled with orthonormal ones.
        defective |= (
            np.abs(matrix @ block - value * block).max() > 100 * EQUAL_WITHOUT_SYMMETRY * norm
        )
        copies = [value, value.conjugate()] if value.imag else [0j if is_zero else value]
        distinct.append((value, len(listed)))
        listed += copies * block.shape[1]
        blocks.append(real_columns(value, block))
    values, vectors = np.array(listed), np.hstack(blocks)

    singular_values = linalg.svdvals(lapack_vectors if defective else vectors)
    condition = float(singular_values[0] / max(singular_values[-1], 1e-17))
    if defective or condition > _HOPELESS or _has_merged_eigenvalues(distinct, vectors, matrix):
        raise ValueError(
            f"the matrix is defective, or too nearly so: its eigenvectors have condition number "
            f"{condition:.1e} or more, so they are no usable basis. fastgft.fit, without "
            "method='exact', gives one that is approximate but well conditioned"
        )
    return values, vectors, singular_values


def _has_merged_eigenvalues(
    distinct: list[tuple[complex, int]], vectors: Array, matrix: Sparse
) -> bool:
    """Whether rounding alone could have set two eigenvalues apart, as it does a defective one.

    ``distinct`` holds each eigenvalue with its first column.
    """
    values, columns = map(np.array, zip(*distinct, strict=True))
    duals = np.maximum.reduceat(np.linalg.norm(np.linalg.inv(vectors), axis=1), columns)
    uncertainty = 1e-13 * abs(matrix).max() * duals
    uncertainty[np.isin(values, matrix.diagonal())] = (
        0  # those of a triangular part are not rounded
    )
    everywhere = np.r_[values, values[values.imag > 0].conj()]
    gaps = KDTree(np.c_[everywhere.real, everywhere.imag]).query(np.c_[values.real, values.imag], 2)
    return bool((uncertainty > np.asarray(gaps[0])[:, 1]).any())
