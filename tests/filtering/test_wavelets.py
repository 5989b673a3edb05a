"""The frame of octaves, its atoms' norms and denoising, against dense SciPy."""

import pickle
import warnings
from functools import cache

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

import fastgft
from fastgft import graphs
from fastgft._filtering import frames as norms
from fastgft._filtering.planning import eigenbasis
from tests.support import KINDS, N, exact_filter, fitted, noise, real_signals, relative

SIZE = 400
MASS = np.exp(noise(SIZE, seed=5))
CASES = {
    "combinatorial": (False, {}),
    "normalized": (False, {"laplacian": "normalized"}),
    "random_walk": (False, {"laplacian": "random_walk"}),
    "mass": (False, {"mass": MASS}),
    "magnetic": (True, {"laplacian": "magnetic", "q": 0.02}),
}


@cache
def case(name):
    """The graph, its wavelets and its dense Laplacian."""
    directed, options = CASES[name]
    graph = graphs.sensor(SIZE, directed=directed)
    matrix = fastgft.laplacian(graph, options.get("laplacian"), q=options.get("q")).toarray()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(eigenbasis, "DENSE_LIMIT", 0)
        W = fastgft.wavelets(graph, **options)
        assert W.order > 0  # the design waits for its first use
    return graph, W, matrix / np.reshape(options.get("mass", 1), (-1, 1))


def decibels(clean, estimate):
    return 10 * np.log10(np.sum(clean**2, axis=0) / np.sum(abs(estimate - clean) ** 2, axis=0))


def best_tikhonov(graph, clean, noisy):
    matrix = fastgft.laplacian(graph)
    systems = (sparse.eye_array(len(clean)) + t * matrix for t in np.geomspace(0.03, 30, 19))
    return np.max([decibels(clean, splu(s.tocsc()).solve(noisy)) for s in systems], axis=0)


@pytest.mark.parametrize("name", CASES)
def test_it_is_the_tight_frame_of_its_kernels(name):
    _, W, matrix = case(name)
    values, vectors = linalg.eig(matrix)
    values, x = values.real.clip(0), noise(SIZE, 3)
    gains = np.array([kernel(values) for kernel in W.kernels])
    assert_allclose(np.sum(gains**2, axis=0), 1)
    for band, row in zip(np.moveaxis(W(x), 2, 0), gains, strict=True):
        assert relative(band, vectors * row @ np.linalg.solve(vectors, x)) < 2e-3
    assert relative(W.synthesize(W(x)), x) < 2e-3
    assert 1 < np.sum(gains[0] ** 2) < 7
    assert_allclose(W.frequencies[2:] / W.frequencies[1:-1], 2)
    assert_array_equal(
        [np.argmax([h(f) for h in W.kernels]) for f in W.frequencies], range(len(gains))
    )


def test_the_transform_runs_the_same_bank():
    F, matrix = fitted("undirected")
    W, x = fastgft.wavelets(graphs.sensor(N, seed=3), 4), noise(N, 2)
    assert_allclose(F.synthesize(F.filter(x, W.kernels, 0), W.kernels, 0), x)
    assert_allclose(F.filter(x, W.kernels), exact_filter(matrix, W.kernels, x), atol=1e-3)


@pytest.mark.parametrize("name", ["mass", "magnetic"])
def test_it_pickles(name):
    W, y = case(name)[1], noise(SIZE)
    again, kernels = pickle.loads(pickle.dumps((W, W.kernels)))
    assert_array_equal(again(y), W(y))
    assert_allclose(again.denoise(y, 0.5), W.denoise(y, 0.5), atol=1e-9)
    assert [h(0.3) for h in kernels] == [h(0.3) for h in W.kernels]


@pytest.mark.parametrize(
    "graph",
    [np.zeros((1, 1)), np.zeros((5, 5)), nx.path_graph(2), nx.complete_graph(9), nx.star_graph(300),
     nx.disjoint_union(nx.path_graph(40), nx.empty_graph(30))],
)  # fmt: skip
def test_odd_graphs(graph):
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        W, x = fastgft.wavelets(graph), noise(len(graph))
        assert_allclose(W.synthesize(W(x)), x, atol=5e-3)
        assert np.linalg.norm(W.denoise(x)) <= 1.2 * np.linalg.norm(x)


def test_octaves_below_the_spectrum_are_empty_and_do_not_warn():
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        w = fastgft.wavelets(nx.random_regular_graph(8, 5200, seed=0), 12)(noise(5200))
    assert np.abs(w[:, 1:4]).max() < 1e-6


def test_refusals():
    graph, W, _ = case("combinatorial")
    with pytest.raises(ValueError, match="magnetic"):
        fastgft.wavelets(graphs.sensor(30, directed=True))
    for count in (1, 99, 2.5, True):
        with pytest.raises((ValueError, TypeError), match="n_filters"):
            fastgft.wavelets(graph, count)
    for sigma in (-1, np.nan, "1", True, 1j, np.ones(SIZE), np.ones(3)):
        with pytest.raises((ValueError, TypeError), match="sigma"):
            W.denoise(noise(SIZE, 2), sigma)
    with pytest.raises(ValueError, match="NaN"):
        W.denoise(np.full(SIZE, np.nan))
    with pytest.raises(ValueError, match="length 7"):
        W.denoise(np.ones(7))
    with pytest.raises(ValueError, match="tol"):
        W.norms(0)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("order", [0, 3, "auto"])
def test_norms_are_exact_on_a_small_graph(kind, order):
    bank = fitted(kind)[0].prepare(
        [lambda lam: np.exp(-lam), lambda lam: np.exp(0.2j * lam)], order
    )
    assert_allclose(bank.norms(), np.linalg.norm(bank(np.eye(N)), axis=0))


