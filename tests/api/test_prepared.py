"""A prepared filter as a linear operator: its transpose, adjoint, inverse, atoms and norms."""

import pickle
import re
import warnings

import networkx as nx
import numpy as np
import pygsp
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg
from scipy.sparse.linalg import cg

import fastgft
from fastgft import graphs
from fastgft._filtering.planning import real_spectrum
from tests.support import fitted, noise, relative

N = 45
BANK = [lambda lam: np.exp(-lam), lambda lam: 1j * lam * np.exp(-lam / 3) + 0.2]


@pytest.fixture(params=["symmetric", "dense", "mass", "directed", "magnetic", "pairs"])
def bank(request):
    kind = request.param
    if kind == "pairs":
        return fitted(kind)[0].prepare(BANK, 1)
    if kind != "dense":
        request.getfixturevalue("no_dense")
    options = {"laplacian": "magnetic"} if kind == "magnetic" else {}
    options |= {"mass": np.exp(noise(N) / 2)} if kind in ("mass", "dense") else {}
    graph = graphs.sensor(N, directed=kind in ("directed", "magnetic"))
    return fastgft.prepare(graph, BANK, tol=1e-9, **options)


@pytest.mark.many_cases
def test_the_transpose_is_the_same_filter_of_the_transposed_matrix(bank):
    matrices, w = bank(np.eye(N)), noise(N, 3, 2)
    for turned in (bank.T, pickle.loads(pickle.dumps(bank.T))):
        assert_allclose(turned(np.eye(N)), matrices.swapaxes(0, 1), atol=1e-10)
    assert_array_equal(bank.T.T(np.eye(N)), matrices)
    assert_allclose(
        bank.T.synthesize(w),
        bank.synthesize(np.eye(N)[:, :, None] * [1, 0]).T @ w[..., 0]
        + bank.synthesize(np.eye(N)[:, :, None] * [0, 1]).T @ w[..., 1],
        atol=1e-10,
    )
    assert_allclose(bank.T.norms(), np.linalg.norm(matrices, axis=1), atol=1e-10)
    assert_allclose(bank.atoms([3, 8]), matrices[:, [3, 8]], atol=1e-12)


def test_the_operator_has_its_true_adjoint(bank):
    for own in (bank, bank.T):
        operator, x, w = pickle.loads(pickle.dumps(own.as_operator())), noise(N, 3), noise(2 * N, 3)
        matrix = own(np.eye(N)).swapaxes(1, 2).reshape(2 * N, N)
        assert_allclose(operator @ x[:, 0], own(x[:, 0]).ravel(), atol=1e-12)
        assert_allclose(operator @ x, matrix @ x, atol=1e-10)
        assert_allclose(operator.H @ (1j * w), matrix.conj().T @ (1j * w), atol=1e-10)
        assert_allclose(operator.H @ w[:, 0], matrix.conj().T @ w[:, 0], atol=1e-10)


def test_the_inverse_gives_the_nearest_signal(bank):
    matrix, w = bank(np.eye(N)).swapaxes(1, 2).reshape(2 * N, N), noise(N, 2)
    assert relative(bank.inverse(w), linalg.lstsq(matrix, w.ravel())[0]) < 1e-6


def test_a_mexican_hat_bank_is_undone(no_dense):
    graph, x = graphs.sensor(400), noise(3, 400)
    graph.estimate_lmax("bounds")
    hats = fastgft.prepare(graph, pygsp.filters.MexicanHat(graph))
    assert relative(hats.synthesize(hats(x, axis=1), axis=1), x) > 0.1
    assert relative(hats.inverse(hats(x, axis=1), axis=1), x) < hats.error
    assert hats.inverse(hats(x[0].astype(np.float32))).dtype == np.float32


@pytest.mark.parametrize(
    "kernel", [lambda lam: np.exp(-5 * lam), lambda lam: lam / (1 + lam), lambda lam: 0 * lam]
)
def test_a_bank_that_is_no_frame_says_so(kernel):
    with pytest.raises(ValueError, match="no frame"):
        fastgft.prepare(graphs.sensor(400), kernel).inverse(noise(400))


@given(st.integers(1, 40), st.integers(1, 4), st.sampled_from("fd"), st.booleans())
def test_synthesis_is_the_sum_of_the_filters(width, count, dtype, directed):
    kernels = [lambda lam, t=t: np.exp(-t * lam) for t in (0.1, 3, 0.01, 1)[:count]]
    graph, w = graphs.sensor(300, directed=directed), noise(300, width, count)
    bank = fastgft.prepare(graph, kernels, order=25)
    truth = sum(bank(w[:, :, f]).reshape(w.shape)[:, :, f] for f in range(count))
    result = bank.synthesize((w if count > 1 else w[:, :, 0]).astype(dtype))
    assert result.dtype == dtype and relative(result, truth) < 300 * np.finfo(dtype).eps


