"""Poles among the eigenvalues, powers that grow, and inverses of filters with faint gains."""

import re
import warnings

import networkx as nx
import numpy as np
import pytest
from scipy import linalg, sparse
from scipy.sparse.linalg import spsolve

import fastgft
from fastgft import graphs
from fastgft._filtering import frames
from fastgft._linalg.krylov import lanczos
from tests.support import noise


def error(found, truth):
    return np.linalg.norm(found - truth) / np.linalg.norm(truth)


def pseudo_inverse(lam):
    return np.divide(1, lam, out=np.zeros_like(lam), where=lam != 0)


def with_a_capacitor(side):
    A = nx.to_scipy_sparse_array(nx.grid_2d_graph(side, side + 1), dtype=float, format="lil")
    A[side + 3, side + 4] = A[side + 4, side + 3] = -3
    return sparse.csc_array(sparse.diags_array(A.sum(axis=1)) - A)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("side", "tol"), [(90, None), (90, 1e-8), (12, None)])
def test_a_pole_at_an_eigenvalue_of_an_indefinite_matrix(side, tol):
    L = with_a_capacitor(side)
    x = noise(L.shape[0])
    truth = np.r_[0, spsolve(L[1:, 1:], (x - x.mean())[1:])]
    P = fastgft.prepare(L, pseudo_inverse, laplacian="precomputed", tol=tol)
    assert error(P(x), truth - truth.mean()) <= P.error <= (tol or 1e-3)
    assert ("true modes" in repr(P)) == (side > 12)


@pytest.mark.slow
def test_the_exact_transform_of_an_indefinite_matrix_has_its_zero():
    F = fastgft.exact(with_a_capacitor(50), laplacian="precomputed")
    assert np.count_nonzero(F.eigenvalues == 0) == 1


@pytest.mark.parametrize(("n", "loop"), [(40, 0.01), (40, 0.3), (40, 0.6), (12, 0.1), (300, 0.9)])
@pytest.mark.parametrize("is_heat", [False, True])
def test_powers_that_grow_after_the_series_ends_count_in_its_error(n, loop, is_heat):
    A = np.eye(n, k=1)
    A[-1, -1] = loop
    L, x = np.eye(n) - A / loop, noise(n, 8)
    truth = linalg.expm(-L) @ x if is_heat else linalg.solve_triangular(np.eye(n) + L, x)
    with warnings.catch_warnings(record=True, action="always") as caught:
        kernel = (lambda lam: np.exp(-lam)) if is_heat else (lambda lam: 1 / (1 + lam))
        P = fastgft.prepare(A, kernel, laplacian="adjacency")
    assert error(P(x), truth) <= P.error
    assert len(caught) == (P.error > 1e-3)
    for warning in caught:
        assert all(float(tol) < 1 for tol in re.findall(r"tol=([\de.+-]*\d)", str(warning.message)))


@pytest.mark.parametrize("failing", [False, True])
def test_an_ideal_filter_survives_lapack_s_quickest_driver(monkeypatch, failing):
    """Whether that fails by itself depends on the processor."""

    def without_stemr(*args, lapack_driver="auto", **options):
        if lapack_driver == "stemr":
            raise np.linalg.LinAlgError("stemr did not converge")
        return linalg.eigh_tridiagonal(*args, lapack_driver=lapack_driver, **options)

    if failing:
        monkeypatch.setattr(lanczos, "eigh_tridiagonal", without_stemr)
    G = nx.ring_of_cliques(110, 15)
    _, vectors = linalg.eigh(fastgft.laplacian(G).toarray(), subset_by_value=(-1, 0.0012))
    x = noise(len(vectors))
    assert error(fastgft.prepare(G, lambda lam: lam < 0.0012)(x), vectors @ (x @ vectors)) < 1e-7


@pytest.mark.parametrize("graph", [nx.grid_2d_graph(40, 40, True), nx.cycle_graph(200)])
def test_modes_ascend_whatever_was_asked_before(graph):
    L = fastgft.Laplacian(graph)
    for k in (2, 3, 4, 6, 8, 11, 15, 18, 24, 40):
        assert (np.diff(fastgft.modes(L, k)[0]) >= 0).all()


def tikhonov(lam):
    return 1 / (1 + 30 * lam)


@pytest.mark.parametrize(
    ("n", "directed", "kernel", "options"),
    [
        (1600, False, tikhonov, {}),
        (1600, False, lambda lam: 1 / (1 + 1e3 * lam), {"tol": 1e-8}),
        (1600, False, [tikhonov, lambda lam: np.exp(-lam)], {}),
        (1600, False, lambda lam: 1 / (1 + 200j * lam), {"laplacian": "random_walk"}),
        (1600, True, tikhonov, {}),
        (400, True, lambda lam: np.exp(-(0.2 + 0.1j) * lam), {}),
        (800, True, tikhonov, {"laplacian": "magnetic"}),
        (100, False, tikhonov, {"tol": 1e-10}),
    ],
)
def test_an_inverse_takes_few_steps_however_faint_the_gains(
    monkeypatch, n, directed, kernel, options
):
    monkeypatch.setattr(frames, "_MOST_STEPS", 20)
    P, x = fastgft.prepare(graphs.sensor(n, directed=directed), kernel, **options), noise(n, 2)
    for own in (P, P.T):
        assert error(own.inverse(own(x)), x) < max(P.error, 1e-9)


@pytest.mark.slow
def test_a_tiny_mass_gets_advice_that_works():
    G, mass = graphs.sensor(5000), np.ones(5000)
    mass[7] = 1e-14
    with pytest.warns(fastgft.AccuracyWarning, match="all error, so .* raise any masses"):
        fastgft.prepare(G, lambda lam: np.exp(-lam), mass=mass)
    assert fastgft.prepare(G, lambda lam: np.exp(-lam), mass=mass.clip(1e-3)).error < 1e-3