@pytest.mark.parametrize("name", ["mass", "magnetic"])
def test_estimated_norms_reach_their_tolerance(name, monkeypatch):
    monkeypatch.setattr(norms, "DENSE_TRUTH_LIMIT", 0)
    W = case(name)[1]
    errors = W.norms(0.1) / np.linalg.norm(W(np.eye(SIZE)), axis=0) - 1
    assert 0.01 < np.sqrt(np.mean(errors**2, axis=0)).max() < 0.1


def test_the_heat_kernel_signature():
    graph, _, matrix = case("combinatorial")
    signature = fastgft.prepare(graph, lambda lam: np.exp(-lam), tol=1e-9).norms() ** 2
    assert_allclose(signature, linalg.expm(-2 * matrix).diagonal(), rtol=1e-6)


@pytest.mark.many_cases
@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("is_complex", [False, True])
def test_denoising_gains_under_every_laplacian(name, is_complex):
    _, W, matrix = case(name)
    clean = linalg.expm(-20 / np.mean(matrix.diagonal()) * matrix) @ noise(SIZE, 4, seed=1)
    clean, added = clean * (1 + 1j) if is_complex else clean.real, noise(SIZE, 4)
    added = (added + 1j * noise(SIZE, 4, seed=2)) / np.sqrt(2) if is_complex else added
    sigma = clean.std(axis=0) / 2
    for given_sigma in (sigma, None):
        result = W.denoise(clean + sigma * added, given_sigma)
        assert result.dtype == clean.dtype
        assert np.linalg.norm((result - clean) / sigma) < 0.5 * np.linalg.norm(added)


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("sigma", [None, 0, 0.3])
def test_a_constant_comes_back(name, sigma):
    assert_array_equal(case(name)[1].denoise(np.full(SIZE, 0.7), sigma), 0.7)


def test_a_clean_signal_comes_back():
    graph, W, matrix = case("combinatorial")
    step, smooth = np.sign(graph.coords[:, 0] - 0.5), linalg.expm(-20 * matrix) @ noise(SIZE)
    assert_array_equal(W.denoise(step), step)
    assert relative(W.denoise(smooth), smooth) < 0.005
    for sigma in smooth.std() * np.array([0.01, 0.3, 3]):  # noise that is not there
        assert np.std(W.denoise(smooth, sigma) - smooth) < 0.5 * sigma


@given(st.floats(-12, 12), st.floats(-100, 100))
def test_units_and_offsets_make_no_difference(exponent, offset):
    graph, W, _ = case("combinatorial")
    y, unit = np.sign(graph.coords[:, 0] - 0.5) + 0.4 * noise(SIZE), 10**exponent
    assert_allclose(W.denoise(unit * (y + offset)) / unit - offset, W.denoise(y), atol=1e-6)


def test_batches_labels_and_lazy_arrays():
    import dask.array as da
    import xarray

    graph = nx.les_miserables_graph()
    W, y, sigma = fastgft.wavelets(graph), noise(77, 6), np.linspace(0, 1, 6)
    y.setflags(write=False)
    each = np.column_stack([W.denoise(column, s) for column, s in zip(y.T, sigma, strict=True)])
    assert_array_equal(each[:, 0], y[:, 0])
    close = {"atol": 1e-8}
    assert_allclose(
        W.denoise(y.T.reshape(2, 3, 77), sigma.reshape(2, 3), axis=-1).reshape(6, 77).T,
        each,
        **close,
    )
    frame = pd.DataFrame(y, list(graph), list("abcdef"))
    by_name = pd.Series(sigma, frame.columns)[::-1]
    assert_allclose(W.denoise(frame[::-1], by_name).loc[frame.index], each, **close)
    lazy = xarray.DataArray(da.from_array(y, (30, 4)), {"who": list(graph)}, ("who", "k"))
    assert_allclose(W.denoise(lazy[::-1], sigma).compute(), each, **close)
    assert_allclose(W.denoise(lazy.data).compute(), W.denoise(y), **close)
    assert W.denoise(y.astype(np.float32)).dtype == np.float32
    assert W.denoise(y[:, :0]).shape == (77, 0)


def test_it_beats_tikhonov_on_edges():
    graph = graphs.sensor(2000, seed=8)
    clean = np.sign(np.sin(7 * graph.coords))
    noisy = clean + 0.5 * noise(2000, 2)
    gains = decibels(clean, fastgft.wavelets(graph).denoise(noisy))
    assert (gains > best_tikhonov(graph, clean, noisy) + 0.5).all()


def test_it_beats_the_published_table():
    graph, signals = real_signals("minnesota-bumps")
    clean = np.tile(np.repeat(signals, 3, axis=1), 4)
    sigma = np.tile([0.005, 0.01, 0.02, 0.001, 0.002, 0.004], 4)
    result = fastgft.wavelets(graph).denoise(clean + sigma * noise(*clean.shape), sigma)
    published = [20.04, 15.51, 10.64, 26.73, 21.91, 16.88]
    assert (decibels(clean, result).reshape(4, 6).mean(axis=0) > published).all()


@pytest.mark.parametrize(
    ("name", "margin"), [("rainfall", 0.2), pytest.param("cortex", 1.3, marks=pytest.mark.slow)]
)
def test_it_beats_tikhonov_on_real_signals(name, margin):
    graph, clean = real_signals(name)
    sigma = clean.std(axis=0) / 2
    noisy = clean + sigma * noise(*clean.shape)
    gains = decibels(clean, fastgft.wavelets(graph).denoise(noisy, sigma))
    assert (gains > best_tikhonov(graph, clean, noisy) + margin).all()
