"""Algorithm 1: each closed form against brute force, and the whole against its authors' figures."""

from itertools import combinations
from itertools import product as all_pairs

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, sparse

import fastgft
from fastgft import PaperOptions
from fastgft._fitting.rotations.closed_forms import best_angle
from fastgft._fitting.rotations.sweeps import SymmetricSweeps
from fastgft._fitting.shears import closed_forms
from fastgft._fitting.shears.sweeps import GeneralSweeps
from fastgft._runtime.progress import Progress
from tests.support import (
    bench_graph,
    dense,
    g_matrix,
    noise,
    product,
    quiet_fit,
    step_matrices,
    t_matrix,
    true_error,
)

N, COUNT = 4, 6
ANGLES = np.linspace(0, 2 * np.pi, 1441)
VALUES = np.linspace(-8, 8, 6401)
NUMBERS = st.floats(-3, 3).map(lambda x: round(x, 3))


def start(symmetric, seed):
    matrix = noise(N, N, seed=seed)
    matrix = matrix + matrix.T if symmetric else matrix
    arguments = sparse.csr_array(matrix), noise(N, seed=seed + 9), np.zeros(N, np.int32), COUNT
    if symmetric:
        return matrix, SymmetricSweeps(*arguments, Progress())
    return matrix, GeneralSweeps(*arguments, -np.inf, Progress())


def objective(matrix, bases, eigenvalues):
    return np.sum((matrix - bases * eigenvalues @ np.linalg.inv(bases)) ** 2, axis=(-2, -1))


def candidates(symmetric, pairs=None):
    if symmetric:
        options = all_pairs(pairs or combinations(range(N), 2), ANGLES, [False, True])
        return np.array([g_matrix(N, *pair, angle, reflect) for pair, angle, reflect in options])
    options = all_pairs(pairs or all_pairs(range(N), range(N)), VALUES)
    return np.array([t_matrix(N, i, j, a) for (i, j), a in options if i != j or abs(a) >= 1 / 8])


def assert_best(matrix, eigenvalues, before, step, after, options):
    left, right = product(before, N), product(after, N)
    found = objective(matrix, left @ step @ right, eigenvalues)
    best = objective(matrix, left @ options @ right, eigenvalues).min()
    assert best - 1e-2 <= found <= best + 1e-9


@pytest.mark.many_cases
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("symmetric", [True, False], ids=["theorem 1", "theorem 3"])
def test_each_initial_step_is_the_best(symmetric, seed):
    matrix, sweeps = start(symmetric, seed)
    steps, options = step_matrices(sweeps.chain), candidates(symmetric)
    assert len(steps) == COUNT
    for k, step in enumerate(steps):
        before, after = (steps[:k], []) if symmetric else ([], steps[k + 1 :])
        assert_best(matrix, sweeps.eigenvalues, before, step, after, options)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("full", [False, True], ids=["polish", "full"])
@pytest.mark.parametrize("symmetric", [True, False], ids=["theorem 2", "theorem 4"])
def test_each_updated_step_is_the_best(symmetric, full, seed):
    matrix, sweeps = start(symmetric, seed)
    sweeps.eigenvalues = noise(N, seed=seed + 20)  # so that there is much to update
    chain, old = sweeps.chain, step_matrices(sweeps.chain)
    sweeps.sweep(full)
    new, everything = step_matrices(sweeps.chain), candidates(symmetric)
    for k, step in enumerate(new):
        before, after = (new[:k], old[k + 1 :]) if symmetric else (old[:k], new[k + 1 :])
        options = everything if full else candidates(symmetric, [(chain.i[k], chain.j[k])])
        assert_best(matrix, sweeps.eigenvalues, before, step, after, options)


