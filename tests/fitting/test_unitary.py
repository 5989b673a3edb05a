"""The magnetic and Chung Laplacians, and complex Hermitian matrices, against dense truth."""

import pickle
from functools import cache
from types import SimpleNamespace

import dask.array as da
import networkx as nx
import numpy as np
import pygsp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, sparse

import fastgft
from fastgft import graphs, plotting
from fastgft._chains.chain import GChain
from fastgft._chains.complex_basis import basis_of
from fastgft._cli.command import main
from fastgft._fitting.objective import Frobenius
from fastgft._fitting.rotations.gradient import AngleGradient, Tiles
from fastgft._runtime.progress import Progress
from tests.support import ROOT, relative

SAVED = ROOT / "tests/saved"
N = 120


def noise(*shape):
    rng = np.random.default_rng(0)
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)


def by_definition(A, q):
    mean = (A + A.T) / 2
    return np.diag(mean.sum(axis=1)) - mean * np.exp(2j * np.pi * q * np.sign(A - A.T))


def distance(a, b):
    return np.linalg.norm(a - b) / np.linalg.norm(b)


@cache
def case(n=N, **options):
    G = graphs.sensor(n, directed=True, seed=1)
    H = by_definition(G.W.toarray(), 0.1)
    return G, H, fastgft.fit(G, laplacian="magnetic", q=0.1, **options)


