"""No filter is silently wrong: it is within twice its tolerance, or warns with a true figure."""

import math
import pickle
import warnings
from functools import cache, partial

import networkx as nx
import numpy as np
import pandas as pd
import pygsp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg

import fastgft
from fastgft import AccuracyWarning, graphs
from fastgft._api import latest
from fastgft._filtering.planning import eigenbasis
from fastgft._matrix import density
from tests.support import gaussian_weights, noise, quiet_fit, relative

GRAPHS = {
    "minnesota": graphs.minnesota,
    "sensor": lambda: graphs.sensor(700),
    "large sensor": lambda: graphs.sensor(1600, seed=5),
    "grid": lambda: nx.grid_2d_graph(30, 30),
    "hubs": lambda: nx.barabasi_albert_graph(600, 1, seed=1),
    "expander": lambda: nx.random_regular_graph(5, 400, seed=2),
    "pieces": lambda: nx.disjoint_union(nx.path_graph(150), nx.caveman_graph(3, 40)),
    "communities": lambda: graphs.community(300),
}


def as_if_large(monkeypatch):
    """So that only polynomials are left."""
    monkeypatch.setattr(eigenbasis, "DENSE_LIMIT", 0)
    monkeypatch.setattr(eigenbasis, "MOST_SECONDS", 0)
    monkeypatch.setattr("fastgft._filtering.planning.deflation.MOST_MODES", -1)


@cache
def spectrum(name):
    graph = GRAPHS[name]()
    values, vectors = linalg.eigh(fastgft.laplacian(graph).toarray(), driver="evd")
    return graph, np.where(values < 1e-11, 0, values), vectors


@cache
def pickled_fit(name):
    return pickle.dumps(quiet_fit(spectrum(name)[0], method="greedy"))


def designer(name, fit):
    """A new one, which remembers nothing."""
    if fit:
        return pickle.loads(pickled_fit(name)).prepare
    latest._latest.clear()
    return partial(fastgft.prepare, spectrum(name)[0])


def true_errors(name, prepared, kernels, x=None):
    _, values, vectors = spectrum(name)
    x = noise(len(values), 48, seed=7) if x is None else x
    results, spectra = prepared(x).reshape(*x.shape, -1), vectors.T @ x
    truths = [vectors @ (h(values)[:, None] * spectra) for h in kernels]
    return np.array([relative(results[..., f], truth) for f, truth in enumerate(truths)])


