"""The true h(M)z, computed without the fitted basis, to measure a filter against."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import linalg

from .._linalg.krylov.lanczos import lanczos, ritz_pairs
from .._linalg.operator import Operator
from .._linalg.polynomials.series import chebyshev_nodes
from .._linalg.tolerances import MAGNIFIED_ROUNDING
from .._matrix.graph_matrix import GraphMatrix
from .._runtime.sizes import DENSE_GENERAL_LIMIT, DENSE_TRUTH_LIMIT
from .._runtime.types import Array, Sparse
from .kernels.responses import Response
from .kernels.sampling import Sampler
from .planning.complex_spectrum import taylor_series
from .specification import WORST_SCALE_CONDITION

_LANCZOS_STEPS = (50, 100, 200, 400, 800, 1600, 3200)
_ARNOLDI_STEPS = (20, 40, 80, 160, 320)
_ARNOLDI_BYTES = 2**31
# A reference will do if it is this sure, relative to the error measured or else to the output.
_SURE = 0.3

# A reference, (n, probes, filters), and the norm by which it may be wrong.
_Estimates = Iterator[tuple[Array, float]]


def probes_for(n: int) -> Array:
    # A larger graph averages over more modes, and so needs fewer.
    count = 64 if n <= DENSE_TRUTH_LIMIT else int(np.clip(400_000 // n, 2, 8))
    return np.eye(n) if n <= count else np.random.default_rng(1).standard_normal((n, count))


def measured_error(
    result: Array, probes: Array, responses: list[Response], matrix: GraphMatrix
) -> float:
    """‖result − h(M) probes‖ / ‖h(M) probes‖, for a matrix that is not complex."""
    operator = matrix.operator
    line = operator.centre + operator.radius * np.linspace(-0.999, 1, len(probes))
    sampler = Sampler(chebyshev_nodes(64) * operator.radius + operator.centre, line)
    with np.errstate(all="ignore"):
        at_nodes, _ = sampler(responses)
    if at_nodes is None:
        raise ValueError(
            "no reference is meaningful for gains, which belong to the fitted eigenvalues and "
            "not to the true ones; pass a function of one eigenvalue"
        )
    if matrix.scale_condition > WORST_SCALE_CONDITION:
        # Undoing so wide a scaling would magnify rounding, so the matrix is taken as it is.
        operator = Operator(operator.matrix, 1.0, 1.0, False)
    if operator.real:
        estimates = _symmetric(matrix, probes, responses)
        reason = f"Lanczos did not converge in {_LANCZOS_STEPS[-1]} steps"
    else:
        estimates = _general(operator, probes, responses)
        reason = (
            "the kernel is not analytic on the spectrum, and the true eigenvectors are too ill "
            "conditioned, or too many, to define it through them"
        )
    for reference, uncertainty in estimates:
        miss, size = np.linalg.norm(result - reference), np.linalg.norm(reference)
        if uncertainty <= max(_SURE * min(miss, size), MAGNIFIED_ROUNDING * size):
            if size == 0:
                return np.inf if miss else 0.0
            return float(miss / size)
    raise ValueError(f"no reference is meaningful for this filter: {reason}")


def _through(vectors: Array, gains: Array, spectra: Array) -> Array:
    return np.tensordot(vectors, spectra[:, :, None] * gains.T[:, None], 1)


def _symmetric(owner: GraphMatrix, probes: Array, responses: list[Response]) -> _Estimates:
    operator, matrix, scale = owner.operator, owner.symmetric_entries, owner.scale_column
    probes, low = probes * scale, operator.low

    def gains(values: Array) -> Array:
        # Rounding must not carry a zero eigenvalue out of the kernel's domain.
        values = np.where(values < low + 1e-13 * operator.radius, low, values)
        return np.array([response(values) for response in responses])

    if owner.n <= DENSE_TRUTH_LIMIT:
        values, vectors = linalg.eigh(matrix.toarray(), driver="evd")
        yield _through(vectors, gains(values), vectors.T @ probes) / scale[:, :, None], 0.0
        return
    before = None
    for steps in _LANCZOS_STEPS:
        columns = []
        for probe in probes.T:
            values, vectors = ritz_pairs(matrix.dot, probe, steps)
            weights = vectors @ (gains(values) * vectors[0]).T * np.linalg.norm(probe)
            # A second pass, so that the vectors need not be kept.
            again = zip(weights, lanczos(matrix.dot, probe), strict=False)
            columns.append(sum(np.outer(step[0], weight) for weight, step in again))
        now = np.stack(columns, axis=1) / scale[:, :, None]
        if before is not None and (now.any() or steps == _LANCZOS_STEPS[-1]):
            yield now, float(np.linalg.norm(now - before))
        before = now


def _by_eigenvectors(
    matrix: Array, z: Array, responses: list[Response]
) -> tuple[Array, float] | None:
    """h(matrix) z and the condition of the eigenvectors, if there are enough of them."""
    values, vectors = linalg.eig(matrix)
    if np.abs(values.imag).max() <= 1e-7 * np.abs(values).max() and values.real.min() > -1e-12:
        gains: list[Any] = [response(np.maximum(values.real, 0)) for response in responses]
    else:
        gains = [response.on_complex(values) for response in responses]
    condition = np.linalg.cond(vectors)
    if any(g is None for g in gains) or not condition < 1e10:
        return None
    return _through(vectors, np.array(gains), np.linalg.solve(vectors, z)), condition


def _general(operator: Operator, probes: Array, responses: list[Response]) -> _Estimates:
    matrix, n = operator.matrix, len(probes)
    series = [taylor_series(response, operator) for response in responses]
    if all(s is not None for s in series):
        yield from _arnoldi(matrix, probes, responses)
        # Where M is defective so is Arnoldi's small matrix, but the whole series still converges.
        # It shares its coefficients with the filter, so it is the last resort.
        yield _summed(operator, probes, [s for s in series if s is not None]), 0.0
    elif n <= DENSE_GENERAL_LIMIT and (
        found := _by_eigenvectors(matrix.toarray(), probes, responses)
    ):
        yield found[0], 1e-15 * found[1] * float(np.linalg.norm(found[0]))


def _arnoldi(matrix: Sparse, probes: Array, responses: list[Response]) -> _Estimates:
    before = None
    for steps in _ARNOLDI_STEPS:
        if 8 * steps * len(probes) > _ARNOLDI_BYTES:
            return
        columns, worst = [], 1.0
        for probe in probes.T:
            vectors, small = _arnoldi_basis(matrix, probe, steps)
            if (found := _by_eigenvectors(small, np.eye(len(small), 1), responses)) is None:
                return
            columns.append(vectors.T @ found[0][:, 0] * np.linalg.norm(probe))
            worst = max(worst, found[1])
        now = np.stack(columns, axis=1)
        if before is not None:
            yield now, float(np.linalg.norm(now - before) + 1e-15 * worst * np.linalg.norm(now))
        before = now


def _arnoldi_basis(matrix: Sparse, start: Array, steps: int) -> tuple[Array, Array]:
    vectors, small = np.zeros((steps + 1, len(start))), np.zeros((steps + 1, steps))
    vectors[0] = start / np.linalg.norm(start)
    for k in range(steps):
        residual = matrix @ vectors[k]
        for _ in range(2):
            overlaps = vectors[: k + 1] @ residual
            residual -= overlaps @ vectors[: k + 1]
            small[: k + 1, k] += overlaps
        small[k + 1, k] = np.linalg.norm(residual)
        if small[k + 1, k] <= 1e-13 * np.abs(small).max():
            break
        vectors[k + 1] = residual / small[k + 1, k]
    return vectors[: k + 1], small[: k + 1, : k + 1]


def _summed(operator: Operator, probes: Array, series: list[Array]) -> Array:
    out = np.zeros((*probes.shape, len(series)), complex)
    for f, coefficients in enumerate(series):
        sizes, power = np.abs(coefficients), probes
        for c in coefficients[: 1 + np.flatnonzero(sizes >= 1e-15 * sizes.max())[-1]]:
            out[:, :, f] += c * power
            power = (operator.matrix @ power - operator.centre * power) / operator.radius
    return out
