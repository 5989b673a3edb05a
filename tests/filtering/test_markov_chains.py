"""Absorption, routing and slow modes on directed graphs, and gaps behind weak edges."""

import pickle
import warnings
from fractions import Fraction

import dask.array
import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, sparse, spatial
from scipy.sparse.linalg import eigs, spsolve

import fastgft
from fastgft import AccuracyWarning, graphs
from tests.support import gaussian_weights, nearest_arrows, noise, relative


def test_a_gambler_s_ruin():
    steps = sparse.diags_array([0.52, 0.48], offsets=[1, -1], shape=(21, 21))
    for kind in ("combinatorial", "random_walk"):
        chances = fastgft.interpolate(steps, np.r_[0, [np.nan] * 19, 1], laplacian=kind)
        assert_allclose(chances, (1 - (12 / 13) ** np.arange(21)) / (1 - (12 / 13) ** 20))
    assert round(chances[10], 6) == 0.690066


@pytest.mark.parametrize(("tau", "time_weight"), [(0, 0), (0.3, 0), (0, 2), (0.3, 2)])
@pytest.mark.parametrize("kind", ["combinatorial", "normalized"])
def test_directed_gaps_match_a_dense_solve(kind, tau, time_weight):
    arrows, x = nearest_arrows(60, 9), np.where(noise(60, 3, seed=1) > 0, noise(60, 3), np.nan)
    in_time = time_weight * fastgft.laplacian(nx.path_graph(3)).toarray()
    A = np.kron(fastgft.laplacian(arrows, kind).toarray(), np.eye(3)) + np.kron(np.eye(60), in_time)
    known = ~np.isnan(x).ravel()
    expected = linalg.solve(
        np.diag(known) + (tau * A if tau else A * ~known[:, None]), np.nan_to_num(x).ravel()
    )
    found = fastgft.interpolate(arrows, x, tau, time_weight=time_weight, laplacian=kind)
    assert_allclose(found.ravel(), expected, atol=1e-10)


def test_vertices_that_reach_no_known_one():
    G, x = nx.DiGraph(["ab", "ac", "cd", "dc", "ea"]), {"b": 3.0}
    with pytest.raises(ValueError, match=r"vertex 'c' \(2 vertices.*leave_unreachable"):
        fastgft.interpolate(G, x)
    assert_allclose(fastgft.interpolate(G, x, leave_unreachable=True), [3, 3, np.nan, np.nan, 3])


def in_fractions(A, x, tau):
    """Gauss–Jordan elimination with no rounding."""
    n, known = len(x), ~np.isnan(x)
    rows = np.vectorize(Fraction)(np.c_[-A, np.nan_to_num(x)])
    for i in range(n):
        rows[i, i] = -sum(rows[i, :n])
        rows[i, :n] *= Fraction(tau if tau or known[i] else 1)
        rows[i, i] += int(known[i])
    for i in range(n):
        rows[i] /= rows[i, i]
        rows -= np.outer(rows[:, i] * (np.arange(n) != i), rows[i])
    return rows[:, -1].astype(float)


@pytest.mark.parametrize("kind", ["combinatorial", "directed"])
@given(st.integers(0, 10**6), st.sampled_from([3, 12, 100]), st.sampled_from([0, 0, 1]))
def test_weights_over_many_orders_of_magnitude(kind, seed, orders, tau):
    rng, n = np.random.default_rng(seed), 11
    is_edge = (rng.random((n, n)) < 0.12) | np.roll(np.eye(n, dtype=bool), 1, axis=1)
    A = is_edge * 10 ** rng.uniform(-orders, 0, (n, n)) * (1 - np.eye(n))
    A = A if kind == "directed" else np.maximum(A, A.T)
    x = np.where(np.arange(n) % 5 == 0, rng.random(n), np.nan)
    assert_allclose(fastgft.interpolate(A, x, tau), in_fractions(A, x, tau), atol=1e-6)


@pytest.mark.parametrize("kind", ["combinatorial", "random_walk"])
def test_a_group_that_hangs_on_by_a_weak_edge(kind):
    path = sparse.diags_array([[1, 1, 1, 1e-9, 1, 1]] * 2, offsets=[1, -1])
    filled = fastgft.interpolate(path, [0, np.nan, np.nan, 1] + [np.nan] * 3, laplacian=kind)
    assert_allclose(filled, [0, 1 / 3, 2 / 3, 1, 1, 1, 1], atol=1e-8)
    A, x = gaussian_weights(2000), np.where(np.arange(2000) % 50, np.nan, noise(2000) > 0)
    filled = fastgft.interpolate(A, x, laplacian=kind)
    assert_allclose((A @ filled / A.sum(axis=1))[np.isnan(x)], filled[np.isnan(x)], atol=1e-6)
    assert filled.min() > -1e-6 and filled.max() < 1 + 1e-6


def river(n):
    rng, reach = np.random.default_rng(0), np.arange(1, n)
    ends = reach, np.maximum(0, reach - rng.integers(1, 6, n - 1))
    return sparse.csr_array((np.exp(2 * rng.standard_normal(n - 1)), ends), (n, n))