def assert_honest(name, prepare, kernels, tol=None):
    """Returns whether it warned."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AccuracyWarning)
        prepared = prepare(kernels, tol=tol)
    errors = true_errors(name, prepared, kernels)
    assert prepared.error == prepared.errors.max()
    assert (errors <= 2 * prepared.errors + 1e-11).all(), (errors, prepared.errors)
    assert bool(caught) == (prepared.error > (tol or 1e-3))
    return bool(caught)


@pytest.fixture(params=[True, False], ids=["dense allowed", "as if large"])
def dense(request, monkeypatch):
    if not request.param:
        as_if_large(monkeypatch)
    return request.param


def band(low, high):
    return lambda lam: 1.0 * ((lam > low) & (lam < high))


def inverse_power(power):
    return lambda lam: np.where(lam > 1e-9, np.maximum(lam, 1e-9) ** -power, 0)


@pytest.mark.slow
@pytest.mark.parametrize("fit", [False, True])
def test_a_band_of_five_modes(dense, fit):
    warned = assert_honest("minnesota", designer("minnesota", fit), [band(3.30, 3.31)])
    assert warned != dense


@pytest.mark.many_cases
@pytest.mark.parametrize("fit", [False, True])
@pytest.mark.parametrize("notch", [False, True])
@pytest.mark.parametrize("width", [1e-6, 2e-3])
def test_a_band_around_one_repeated_eigenvalue(dense, fit, notch, width):
    def h(lam):
        return 1.0 * ((np.abs(lam - 4) < width) != notch)

    assert assert_honest("grid", designer("grid", fit), [h]) != dense


def test_a_kernel_that_looks_zero_is_not_trusted(dense):
    value = spectrum("sensor")[1][300]
    h = band(value - 1e-9, value + 1e-9)
    assert assert_honest("sensor", designer("sensor", False), [np.cos, h]) != dense


def test_one_cut_off_after_another():
    prepare, values = designer("sensor", True), spectrum("sensor")[1]
    for cut in (values[100:130] + values[101:131]) / 2:
        assert not assert_honest("sensor", prepare, [band(-1, cut)])


def test_a_design_is_remembered_only_for_the_same_kernel():
    prepare = designer("sensor", True)
    first, again = (prepare(lambda lam: np.exp(-9 * lam))._plan for _ in range(2))
    assert first is again
    assert prepare(lambda lam: np.exp(-9 * lam) + (np.abs(lam - 3) < 2e-3))._plan is not first


@pytest.mark.many_cases
@pytest.mark.parametrize("fit", [False, True])
@pytest.mark.parametrize(("power", "tol"), [(1, None), (1, 1e-5), (2, 1e-8), (0.5, 0.1)])
def test_kernels_that_blow_up_at_zero_reach_the_tolerance(monkeypatch, fit, power, tol):
    as_if_large(monkeypatch)
    assert not assert_honest("minnesota", designer("minnesota", fit), [inverse_power(power)], tol)


@pytest.mark.parametrize("fit", [False, True])
def test_each_filter_of_a_bank_reaches_the_tolerance(fit):
    bank = [lambda lam: np.exp(-500 * lam), lambda lam: lam**4]
    assert not assert_honest("minnesota", designer("minnesota", fit), bank)


def test_each_filter_of_a_directed_bank_reaches_the_tolerance():
    graph, x = graphs.sensor(80, directed=True), noise(80, 8)
    matrix = fastgft.laplacian(graph).toarray()
    prepared = fastgft.prepare(
        graph, [lambda lam: np.exp(-30 * lam), lambda lam: 1e6 * lam**4], tol=1e-4
    )
    error = relative(prepared(x)[..., 0], linalg.expm(-30 * matrix) @ x)
    assert error <= prepared.errors[0] <= 1e-4


@pytest.mark.parametrize("h", [band(0.999, 1.001), lambda lam: 1.0 * (np.abs(lam - 1) > 1e-7)])
def test_a_narrow_feature_on_a_directed_graph_is_not_taken_for_analytic(h):
    F = quiet_fit(nx.gn_graph(60, seed=0), method="greedy")
    with pytest.warns(AccuracyWarning, match="not analytic"):
        F.prepare(h)


@pytest.mark.parametrize("fit", [False, True])
@pytest.mark.parametrize("h", [np.sqrt, lambda lam: lam / (lam + 0.01)])
def test_a_high_pass_on_a_coordinate(fit, h):
    latitude = spectrum("minnesota")[0].coords[:, 1:]
    assert true_errors("minnesota", designer("minnesota", fit)(h), [h], latitude) < 0.01


def test_float32_reaches_what_it_can_and_warns_of_the_rest():
    prepare, h = designer("sensor", False), lambda lam: np.exp(-40 * lam)
    x = noise(700, 8).astype(np.float32)
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        assert true_errors("sensor", prepare(h, tol=2e-7), [h], x) < 2e-7
        prepare(h, tol=1e-10)(x.astype(float))
    for signal in (x, pd.DataFrame(x)):
        with pytest.warns(AccuracyWarning, match="float32.*tol=1e-10"):
            prepare(h, tol=1e-10)(signal)


def random_kernel(values, rng):
    top, positive = values[-1], values[values > 0]
    k = int(rng.integers(1, len(values) - 6) * rng.choice([1, 0.05])) + 1
    # Edges fall between distinct eigenvalues, where rounding cannot decide the truth.
    low, high = values[k] - 1e-8, values[k + rng.integers(1, 5)] + 1e-8
    width, scale = top * 10 ** rng.uniform(-4, -1), 10 ** rng.uniform(-6, 6)
    t = 10 ** rng.uniform(0, np.log10(top / positive[0])) / top
    kernels = [
        band(low, high),
        band(-1, high),
        lambda lam: 1 - band(low, high + 2e-4 * top)(lam),  # a narrower notch can be missed
        lambda lam: np.exp(-(((lam - values[k]) / width) ** 2)),
        lambda lam: 1 / (1 + ((lam - values[k]) / width) ** 2),
        lambda lam: np.sqrt(np.abs(lam - low)),
        lambda lam: np.exp(-t * lam),
        lambda lam: t * lam * np.exp(-t * lam),
        lambda lam: lam / (lam + 1 / t),
        lambda lam: np.exp(1j * np.sqrt(t * lam)),
        inverse_power(rng.choice([0.5, 1, 2])),
        np.sqrt,
        lambda lam: lam**4,
    ]
    chosen = kernels[rng.integers(len(kernels))]
    return lambda lam: scale * chosen(lam)


def check_random_bank(seed, fit, dense, few_probes=False):
    rng = np.random.default_rng(seed)
    name = rng.choice(list(GRAPHS)[1:])
    kernels = [random_kernel(spectrum(name)[1], rng) for _ in range(rng.choice([1, 1, 2, 3]))]
    tol = None if rng.random() < 0.3 else 10 ** rng.uniform(-8, -0.7)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(eigenbasis, "DENSE_LIMIT", 5000 * dense)
        patch.setattr(eigenbasis, "MOST_SECONDS", 0)
        if few_probes:
            patch.setattr(density, "MANY_PROBES_UP_TO", 0)
        return assert_honest(name, designer(name, fit), kernels, tol)


@pytest.mark.slow
@settings(max_examples=30)
@given(st.integers(0, 10**6), st.booleans(), st.booleans(), st.booleans())
def test_random_banks(seed, fit, dense, few_probes):
    check_random_bank(seed, fit, dense, few_probes)


@pytest.mark.slow
@pytest.mark.parametrize("few_probes", [False, True])
def test_many_random_banks_with_no_dense_basis(few_probes):
    warned = [check_random_bank(seed, seed % 2, False, few_probes) for seed in range(150)]
    assert np.mean(warned) < 0.6  # jumps must warn, but warning of everything is no answer


def test_a_basis_that_the_graph_already_has_is_used(monkeypatch):
    as_if_large(monkeypatch)
    graph, x = graphs.sensor(300), noise(300)
    graph.compute_fourier_basis()
    plain = pygsp.filters.Rectangular(graph, 0.3, 0.32)
    truth = plain.filter(x, method="exact")
    exact_graph = pygsp.filters.Rectangular(fastgft.accelerate(graph), 0.3, 0.32)
    with warnings.catch_warnings():
        warnings.simplefilter("error", AccuracyWarning)
        assert_allclose(fastgft.prepare(graph, plain)(x), truth, atol=1e-12)
        assert_array_equal(fastgft.accelerate(plain).filter(x, method="exact"), truth)
        assert_allclose(fastgft.accelerate(plain).filter(x), truth, atol=1e-12)
        assert_allclose(fastgft.accelerate(exact_graph).filter(x, "exact"), truth, atol=1e-11)
    with pytest.warns(AccuracyWarning):  # that basis belongs to another Laplacian
        fastgft.prepare(graph, band(0.5, 0.6), laplacian="normalized")


def test_degrees_over_many_orders_lengthen_a_normalized_directed_filter():
    """Along these arrows the degrees fall, so each power of the matrix enlarges a signal."""
    n = 20
    shift, root = np.roll(np.eye(n), 1, axis=1), 4.0 ** -np.arange(n)
    prepared = fastgft.prepare(
        root[:, None] ** 2 * shift, lambda lam: np.exp(-lam), tol=1e-3, laplacian="normalized"
    )
    walk = sum(np.linalg.matrix_power(shift, k) / math.factorial(k) for k in range(60)) / np.e
    assert relative(prepared(np.eye(n)), root[:, None] * walk / root) <= prepared.error <= 1e-3


def test_probes_do_not_follow_points_that_were_drawn_with_seed_0(monkeypatch):
    as_if_large(monkeypatch)
    monkeypatch.setattr(density, "MANY_PROBES_UP_TO", 0)
    assert not assert_honest(
        "sensor", designer("sensor", True), [lambda lam: np.exp(-9 * lam)], 1e-6
    )


@cache
def scaled_spectrum(kind):
    """A graph, its options, and its eigenpairs with the scaling that makes them orthonormal."""
    graph, options = gaussian_weights(500, seed=3), {"laplacian": "random_walk"}
    mass = graph.sum(axis=1)
    if kind != "outliers":
        graph, mass = graphs.sensor(300), np.exp(kind * noise(300, seed=2))
        options = {"mass": mass}
    root = np.sqrt(mass)
    values, vectors = linalg.eigh(fastgft.laplacian(graph).toarray() / np.outer(root, root))
    return graph, options, np.where(values < 1e-14 * values[-1], 0, values), vectors, root[:, None]


def check_bank_with_masses(kind, h, tol):
    graph, options, values, vectors, root = scaled_spectrum(kind)
    with warnings.catch_warnings(record=True) as caught, pytest.MonkeyPatch.context() as patch:
        warnings.simplefilter("always", AccuracyWarning)
        patch.setattr(eigenbasis, "DENSE_LIMIT", 0)
        prepared = fastgft.prepare(graph, h, tol=tol, **options)
    x = noise(len(values), 48, seed=7)
    truth = vectors @ (h(values)[:, None] * (vectors.T @ (root * x))) / root
    assert relative(prepared(x), truth) <= 2 * prepared.error + 1e-14 * root.max() / root.min()
    assert bool(caught) == (prepared.error > (tol or 1e-3))
    return bool(caught)


@pytest.mark.parametrize("t", [5, 100, 1000])
def test_heat_on_a_random_walk_with_outliers(t):
    assert not check_bank_with_masses("outliers", lambda lam: np.exp(-t * lam), None)


@pytest.mark.slow
@settings(max_examples=20)
@given(st.sampled_from(["outliers", 1, 3]), st.integers(0, 10**6))
def test_random_kernels_with_masses_of_a_wide_range(kind, seed):
    rng = np.random.default_rng(seed)
    h = random_kernel(scaled_spectrum(kind)[2], rng)
    check_bank_with_masses(kind, h, 10 ** rng.uniform(-5, -1))