@pytest.mark.slow
@given(st.integers(0, 10**6), st.integers(1, 9), st.sampled_from([0, 0.1, 0.25, 0.5, -0.3]))
@settings(max_examples=40, deadline=None, derandomize=True)
@pytest.mark.filterwarnings("ignore::fastgft.FitWarning")
def test_small_graphs_follow_the_definition(seed, n, q):
    rng = np.random.default_rng(seed)
    A = rng.integers(1, 4, (n, n)) * (rng.random((n, n)) < 0.25)
    H = by_definition(A, q)
    assert np.allclose(fastgft.laplacian(A, "magnetic", q=q).toarray(), H)
    F = fastgft.fit(A, laplacian="magnetic", q=q, exact_modes=n // 2)
    B, k = F.basis(), F.n_exact_modes
    assert F.directed == (A != A.T).any() and k >= n // 2
    assert np.allclose(B.conj().T @ B, np.eye(n))
    assert np.allclose(H @ B[:, :k], B[:, :k] * F.eigenvalues[:k])
    assert np.allclose(F.eigenvalues[:k], linalg.eigvalsh(H)[:k])
    assert np.allclose(F.eigenvalues, np.diag(B.conj().T @ H @ B))


@pytest.mark.many_cases
@pytest.mark.parametrize("method", ["greedy", "refined", "thorough", "multiscale"])
def test_the_reported_error_is_that_of_the_basis(method):
    _, H, F = case(method=method)
    B = F.basis()
    assert F.directed and F.eigenvalues.dtype == float and F.n_transforms == 829
    assert np.allclose(B.conj().T @ B, np.eye(N))
    assert F.error == pytest.approx(distance(B * F.eigenvalues @ B.conj().T, H))
    assert F.error < (0.9 * case(method="greedy")[2].error if method != "greedy" else 0.1)


@pytest.mark.slow
def test_the_default_is_truer_at_low_frequencies_than_refined():
    G = graphs.sensor(1500, directed=True, seed=2)
    options = {"laplacian": "magnetic", "q": 0.01, "exact_modes": 0}
    F, other = fastgft.fit(G, **options), fastgft.fit(G, method="greedy", **options)
    assert F.method == "multiscale"
    assert F.scale_errors()[1].max() < min(0.25, 0.5 * other.scale_errors()[1].max())


def test_the_gradient_of_complex_angles():
    rng, n = np.random.default_rng(0), 9
    H = sparse.csr_array(noise(n, n) + noise(n, n).conj().T)
    i, j = np.array([rng.choice(n, 2, replace=False) for _ in range(25)]).T

    def value(angles):
        B = basis_of(GChain.of_rotations(n, i, j, angles.view(complex))).synthesize(np.eye(n))
        working = B.conj().T @ H @ B
        return np.linalg.norm(working - np.diag(np.diag(working))) ** 2

    start = rng.standard_normal(50)
    chain = GChain.of_rotations(n, i, j, start.view(complex))
    tiles = Tiles.uniform(chain, 1e-9)
    found, slope = AngleGradient(H, chain, np.ones(n), Frobenius(H), tiles, Progress())(start)
    assert found == pytest.approx(value(start))
    steps = 1e-6 * np.eye(50)
    assert np.allclose(
        slope, [(value(start + h) - value(start - h)) / 2e-6 for h in steps], atol=1e-5
    )


def test_q_of_zero_gives_the_symmetrised_graph():
    A = case()[0].W
    F = fastgft.fit(A, laplacian="magnetic", q=0)
    assert F.directed
    assert np.allclose(F.eigenvalues, fastgft.fit((A + A.T) / 2).eigenvalues)


def test_components_without_frustration_get_exact_null_vectors():
    A = sparse.block_diag(
        [np.eye(7, k=1), np.roll(np.eye(5), 1, 1), np.roll(np.eye(8), 1, 1), [[0]]]
    )
    F = fastgft.fit(A, laplacian="magnetic", alpha=0.5, exact_modes=1)
    assert F.n_exact_modes == 3  # a quarter turn an edge cancels around 8 edges, but not around 5
    assert np.allclose(by_definition(A.toarray(), 0.25) @ F.basis()[:, :3], 0)


def test_a_hermitian_matrix_can_be_fitted_to_any_tolerance():
    M = noise(12, 12) + noise(12, 12).conj().T
    F = fastgft.fit_matrix(M, tol=1e-10, n_transforms=1000)
    assert not F.directed and F.error < 1e-10
    assert np.allclose(F.eigenvalues, linalg.eigvalsh(M))


@pytest.mark.parametrize("n", [20, 500])
@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex64, np.complex128])
@pytest.mark.parametrize("shape", [(), (2,), (3, 7)])
def test_products_keep_the_precision(n, dtype, shape):
    F = case(n, method="greedy")[2]
    x = noise(n, *shape)
    x = (x if np.dtype(dtype).kind == "c" else x.real).astype(dtype)
    result, tolerance = F.forward(x), 300 * np.finfo(dtype).eps
    assert result.dtype == np.result_type(dtype, np.complex64)
    assert distance(result, np.tensordot(F.basis().conj().T, x, 1)) < tolerance
    assert distance(F.inverse(result, out=np.empty_like(result)), x) < tolerance
    with pytest.raises(ValueError, match="NaN"):
        F.forward(x * np.nan)


@pytest.mark.many_cases
@pytest.mark.parametrize("n", [N, 900])
@pytest.mark.parametrize(
    "h", [lambda lam: np.exp(-20 * lam), lambda lam: np.exp(3j * lam), lambda lam: np.sqrt(lam)]
)
def test_filters_reach_their_tolerance(n, h):
    G, H, F = case(n)
    values, U = linalg.eigh(H)
    x = noise(n, 8)
    truth = U * h(values) @ U.conj().T @ x
    assert distance(F.filter(x, h, tol=1e-5), truth) < 1e-5
    unfitted = fastgft.prepare(G, h, laplacian="magnetic", q=0.1)
    assert distance(pickle.loads(pickle.dumps(unfitted))(x), truth) < 1e-3
    if n == N:
        measured = distance(F.filter(x, h, 0), truth)
        assert F.filter_error(h, 0) == pytest.approx(measured, rel=0.3)


