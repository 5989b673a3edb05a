"""Counting eigenvalues without finding them, and spectra for each mode."""

import pickle
import re

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import fft, sparse

import fastgft
from fastgft import graphs
from tests.support import noise


def box(*sides):
    """Its adjacency matrix, and its eigenvalues in the order of the cosine transform."""
    values = sum(np.ix_(*(2 - 2 * np.cos(np.pi * np.arange(side) / side) for side in sides)))
    paths = [sparse.eye_array(side, k=1) + sparse.eye_array(side, k=-1) for side in sides]
    adjacency = paths[0]
    for path in paths[1:]:
        adjacency = sparse.kronsum(path, adjacency)
    return sparse.csr_array(adjacency), values.ravel()


def case(name):
    if name in ("path", "grid", "solid"):
        adjacency, values = box(*{"path": [6000], "grid": [70, 83], "solid": [15, 17, 19]}[name])
        return adjacency, {}, np.sort(values)
    graph, kind = {
        "small": (graphs.sensor(300), "random_walk"),
        "hubs": (nx.barabasi_albert_graph(1700, 3, seed=0), None),
        "complex": (graphs.sensor(1600, directed=True), "magnetic"),
    }[name]
    L = fastgft.laplacian(graph, "normalized" if name == "small" else kind)
    return graph, {"laplacian": kind}, np.linalg.eigvalsh(L.toarray())


@pytest.mark.many_cases
@pytest.mark.parametrize("name", ["small", "path", "grid", "solid", "hubs", "complex"])
def test_counts_are_within_half_a_per_cent(name):
    graph, options, values = case(name)
    density, n = fastgft.spectral_density(graph, **options), len(values)
    points = np.r_[np.linspace(0, values[-1], 500), (values[1:] + values[:-1])[::7] / 2]
    repeated = values[1:][np.diff(values) < 1e-9] if name == "hubs" else []
    points = points[np.abs(np.subtract.outer(points, repeated)).min(axis=1, initial=1) > 0.02]
    truth = np.searchsorted(values, points + 1e-12, "right")
    assert np.abs(density.count(points) - truth).max() <= 0.005 * n
    assert density.frequency(200) == pytest.approx(values[199], rel=0.1)
    assert values[-1] <= density.lmax <= 1.02 * values[-1]
    assert (np.diff(density.count(np.linspace(-1, 2 * values[-1], 5000))) >= -1e-9).all()
    assert_allclose(density.count([-1, density.lmax]), [0, n])
    assert_allclose(density.count(density.frequency([[5.5, n / 3]])), [[5.5, n / 3]], rtol=1e-6)
    assert_array_equal(pickle.loads(pickle.dumps(density)).count(points), density.count(points))


@pytest.mark.parametrize("n", [1, 5])
def test_a_graph_with_no_edges(n):
    density = fastgft.spectral_density(nx.empty_graph(n))
    assert (density.count(-1), density.count(0), density.frequency(n)) == (0, n, 0)


def test_bad_input_is_named():
    density = fastgft.spectral_density(graphs.sensor(30))
    for call, given, cause in (
        (density.count, np.nan, "NaN"),
        (density.frequency, 31, "30, not 31"),
    ):
        with pytest.raises(ValueError, match=cause):
            call(given)
    with pytest.raises(ValueError, match="real frequencies"):
        fastgft.spectral_density(graphs.sensor(30, directed=True))
    with pytest.raises(TypeError, match="spectral_density"):
        fastgft.plotting.plot_density(graphs.sensor(30))


def test_the_plot_holds_every_mode():
    ax = fastgft.plotting.plot_density(fastgft.spectral_density(graphs.sensor(80)), bins=9)
    heights, edges, _ = ax.patches[0].get_data()
    assert heights @ np.diff(edges) == pytest.approx(80)


@pytest.mark.many_cases
@pytest.mark.parametrize("sides", [(20, 23), (50, 61), (9000,)], ids=str)
def test_energy_for_each_mode_is_a_power_spectral_density(sides):
    adjacency, values = box(*sides)
    x = fft.idctn((1 / np.sqrt(1e-3 + values)).reshape(sides), norm="ortho").ravel()
    edges, density = fastgft.band_energy(adjacency, x, per_mode=True)
    counts, energy = (
        np.histogram(values + 1e-12, edges, weights=w)[0] for w in (None, 1 / (1e-3 + values))
    )
    assert_allclose(density, energy / np.maximum(counts, 1), rtol=0.25, atol=1e-9)


def test_a_transform_counts_its_own_modes():
    F, x = fastgft.fit(graphs.sensor(60), method="exact"), noise(60, 2)
    edges = [0, 1e-3, 2e-3, 1, 50]
    expected = fastgft.band_energy(F, x, edges, per_mode=True)[1]
    assert_allclose(F.band_energy(x, edges, per_mode=True)[1], expected)
    assert not expected[1].any()


def weighted_path(weights):
    one_way = sparse.diags_array(weights, offsets=1)
    return (one_way + one_way.T).tocsr()


def worst_count(graph):
    """Between the eigenvalues, as a share of their number."""
    values = np.linalg.eigvalsh(fastgft.laplacian(graph).toarray())
    below = np.flatnonzero(np.diff(values) > 1e-3 * values[1:])
    counts = fastgft.spectral_density(graph).count((values[below] + values[below + 1]) / 2)
    return np.abs(counts - (below + 1)).max() / len(values)


@pytest.mark.many_cases
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "graph",
    [
        lambda: weighted_path(np.r_[1e8, np.ones(1998)]),
        lambda: weighted_path(np.exp(3 * np.random.default_rng(0).standard_normal(1800))),
        lambda: nx.balanced_tree(2, 10),
        lambda: nx.barabasi_albert_graph(2000, 1, seed=0),
    ],
    ids=["one heavy edge", "uneven edges", "binary tree", "tree with hubs"],
)
def test_counts_hold_where_eigenvalues_crowd(graph):
    assert worst_count(graph()) < 0.005


@pytest.mark.slow
@pytest.mark.parametrize("weight", [1e3, 1e6])
def test_counts_that_cannot_be_settled_state_their_uncertainty(monkeypatch, weight):
    monkeypatch.setattr("fastgft._matrix.counts._MOST_FACTORING", 1e7)
    with pytest.warns(fastgft.AccuracyWarning, match="may be off by up to") as caught:
        worst = worst_count(weighted_path(np.r_[weight, np.ones(1998)]))
    assert 100 * worst <= float(re.search(r"up to (\d+)%", str(caught[0].message))[1])
