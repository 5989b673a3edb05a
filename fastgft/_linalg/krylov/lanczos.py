"""The Lanczos recurrence without reorthogonalisation, which needs only three vectors."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice

import numpy as np
from scipy.linalg import eigh_tridiagonal, eigvalsh_tridiagonal

from ..._runtime.types import Array

CHECK_EVERY = 20
EXHAUSTED = 1e-13  # a smaller β, relative to the matrix's norm, is only rounding


def lanczos(apply: Callable[[Array], Array], start: Array) -> Iterator[tuple[Array, float, float]]:
    """Each vector with its α and β, until the Krylov space is exhausted."""
    vector, previous = start / np.linalg.norm(start), np.zeros_like(start)
    beta = largest = 0.0
    while True:
        residual = apply(vector) - beta * previous
        alpha = float(np.vdot(vector, residual).real)
        residual -= alpha * vector
        beta = float(np.linalg.norm(residual))
        yield vector, alpha, beta
        largest = max(largest, abs(alpha), beta)
        if not beta > EXHAUSTED * largest:
            return
        vector, previous = residual / beta, vector


def ritz_pairs(apply: Callable[[Array], Array], start: Array, steps: int) -> tuple[Array, Array]:
    """The eigenvalues and eigenvectors of the tridiagonal matrix after so many steps."""
    alphas, betas = np.array([step[1:] for step in islice(lanczos(apply, start), steps)]).T
    return tridiagonal_eigenpairs(alphas, betas[:-1], len(alphas))


def tridiagonal_eigenpairs(diagonal: Array, beside: Array, count: int) -> tuple[Array, Array]:
    """The lowest. LAPACK's quickest driver can fail on the close copies that Lanczos makes."""
    solve = partial(eigh_tridiagonal, diagonal, beside, False, "i", (0, count - 1))
    try:
        return solve(lapack_driver="stemr")
    except np.linalg.LinAlgError:
        return solve(lapack_driver="stebz")


def tridiagonals(apply: Callable[[Array], Array], n: int) -> Iterator[tuple[Array, Array]]:
    """All the α and β so far: every few steps, and once the Krylov space is exhausted."""
    steps, found = lanczos(apply, np.random.default_rng(0).standard_normal(n)), np.zeros((0, 2))
    while more := [step[1:] for step in islice(steps, CHECK_EVERY)]:
        found = np.vstack([found, more])
        yield found[:, 0], found[:, 1]


def extreme_eigenvalues(
    run: Iterator[tuple[Array, Array]],
    tolerance: float,
    most: int,
    both: bool = False,
) -> tuple[float, float]:
    """A symmetric operator's least and greatest eigenvalue, from within, by a ``run`` of
    `tridiagonals`.

    Stops after ``most`` steps, or once the greatest (or ``both``) has settled. ARPACK would insist
    on eigenvectors, which takes very long where the top of the spectrum is crowded, as on a grid.
    """
    before = np.full(2, np.inf)
    for alphas, betas in run:
        now = eigvalsh_tridiagonal(alphas, betas[:-1], lapack_driver="sterf")[[0, -1]]
        settled = np.abs(now - before) <= tolerance * np.abs(now).max()
        is_exhausted = len(alphas) % CHECK_EVERY > 0 or betas[-1] == 0
        if not is_exhausted and (len(alphas) >= most or (settled.all() if both else settled[1])):
            break
        before = now
    return float(now[0]), float(now[1])


def lowest_eigenvalue(
    run: Iterator[tuple[Array, Array]], most: int, least: float = 0.0
) -> tuple[float, int, bool]:
    """A positive definite operator's, from above; the steps; and whether it is right to 2%.

    It gives up after ``most`` steps, or once the value is seen to be below ``least``.
    """
    for alphas, betas in run:
        values, vectors = eigh_tridiagonal(alphas, betas[:-1], select="i", select_range=(0, 0))
        is_found = betas[-1] * abs(vectors[-1, 0]) < 0.02 * values[0]
        if is_found or len(alphas) >= most or values[0] < least:
            break
    return float(values[0]), len(alphas), bool(is_found)
