"""The true spectrum, against dense eigenvectors."""

from functools import cache

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg

import fastgft
from fastgft import graphs, plotting
from fastgft._filtering.planning import costs
from fastgft._filtering.signals import true_spectrum
from tests.support import fitted, noise

SIZE = 600
MASS = np.exp(noise(SIZE, seed=5))
CASES = {
    "sensor": (lambda: graphs.sensor(SIZE), {}),
    "grid": (lambda: nx.grid_2d_graph(24, 24), {}),
    "tree": (lambda: nx.barabasi_albert_graph(SIZE, 1, seed=0), {}),  # many eigenvalues are 1
    "ring": (lambda: nx.cycle_graph(SIZE), {}),
    "dense": (lambda: nx.gnp_random_graph(300, 0.8, seed=0), {}),
    "pieces": (lambda: nx.gnm_random_graph(SIZE, 500, seed=0), {"laplacian": "normalized"}),
    "mass": (lambda: graphs.sensor(SIZE), {"mass": MASS}),
    "magnetic": (lambda: graphs.sensor(300, directed=True), {"laplacian": "magnetic"}),
    "magnetic tree": (lambda: nx.gn_graph(300, seed=0), {"laplacian": "magnetic"}),
}


@pytest.fixture(params=["dense", "as if large"])
def size(request, monkeypatch):
    if request.param != "dense":
        monkeypatch.setattr(true_spectrum, "DENSE_IS_CHEAP", 0)


def assert_within_half_a_decibel(energy, edges, values, power):
    truth = np.array([np.histogram(values + 1e-10, edges, weights=p)[0] for p in power.T]).T
    floor = 1e-8 * power.sum(axis=0)
    assert (np.abs(10 * np.log10(np.maximum(energy, floor) / np.maximum(truth, floor))) < 0.5).all()


@pytest.mark.many_cases
@pytest.mark.filterwarnings("error::fastgft.AccuracyWarning")
@pytest.mark.parametrize("name", CASES)
def test_octaves_are_true(name, size):
    graph, options = CASES[name][0](), CASES[name][1]
    matrix = fastgft.laplacian(graph, options.get("laplacian")).toarray()
    mass = options.get("mass", np.ones(len(matrix)))
    values, vectors = linalg.eigh(matrix, np.diag(mass))
    share = values.clip(0) / values[-1]
    shapes = np.c_[
        np.ones(len(share)), 1 / (1e-4 + share), np.exp(-20 * share), share**2, share < 1e-9
    ]
    spectra = noise(len(share), 5) * shapes
    spectra[len(share) // 2, 4] += 1e-3  # a faint tone beside a constant
    edges, energy = fastgft.band_energy(graph, vectors @ spectra, **options)
    assert edges[0] == 0 and 0.5 < edges[1] / values[values > 1e-10][0] < 1.03
    assert 0.999 < edges[-1] / values[-1] < 2.001
    assert_within_half_a_decibel(energy, np.r_[edges[:-1], np.inf], values, spectra**2)
    assert_allclose(energy.sum(axis=0), np.sum(spectra**2, axis=0), rtol=1e-6)


@cache
def too_large_to_be_dense():
    graph = graphs.sensor(1600)
    return graph, *linalg.eigh(fastgft.laplacian(graph).toarray())


@settings(max_examples=10)
@given(st.integers(0, 1000))
def test_any_edges(seed):
    rng, (graph, values, vectors) = np.random.default_rng(seed), too_large_to_be_dense()
    edges, x = np.sort(rng.uniform(-1, 12, 12)), rng.standard_normal((1600, 2)) @ [[1], [1j]]
    energy = fastgft.band_energy(graph, x, edges)[1]
    assert_within_half_a_decibel(energy, edges, values, np.abs(vectors.T @ x) ** 2)


def test_it_returns_what_an_exact_transform_does(size):
    import dask.array as da

    graph, x = nx.les_miserables_graph(), noise(3, 77, 2)
    edges, truth = fastgft.fit(graph, method="exact").band_energy(x, [0, 0.3, 7.7, np.inf], axis=1)
    assert_allclose(fastgft.band_energy(graph, x, edges, axis=1)[1], truth, rtol=0.12)
    lazy = fastgft.band_energy(graph, da.from_array(x, 2), edges, axis=-2)[1]
    assert_allclose(lazy.compute(), truth, rtol=0.12)
    labelled = pd.Series(x[0, :, 0], list(graph))[::-1]
    assert_allclose(fastgft.band_energy(graph, labelled, edges)[1], truth[:, 0, 0], rtol=0.12)
    assert_array_equal(fastgft.band_energy(graph, np.zeros(77))[1], 0)
    assert_allclose(fastgft.band_energy(np.zeros((3, 3)), np.ones(3))[1], [3])


def test_it_warns_if_the_steps_run_out(monkeypatch):
    monkeypatch.setattr(costs, "_MOST_WORK", 0)
    with pytest.warns(fastgft.AccuracyWarning, match="0.5 dB"):
        fastgft.band_energy(nx.path_graph(2000), noise(2000))


def test_refusals():
    graph = graphs.sensor(30)
    with pytest.raises(ValueError, match="magnetic"):
        fastgft.band_energy(graphs.orient(graph), noise(30))
    with pytest.raises(ValueError, match="NaN"):
        fastgft.band_energy(graph, np.full(30, np.inf))
    with pytest.raises(ValueError, match="increasing"):
        fastgft.band_energy(graph, noise(30), [2, 1])
    with pytest.raises(ValueError, match="length 29"):
        fastgft.band_energy(graph, noise(29))


def test_the_plots_draw_those_numbers():
    F, graph, x = fitted("undirected")[0], graphs.sensor(45, seed=3), noise(45)
    edges = [0.1, 2, 5, 20]
    lines = plotting.plot_spectrum(F, x, bands=edges, true=True).lines
    assert_allclose(lines[0].get_ydata(), F.band_energy(x, edges)[1])
    assert_allclose(lines[1].get_ydata(), fastgft.band_energy(graph, x, edges)[1])
    W = fastgft.wavelets(graph, 5)
    drawn = [ax.collections[-1].get_array() for ax in plotting.plot_wavelets(graph, W, x)]
    assert_allclose(np.transpose(drawn), W(x))