@pytest.mark.parametrize("symmetric", [True, False], ids=["lemma 1", "lemma 2"])
def test_eigenvalues_solve_the_least_squares_problem(symmetric):
    matrix, sweeps = start(symmetric, 0)
    sweeps.update_eigenvalues()
    basis = dense(sweeps.chain)
    system = linalg.khatri_rao(basis, np.linalg.inv(basis).T)
    assert_allclose(sweeps.eigenvalues, np.linalg.lstsq(system, matrix.ravel())[0])
    assert sweeps.objective() == pytest.approx(objective(matrix, basis, sweeps.eigenvalues))


@given(NUMBERS, NUMBERS, NUMBERS, NUMBERS)
def test_best_angle(p1, q1, p2, q2):
    def value(t):
        return p1 * np.cos(t) + q1 * np.sin(t) + p2 * np.cos(2 * t) + q2 * np.sin(2 * t)

    angle, maximum = best_angle(p1, q1, p2, q2)
    assert value(angle) == pytest.approx(maximum, abs=1e-9)
    assert maximum >= value(ANGLES).max() - 1e-9


@given(st.integers(0, 10**6), NUMBERS)
def test_best_shear_and_scaling(seed, beta):
    r, x, y = noise(3, 4, seed=seed)
    terms = r @ x, r @ y, x @ x, x @ y, y @ y

    def gains(first, second):
        return r @ r - np.sum((r - np.outer(first, x) - np.outer(second, y)) ** 2, axis=1)

    a, gain = closed_forms.best_shear(*terms, beta)
    assert gains([a], [-a * a * beta])[0] == pytest.approx(gain, abs=1e-9)
    assert gains(VALUES, -(VALUES**2) * beta).max() - 1e-9 <= gain
    assert gain <= closed_forms.shear_gain_bound(*terms, beta) + 1e-9
    a, gain = closed_forms.best_scaling(*terms)
    factors = VALUES[np.abs(VALUES) >= 1 / 8]
    assert gains([a - 1], [1 / a - 1])[0] == pytest.approx(gain, abs=1e-9)
    assert gains(factors - 1, 1 / factors - 1).max() - 1e-9 <= gain


@pytest.mark.parametrize("full", [False, True])
@pytest.mark.parametrize("symmetric", [False, True])
def test_history_falls_to_the_true_objective(symmetric, full):
    matrix = noise(12, 12) + symmetric * noise(12, 12).T
    options = PaperOptions(full_update=full, epsilon=0, max_sweeps=4)
    F = quiet_fit(matrix, fit=fastgft.fit_matrix, method=options)
    assert len(F.history) == 5  # a sweep that did not lower the objective would have been the last
    assert F.history[-1] == pytest.approx(true_error(F, matrix) ** 2 * np.sum(matrix**2))


def test_given_eigenvalues_are_kept_or_updated():
    matrix = noise(12, 12) + noise(12, 12).T
    true = np.linalg.eigvalsh(matrix)
    kept = fastgft.fit_matrix(matrix, method=PaperOptions(true[::-1], update_eigenvalues=False))
    updated = fastgft.fit_matrix(matrix, method=PaperOptions(true))
    assert_allclose(kept.eigenvalues, true)
    assert_allclose(updated.eigenvalues, np.diag(updated.basis().T @ matrix @ updated.basis()))


def test_sweeps_stop_at_the_first_small_fall():
    graph = fastgft.graphs.sensor(40)
    history = fastgft.fit(graph, method=PaperOptions(epsilon=0.003)).history
    falls = -np.diff(history) / history[:-1]
    assert falls[-1] < 0.003 <= falls[:-1].min()


@pytest.mark.parametrize(
    ("name", "authors"),
    [
        ("sensor-256", 0.0614),
        ("community-256", 0.0662),
        ("er-256", 0.0816),
        ("directed-sensor-32", 0.216),
        ("directed-er-32", 0.246),
    ],
)
def test_as_accurate_as_the_authors_code(name, authors):
    assert quiet_fit(bench_graph(name), method="paper", exact_modes=0).error <= 1.03 * authors