def test_gains_banks_operators_and_dask():
    F = case()[2]
    x, gains, B = noise(N, 6).real, noise(N), F.basis()
    assert np.allclose(F.filter(x, gains), B * gains @ B.conj().T @ x)
    assert np.allclose(
        F.filter(x, lambda lam: lam / lam[1]), F.filter(x, F.eigenvalues / F.eigenvalues[1])
    )
    assert np.allclose(F.as_operator().H @ x, B @ x)
    bank = pygsp.filters.Itersine(SimpleNamespace(lmax=1.1 * F.eigenvalues[-1]), 4)
    assert distance(F.synthesize(F.filter(x, bank), bank), x) < 0.01
    lazy = da.from_array(x, (N, 2))
    for run in (F.forward, F.inverse, F.prepare(np.cos)):
        assert run(lazy).dtype == complex and np.allclose(run(lazy).compute(), run(x))


def test_a_mode_is_drawn_by_modulus_and_phase():
    G, _, F = case()
    mode = F.basis()[:, 2]
    modulus, phase = (
        plotting.plot_mode(G, F, 2, part=part).collections[-1].get_array()
        for part in ("modulus", "phase")
    )
    assert abs(np.vdot(modulus * np.exp(1j * phase), mode)) == pytest.approx(1)


def test_only_a_complex_basis_needs_format_version_2(tmp_path):
    G, _, F = case()
    for fitted, version in ((F, 2), (fastgft.fit(G, laplacian="magnetic", q=0), 1)):
        fitted.save(tmp_path / "f.npz")
        with np.load(tmp_path / "f.npz") as saved:
            assert saved["format_version"] == version
        for again in (fastgft.load(tmp_path / "f.npz"), pickle.loads(pickle.dumps(fitted))):
            assert repr(again) == repr(fitted)
            assert np.array_equal(again.forward(noise(N)), fitted.forward(noise(N)))


def test_the_fixtures_of_version_2_open():
    pickled = pickle.loads((SAVED / "v2-magnetic.pickle").read_bytes())
    with np.load(SAVED / "v2-expected.npz") as expected:
        for F in (fastgft.load(SAVED / "v2-magnetic.npz"), pickled):
            assert F.directed and F.laplacian == "magnetic"
            assert np.allclose(F.basis(), expected["basis"], atol=1e-12)
            assert np.array_equal(F.eigenvalues, expected["eigenvalues"])
            assert np.allclose(F.filter(np.eye(F.n_vertices), lambda lam: lam), expected["matrix"])


