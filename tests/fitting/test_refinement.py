"""The parts of the staged methods, against dense algebra and finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, sparse

import fastgft
from fastgft._chains.spectrum import Spectrum
from fastgft._fitting.objective import Frobenius
from fastgft._fitting.refinement.lbfgs import minimize
from fastgft._fitting.rotations.gradient import AngleGradient, Tiles
from fastgft._fitting.rotations.insertion import best_insertions
from fastgft._fitting.rotations.jacobi import greedy_steps
from fastgft._fitting.rotations.sparse_jacobi import SparseJacobi, Triangle
from fastgft._fitting.shears import sensitivity, slopes
from fastgft._fitting.shears.lifting import lift
from fastgft._fitting.shears.model import Model, Refinement
from fastgft._runtime.progress import Progress
from tests.support import dense, g_matrix, noise, product, random_chain, step_matrices, t_matrix

N = 20
GENERAL = noise(N, N) * (noise(N, N, seed=1) > 0.5)
SYMMETRIC = GENERAL + GENERAL.T
PRECISE = 1e-9  # an error so small that objectives work in float64, on whole cones


def off_diagonal(matrix):
    return matrix - np.diag(matrix.diagonal())


def slope(function, point):
    steps = 1e-6 * np.eye(len(point))
    return np.array([function(point + h) - function(point - h) for h in steps]) / 2e-6


def test_rotation_gradient():
    chain = random_chain("rotations", N, 40, np.random.default_rng(0))

    def truth(angle):
        basis = dense(replace(chain, angle=angle))
        return np.sum(off_diagonal(basis.T @ SYMMETRIC @ basis) ** 2)

    energy = AngleGradient(
        sparse.csr_array(SYMMETRIC),
        chain,
        np.ones(N),
        Frobenius(sparse.csr_array(SYMMETRIC)),
        Tiles.uniform(chain, PRECISE),
        Progress(),
    )
    value, gradient = energy(chain.angle)
    assert value == pytest.approx(truth(chain.angle))
    assert_allclose(gradient, slope(truth, chain.angle), atol=1e-5)


def test_shear_gradient_with_complex_pairs():
    rng = np.random.default_rng(0)
    shears, real = random_chain("shears", N, 40, rng), np.r_[1.0, 1.0, noise(N - 2)]
    model = Model(shears, Spectrum(real, np.array([[0, 1]]), np.array([0.7])))

    def truth(point):
        basis, core = dense(replace(shears, a=point[:40])), np.diag(point[40:-1])
        core[:2, :2] = [[point[40], point[-1]], [-point[-1], point[40]]]
        inverse = np.linalg.inv(basis)
        size = np.sum(basis**2) + np.sum(inverse**2)
        return np.sum((GENERAL - basis @ core @ inverse) ** 2) + 0.1 * size

    objective = Refinement(sparse.csr_array(GENERAL), model, 0.1, -np.inf, PRECISE, rng, Progress())
    value, gradient = objective(objective.start)
    assert value == pytest.approx(truth(objective.start))
    assert_allclose(gradient, slope(truth, objective.start), atol=1e-5)


@pytest.mark.parametrize("kind", ["rotations", "shears"])
def test_insertion_gains_are_those_of_the_linearised_problem(kind):
    chain = random_chain(kind, N, 30, np.random.default_rng(0))
    steps, eigenvalues = step_matrices(chain), noise(N)

    def fitted(factors):
        basis = product(factors, N)
        return basis * eigenvalues @ np.linalg.inv(basis)

    matrix, now = SYMMETRIC if kind == "rotations" else GENERAL, fitted(steps)
    residual = matrix - now
    if kind == "rotations":
        found = best_insertions(sparse.csr_array(matrix), now.copy(), chain, 1e-12, Progress())
    else:
        commutator = residual @ now.T - now.T @ residual
        found = sensitivity.best_insertions(commutator, now, chain, 0.0, Progress())
    for position, i, j, gain in zip(*found, strict=True):
        step = g_matrix(N, i, j, 1e-7, False) if kind == "rotations" else t_matrix(N, i, j, 1e-7)
        change = fitted([*steps[:position], step, *steps[position:]]) - now
        assert gain == pytest.approx(np.sum(residual * change) ** 2 / np.sum(change**2), rel=1e-3)


def test_greedy_steps_remove_the_largest_entry():
    working = SYMMETRIC
    for step in step_matrices(greedy_steps(SYMMETRIC.copy(), 80, np.inf, Progress())):
        before, working = off_diagonal(working), step.T @ working @ step
        fall = np.sum(before**2) - np.sum(off_diagonal(working) ** 2)
        assert fall == pytest.approx(2 * np.abs(before).max() ** 2)


def test_sparse_steps_track_the_dense_working_matrix():
    laplacian = fastgft.laplacian(fastgft.graphs.sensor(120))
    jacobi = SparseJacobi(Triangle.of(laplacian), Frobenius.curve, 0.0, np.inf, laplacian.nnz, 800)
    (first, fall), (second, more) = (jacobi.steps(400, np.inf, Progress()) for _ in range(2))
    basis = dense(first + second)
    working = basis.T @ laplacian @ basis
    assert_allclose(jacobi.diagonal(), working.diagonal(), atol=1e-5)
    left = np.sum(off_diagonal(laplacian.toarray()) ** 2) - fall - more
    assert left == pytest.approx(np.sum(off_diagonal(working) ** 2), rel=1e-4)


@pytest.mark.parametrize("work", [10**6, 100])
def test_candidate_shears_have_exact_slopes_however_they_were_found(monkeypatch, work):
    monkeypatch.setattr(slopes, "_WORK_A_ROW", work)
    residual, fitted = GENERAL, noise(N, N, seed=2) ** 3
    curvature = np.zeros(N), np.full(N, 1e6), np.zeros(N)
    r, b = sparse.csr_array(residual), sparse.csr_array(fitted)
    i, j, found = slopes.steepest([(r, b), (-b.T.tocsr(), r.T.tocsr())], curvature, Progress())
    truth = off_diagonal(residual @ fitted.T - fitted.T @ residual)
    assert_allclose(found, truth[i, j])
    assert np.abs(found).max() == pytest.approx(np.abs(truth).max())


def test_lifting_keeps_the_matrix_and_a_small_condition_number():
    chain, eigenvalues = random_chain("G", N, 200, np.random.default_rng(0)), noise(N)
    shears, moved = lift(chain, eigenvalues)
    basis, lifted = dense(chain), dense(shears)
    assert_allclose(
        lifted * moved @ np.linalg.inv(lifted), basis * eigenvalues @ basis.T, atol=1e-9
    )
    assert np.linalg.cond(lifted) < 5


def test_lbfgs_solves_rosenbrock():
    def objective(x):
        return optimize.rosen(x), optimize.rosen_der(x)

    point, _ = minimize(objective, np.zeros(5), np.full(5, 1e-2), 200, Progress())
    assert_allclose(point, 1, atol=1e-5)
