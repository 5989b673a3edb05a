"""The Cholesky-like and Schur-like forms, and the eigenspace error."""

from itertools import permutations, product

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastgft
from fastgft import graphs
from tests.support import noise, relative

N = 40
DEFINITE = fastgft.laplacian(graphs.sensor(N)).toarray() + np.eye(N)
DIRECTED = fastgft.laplacian(graphs.sensor(N, directed=True)).toarray() + np.eye(N)


@pytest.mark.parametrize(
    ("fit", "matrix"),
    [
        (fastgft.fit_cholesky, DEFINITE),
        (fastgft.fit_schur, DEFINITE),
        (fastgft.fit_schur, DIRECTED),
    ],
)
def test_products_and_solves_match_the_dense_approximation(fit, matrix):
    K, x = fit(matrix), noise(N, 3) + 1j
    dense = K.toarray()
    assert K.error == pytest.approx(relative(dense, matrix))
    assert K.error < 0.3 * relative(np.diag(matrix.diagonal()), matrix)
    assert_allclose(K @ x, dense @ x, atol=1e-10)
    assert_allclose(K.solve(x), np.linalg.solve(dense, x), atol=1e-10)
    assert_allclose(K.as_operator().T @ x.real, dense.T @ x.real, atol=1e-10)
    assert (K @ x.real.astype(np.float32)).dtype == np.float32
    with pytest.raises(ValueError, match=f"3.*{N}"):
        K @ np.ones(3)


def test_the_cholesky_factor():
    K = fastgft.fit_cholesky(DEFINITE)
    factor = K.factor(np.eye(N))
    assert_allclose(factor @ factor.T, K.toarray(), atol=1e-10)
    assert K.flops == 4 * K.n_transforms + N


def test_cholesky_refusals():
    with pytest.raises(ValueError, match="symmetric"):
        fastgft.fit_cholesky(DIRECTED)
    with pytest.raises(ValueError, match="not positive semidefinite"):
        fastgft.fit_cholesky(DEFINITE - 2 * np.eye(N))
    with pytest.raises(np.linalg.LinAlgError, match="singular"):
        fastgft.fit_cholesky(np.pad(DEFINITE, (0, 1))).solve(np.ones(N + 1))


def test_the_schur_form_is_orthonormal_around_a_sparse_triangle():
    K = fastgft.fit_schur(DIRECTED, n_transforms=100, n_entries=60)
    basis, core = K.inverse(np.eye(N)), K.core.toarray()
    assert_allclose(K.forward(basis), np.eye(N), atol=1e-12)
    assert_allclose(basis.T @ basis, np.eye(N), atol=1e-12)
    assert_allclose(basis @ core @ basis.T, K.toarray(), atol=1e-12)
    assert not np.tril(core, -1).any()
    assert np.count_nonzero(np.triu(core, 1)) == 60
    assert K.error < fastgft.fit_schur(DIRECTED, n_transforms=100, n_entries=0).error


@pytest.mark.parametrize("fit", [fastgft.fit_cholesky, fastgft.fit_schur])
@pytest.mark.parametrize("matrix", [[[2.0]], np.zeros((3, 3)), np.diag([1.0, 2, 3])])
def test_diagonal_matrices_need_no_transforms(fit, matrix):
    K = fit(matrix)
    assert K.n_transforms == 0
    assert_allclose(K.toarray(), matrix)


def test_eigenspace_error_is_the_least_over_signed_permutations():
    true, other = (np.linalg.qr(noise(4, 4, seed=seed))[0] for seed in (0, 1))
    options = product(permutations(range(4)), product([-1, 1], repeat=4))
    best = min(np.linalg.norm(true - other[:, order] * signs) for order, signs in options)
    assert fastgft.eigenspace_error(true, other) == pytest.approx(best)
    exact = fastgft.fit_matrix(DEFINITE, alpha=30)
    assert fastgft.eigenspace_error(np.linalg.eigh(DEFINITE)[1], exact) < 1e-8
    assert fastgft.eigenspace_error(true, 1j * true) < 1e-15