def test_the_command_and_the_plugin(tmp_path):
    path = str(tmp_path / "f.npz")
    options = ["--directed", "--laplacian", "magnetic", "--q", "0.1", "--seed", "1", "--save", path]
    assert main(["fit", "sensor:40", *options, "--plot", str(tmp_path / "f.png")]) == 0
    assert fastgft.load(path).laplacian == "magnetic"
    G, H, _ = case()
    with pytest.warns(fastgft.AccuracyWarning, match="real symmetric"):
        fast = fastgft.accelerate(G, laplacian="magnetic", q=0.1)
    assert np.allclose(fastgft.laplacian(fast).toarray(), H)
    assert np.allclose(fast.L.toarray(), H) and np.allclose(fast.igft(fast.gft(G.dw)), G.dw)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fastgft.fit_matrix(noise(4, 4)), "not Hermitian"),
        (lambda: fastgft.fit(noise(4, 4)), "complex"),
        (lambda: fastgft.fit(np.eye(4, k=1), q=0.1), "q belongs"),
        (lambda: fastgft.laplacian(np.eye(4, k=1), "magnetic", q=np.nan), "finite"),
        (
            lambda: fastgft.fit(np.eye(4, k=1), laplacian="magnetic", transforms="T"),
            "real matrices",
        ),
        (lambda: fastgft.fit(np.eye(4, k=1), laplacian="chung"), "strongly connected.*magnetic"),
    ],
)
def test_refusals(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


def ring_with_a_chord(n):
    G = nx.cycle_graph(n, nx.DiGraph)
    G.add_edge(0, 2, weight=3.0)
    return G


@pytest.mark.parametrize(
    "G",
    [
        nx.cycle_graph(9, nx.DiGraph),
        ring_with_a_chord(8),
        nx.gnp_random_graph(60, 0.2, seed=0, directed=True),
        nx.path_graph(6).to_directed(),
    ],
)
def test_chung_s_laplacian_is_networkx_s(G):
    L, truth = fastgft.laplacian(G, "chung"), nx.directed_laplacian_matrix(G)
    assert sparse.issparse(L) and np.allclose(L.toarray(), truth, atol=1e-8)
    F = fastgft.fit(G, laplacian="chung")
    assert F.condition == 1 and np.allclose(truth @ F.basis()[:, 0], 0, atol=1e-8)
    x = noise(len(G)).real
    assert np.allclose(F.filter(x, lambda lam: np.exp(-lam)), linalg.expm(-truth) @ x)


def test_chung_s_laplacian_of_a_walk_that_settles_slowly():
    share = np.r_[1, 0.25, np.ones(398)]  # a quarter of the walkers pass the vertex under the chord
    L = fastgft.laplacian(ring_with_a_chord(400), "chung")
    assert np.abs(L @ np.sqrt(share)).max() < 1e-12


def normalized_magnetic(A, q):
    mean = (A + A.T) / 2
    degree = mean.sum(axis=1)
    inverse = np.where(degree > 0, degree, np.inf) ** -0.5
    H = np.diag(degree) - mean * np.exp(2j * np.pi * q * np.sign(A - A.T))
    return inverse[:, None] * H * inverse


@pytest.mark.many_cases
@pytest.mark.parametrize("q", [0, 0.1, 0.25])
def test_the_normalized_magnetic_laplacian_works_wherever_the_plain_one_does(q, tmp_path):
    # A tree has a null vector for any q. There is an isolated vertex too, and a self-loop.
    tree = nx.to_numpy_array(nx.gn_graph(12, seed=0))
    A = linalg.block_diag(graphs.sensor(60, directed=True).W.toarray(), tree, 0)
    A[0, 0] = 2
    H, x, options = (
        normalized_magnetic(A, q),
        noise(73),
        {"laplacian": "normalized_magnetic", "q": q},
    )
    values, vectors = np.linalg.eigh(H)
    heat = vectors @ (np.exp(-5 * values) * (vectors.conj().T @ x))
    assert np.allclose(fastgft.laplacian(A, "normalized_magnetic", q=q).toarray(), H)
    assert np.allclose(fastgft.modes(A, 8, **options)[0], values[:8])

    fastgft.fit(A, **options).save(tmp_path / "F.npz")
    F = fastgft.load(tmp_path / "F.npz")
    assert F.worst_scale_error < 0.2 and np.isclose(np.linalg.norm(F.forward(x)), np.linalg.norm(x))
    assert np.allclose(F.modes(20)[0], values[:20])
    for source, named in ((A, options), (F, {})):
        P = fastgft.prepare(source, lambda lam: np.exp(-5 * lam), **named)
        W = fastgft.wavelets(source, **named)
        assert relative(P(x), heat) < 1e-3 and relative(W.synthesize(W(x)), x) < 2e-3
        assert np.isclose(fastgft.band_energy(source, x, **named)[1].sum(), np.vdot(x, x))
        assert fastgft.spectral_density(source, **named).count(2) == pytest.approx(73)
        filled = fastgft.interpolate(source, np.r_[np.nan, x[1:]], **named)
        assert abs(H[0] @ filled) < 1e-4


def test_the_plugin_keeps_q_between_the_magnetic_laplacians():
    G = graphs.sensor(30, directed=True)
    with pytest.warns(fastgft.AccuracyWarning, match="directed Laplacian"):
        fast = fastgft.accelerate(G, laplacian="magnetic", q=0.1)
        fast.compute_laplacian("normalized_magnetic")
    assert np.allclose(fast.L.toarray(), normalized_magnetic(G.W.toarray(), 0.1))