@pytest.mark.many_cases
@pytest.mark.parametrize(
    ("graph", "tau"),
    [(nx.path_graph(5000, nx.DiGraph), 1e4), (river(3000), 100), (nx.path_graph(6000), 1e6)],
    ids=["one-way path", "river", "undirected"],
)
def test_resolvents_take_sparse_solves(graph, tau):
    L = fastgft.laplacian(graph)
    x, system = noise(L.shape[0], 3), sparse.csc_array(sparse.eye_array(L.shape[0]) + tau * L)
    once = spsolve(system, x)
    P = fastgft.prepare(graph, lambda lam: 1 / (1 + tau * lam))
    assert "rational function with 1 sparse solve" in repr(P)
    assert relative(pickle.loads(pickle.dumps(P))(x), once) < 2 * P.error < 2e-3
    assert relative(P.T(x), spsolve(system.T, x)) < 1e-6
    assert P(x.astype(np.float32)).dtype == np.float32
    assert_allclose(P(np.ones(len(x))), 1, atol=1e-7)
    assert_allclose(pickle.loads(pickle.dumps(P(dask.array.from_array(x)))).compute(), P(x))
    kernels = [lambda lam: (1 + tau * lam) ** -2, lambda lam: 1j / (1 + tau * lam)]
    bank, truth = fastgft.prepare(graph, kernels), np.stack([spsolve(system, once), 1j * once], 2)
    assert relative(bank(x), truth) < 2 * bank.error < 2e-3
    assert relative(bank.synthesize(np.stack([x, x], 2)), truth.conj().sum(axis=2)) < 2e-3


def test_complex_poles_and_a_long_diffusion():
    A, x = river(300), noise(300)
    L, identity = fastgft.laplacian(A).toarray(), np.eye(300)
    P = fastgft.prepare(A, lambda lam: 1 / (1 + 1e3 * lam + 1e6 * lam**2))
    assert "rational" in repr(P) and P(x).dtype == float
    assert relative(P(x), linalg.solve(identity + 1e3 * L + 1e6 * L @ L, x)) < 1e-4
    P = fastgft.prepare(A, lambda lam: np.exp(-400 * lam))
    assert "at one pole" in repr(P)
    assert relative(pickle.loads(pickle.dumps(P))(x), linalg.expm(-400 * L) @ x) < P.error < 1e-3
    for kernel in (np.abs, lambda lam: (abs(lam - 1) > 1e-3) / (1 + 1e4 * lam)):
        with pytest.raises(ValueError, match="must be analytic"):
            fastgft.prepare(A, kernel)


def test_a_chain_with_drift_gives_what_can_be_had():
    points = np.random.default_rng(0).random((5000, 2)) * [2, 1]
    distances, others = spatial.KDTree(points).query(points, range(2, 17))
    weights = np.exp(4 * (points[others, 0] - points[:, :1]) / distances).ravel()
    chain = sparse.csr_array((weights, (np.repeat(range(5000), 15), others.ravel())), (5000, 5000))
    with pytest.warns(AccuracyWarning, match="of the 10 modes, from number [5-8] on"):
        values, _ = fastgft.modes(chain, 10, laplacian="random_walk")
    peer = eigs(fastgft.laplacian(chain, "random_walk"), 5, sigma=-1e-3, v0=noise(5000))[0]
    assert_allclose(np.abs(values[:5]), np.sort(np.abs(peer)), atol=1e-6)


def test_a_kernel_that_orders_complex_numbers_warns():
    F, x = fastgft.exact(nx.cycle_graph(32, nx.DiGraph)), noise(32)
    for kernel in (lambda lam: lam < 0.5, lambda lam: np.maximum(1 - 2 * lam, 0)):
        with pytest.warns(AccuracyWarning, match=r"abs\(lam\).*lam\.real"):
            F.filter(x, kernel)
    with warnings.catch_warnings(action="error"):
        for kernel, count in ((lambda lam: abs(lam) < 0.5, 5), (lambda lam: lam.real < 0.5, 11)):
            assert np.count_nonzero(abs(F.forward(F.filter(x, kernel))) > 1e-9) == count


def test_the_phase_by_size_does_not_jump():
    triangle = 1 - np.eye(3)
    triangle[0, 1] = 1.01
    lowest = [
        fastgft.modes(fastgft.Laplacian(triangle, "magnetic", phase=p), 1)[0][0]
        for p in ("sign", "size")
    ]
    assert lowest[0] > 0.25 and lowest[1] < 1e-4


def test_denoising_warns_of_phases_that_make_a_signal_rough():
    G = graphs.sensor(400, directed=True)
    y = np.sin(5 * G.coords[:, 0]) + 0.4 * noise(400)
    with pytest.warns(AccuracyWarning, match="smaller q"):
        fastgft.wavelets(G, laplacian="magnetic").denoise(y, 0.4)
    with warnings.catch_warnings(action="error"):
        fastgft.wavelets(G, laplacian="magnetic", q=0.02).denoise(y, 0.4)