def test_a_covariance_that_would_mislead_a_solver_names_the_tolerance_that_does_not(no_dense):
    graph, y = graphs.sensor(500), noise(500)
    with pytest.warns(fastgft.AccuracyWarning, match="indefinite") as caught:
        fastgft.prepare(graph, lambda lam: (0.01 + lam) ** -2).as_operator()
    tol = float(re.search(r"tol=(\S+)", str(caught[0].message))[1])
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        K = fastgft.prepare(graph, lambda lam: (0.01 + lam) ** -2, tol=tol).as_operator()
        fastgft.prepare(graph, lambda lam: 1 / (1 + lam)).as_operator()
    root = graph.L.toarray() + 0.01 * np.eye(500)
    assert relative(linalg.solve(K @ np.eye(500), y), root @ root @ y) < 0.01
    assert cg(K, y, rtol=1e-3, maxiter=20_000)[1] == 0


@pytest.mark.parametrize("way", ["dense", "polynomial"])
def test_norms_by_mass_are_the_heat_kernel_signature(way, request):
    if way == "polynomial":
        request.getfixturevalue("no_dense")
    graph, mass = graphs.sensor(N), np.exp(2 * noise(N) / 3)
    values, modes = linalg.eigh(graph.L.toarray(), np.diag(mass))
    heat = fastgft.prepare(graph, lambda lam: np.exp(-lam / 2), mass=mass, tol=1e-9)
    for own in (heat, heat.T, pickle.loads(pickle.dumps(heat))):
        assert_allclose(own.norms(by_mass=True) ** 2, modes**2 @ np.exp(-values), rtol=1e-6)
    with pytest.raises(ValueError, match="real frequencies"):
        fastgft.prepare(graphs.sensor(N, directed=True), BANK[0]).norms(by_mass=True)


@pytest.mark.parametrize("order", [1, 7, 30])
@pytest.mark.parametrize("method", ["lanczos", "bounds"])
def test_a_fixed_order_gives_pygsp_s_numbers(order, method):
    graph, x = graphs.sensor(200), noise(200)
    graph.estimate_lmax(method)
    meyer = pygsp.filters.Meyer(graph)
    prepared = fastgft.prepare(graph, meyer, order=order)
    assert prepared.order == order and np.isnan(prepared.error)
    assert_allclose(prepared(x), meyer.filter(x, order=order), atol=1e-11)


def test_a_fixed_order_is_checked():
    graph = graphs.sensor(60)
    with pytest.raises(ValueError, match="order=0"):
        fastgft.prepare(graph, np.cos, order=0)
    with pytest.raises(ValueError, match="not both"):
        fastgft.prepare(graph, np.cos, order=3, tol=0.1)
    graph._lmax = 2.0
    with pytest.warns(fastgft.AccuracyWarning, match="lmax, 2, is below"):
        fastgft.prepare(graph, np.cos, order=3)


def test_mass_flows_along_the_arrows_through_the_transpose():
    heat = fastgft.prepare(nx.path_graph(3, nx.DiGraph), lambda lam: np.exp(-lam))
    assert_allclose(heat.T([1, 0, 0]), [np.exp(-1), np.exp(-1), 1 - 2 * np.exp(-1)], atol=1e-8)


def test_a_transform_stands_for_its_graph():
    F, laplacian = fitted("random_walk")
    x, values = noise(N), np.sort(linalg.eigvals(laplacian).real)
    assert_allclose(fastgft.prepare(F, BANK[0])(x), linalg.expm(-laplacian) @ x, atol=1e-6)
    assert_allclose(fastgft.modes(F, 9)[0], values[:9], atol=1e-10)
    assert_allclose((W := fastgft.wavelets(F)).synthesize(W(x)), x, atol=1e-2)
    assert fastgft.band_energy(F, x)[1].sum() == pytest.approx(np.sum(F.forward(x) ** 2))
    assert fastgft.spectral_density(F).frequency(20) == pytest.approx(values[19], rel=0.01)


def test_denoising_designs_no_bank(monkeypatch):
    monkeypatch.delattr(real_spectrum.RealPlanner, "plan")
    assert np.std(fastgft.wavelets(graphs.sensor(300)).denoise(noise(300), 1)) < 0.5


def test_the_repr_names_the_method():
    def described(graph, h):
        return repr(fastgft.prepare(graph, h))

    assert "Chebyshev polynomial of order" in described(nx.path_graph(2000), np.cos)
    assert "Taylor polynomial of order" in described(nx.cycle_graph(9, nx.DiGraph), np.cos)
    assert "true modes" in described(nx.path_graph(2000), lambda lam: lam < 1e-4)
    assert "dense basis" in described(nx.path_graph(20), lambda lam: lam < 1.1)
