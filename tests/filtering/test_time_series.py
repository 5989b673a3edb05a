"""Joint filters and gaps in time series, against dense truth."""

import pickle

import dask.array as da
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import fft, linalg, sparse

import fastgft
from fastgft import graphs
from fastgft._filtering.signals import interpolation
from tests.support import fitted, noise, relative

pytestmark = pytest.mark.filterwarnings("error::fastgft.AccuracyWarning")
N = 60
KERNELS = {
    "smooth": lambda lam, w: 1 / (1 + 3 * lam + 4 * (2 - 2 * np.cos(w))),
    "delay": lambda lam, w: np.exp(-lam - 1j * w),
    "heat equation": lambda lam, w: 1 / (0.5 + lam + 1j * w),
    "one-sided": lambda lam, w: (w > 0) * np.exp(-lam * w),
    "time alone": lambda lam, w: abs(w) < 1,
    "ideal": lambda lam, w: lam < 0.7 + abs(w),
}


def joint_truth(graph, h, x, periodic, **options):
    L, times = fastgft.laplacian(graph, options.get("laplacian")).toarray(), x.shape[1]
    values, vectors = linalg.eig(L / options.get("mass", np.ones(len(L)))[:, None])
    values = values.real if np.abs(values.imag).max() < 1e-9 else values
    omegas = 2 * np.pi * fft.fftfreq(times) if periodic else np.pi * np.arange(times) / times
    there, back = (fft.fft, fft.ifft) if periodic else (fft.dct, fft.idct)
    return back(vectors @ (h(values[:, None], omegas) * linalg.solve(vectors, there(x))))


@pytest.mark.many_cases
@pytest.mark.parametrize("periodic", [True, False])
@pytest.mark.parametrize("times", [1, 20, 21])
@pytest.mark.parametrize("name", KERNELS)
def test_a_joint_filter_meets_its_tolerance(name, times, periodic, no_dense):
    graph, x, h = graphs.sensor(N), noise(N, times), KERNELS[name]
    joint = fastgft.prepare_joint(graph, h, times, periodic=periodic, tol=1e-6)
    result, truth = joint(x), joint_truth(graph, h, x, periodic)
    assert np.linalg.norm(result - truth) <= 1e-6 * np.linalg.norm(truth) and joint.error <= 1e-6
    assert np.isrealobj(result) == (np.abs(truth.imag).max() < 1e-9)
    assert_allclose(joint(x * (1 + 2j)), result * (1 + 2j), atol=1e-12)


@pytest.mark.parametrize("periodic", [True, False])
@pytest.mark.parametrize("kind", ["small", "random_walk", "magnetic", "directed", "mass"])
def test_joint_filters_take_every_laplacian(kind, periodic, request):
    if kind != "small":
        request.getfixturevalue("no_dense")
    graph, x = graphs.sensor(N, directed=kind in ("magnetic", "directed")), noise(N, 12)
    graph = nx.cycle_graph(N, nx.DiGraph) if kind == "directed" else graph
    options = {"laplacian": kind} if kind in ("random_walk", "magnetic") else {}
    options |= {"mass": np.exp(noise(N) / 2)} if kind == "mass" else {}
    joint = fastgft.prepare_joint(graph, KERNELS["delay"], 12, periodic=periodic, **options)
    truth = joint_truth(graph, KERNELS["delay"], x, periodic, **options)
    assert relative(joint(x), truth) < 1e-3
    assert_array_equal(pickle.loads(pickle.dumps(joint))(x), joint(x))


@pytest.mark.parametrize("job", ["joint", "interpolate"])
def test_axes_labels_and_lazy_arrays(job):
    F, x = fitted("undirected")[0], noise(45, 10, 3)
    run = fastgft.prepare_joint(F, KERNELS["smooth"], 10)
    if job == "interpolate":
        x[noise(45, 10, 3, seed=1) > 0] = np.nan

        def run(x, **axes):
            return fastgft.interpolate(F, x, time_weight=2, **axes)

    expected = np.stack([run(x[:, :, k]) for k in range(3)], axis=2)
    assert_allclose(run(x), expected, atol=1e-7)
    assert_allclose(run(x.T, axis=2, time_axis=1).T, expected, atol=1e-7)
    assert run(x.astype(np.float32)).dtype == np.float32
    lazy = run(da.from_array(x.swapaxes(0, 1), (4, 20, 2)), axis=1)
    assert (lazy.shape, lazy.dtype) == ((10, 45, 3), float)
    assert_allclose(lazy.compute().swapaxes(0, 1), expected, atol=1e-7)
    frame = pd.DataFrame(x[:, :, 0].T, pd.date_range("2020", periods=10)).iloc[:, ::-1]
    result = run(frame, axis=1)
    assert result.index.equals(frame.index)
    assert_allclose(result[range(45)].T, expected[:, :, 0], atol=1e-7)
    array = xarray.DataArray(x[::-1], {"place": np.arange(45)[::-1]}, ["place", "day", "kind"])
    assert_allclose(run(array).sel(place=7), expected[7], atol=1e-7)


def test_bad_input_to_a_joint_filter_is_named():
    graph = graphs.sensor(N)
    joint = fastgft.prepare_joint(graph, KERNELS["smooth"], 8)
    for x, axes, cause in (
        (noise(N, 9), {}, "9 steps.*n_times=8"),
        (noise(N), {}, "needs an axis for time"),
        (noise(N, 8), {"time_axis": 0}, "both 0"),
        (noise(N, 8) * np.nan, {}, "NaN"),
    ):
        with pytest.raises(ValueError, match=cause):
            joint(x, **axes)
    with pytest.raises(TypeError, match="two frequencies"):
        fastgft.prepare_joint(graph, lambda lam: lam, 8)
    with pytest.raises(ValueError, match="non-finite"), np.errstate(all="ignore"):
        fastgft.prepare_joint(graph, lambda lam, w: lam / w, 8)
    with pytest.raises(ValueError, match="its own matrix"):
        fastgft.prepare_joint(fitted("undirected")[0], KERNELS["smooth"], 8, laplacian="normalized")


def test_a_joint_filter_that_falls_short_says_so(no_dense):
    with pytest.warns(fastgft.AccuracyWarning, match="joint filter's"):
        fastgft.prepare_joint(nx.grid_2d_graph(72, 72), lambda lam, _: lam < 3.9, 1)


def filled_truth(L, x, tau, time_weight):
    n, times = x.shape
    path = fastgft.laplacian(nx.path_graph(times)).toarray()
    A = np.kron(L, np.eye(times)) + time_weight * np.kron(np.eye(n), path)
    known, given = ~np.isnan(x).ravel(), np.nan_to_num(x).ravel()
    system = np.diag(known) + (tau * A if tau else A * ~known[:, None])
    return linalg.solve(system, given).reshape(x.shape)


@given(
    st.sampled_from(["combinatorial", "normalized", "random_walk", "magnetic"]),
    st.sampled_from([0, 0.3]),
    st.sampled_from([0, 0.01, 5]),
    st.integers(1, 7),
    st.integers(0, 99),
)
def test_gaps_are_filled_as_by_a_direct_solve(kind, tau, time_weight, times, seed):
    graph = graphs.sensor(30, directed=kind == "magnetic")
    x = np.where(noise(30, times, seed=seed) > 0, np.nan, noise(30, times))
    result = fastgft.interpolate(graph, x, tau, time_weight=time_weight, laplacian=kind)
    truth = filled_truth(fastgft.laplacian(graph, kind).toarray(), x, tau, time_weight)
    assert_allclose(result, truth, atol=1e-6)


@pytest.mark.parametrize("time_weight", [0, 2])
def test_where_the_iterations_are_slow_it_factors(time_weight, monkeypatch):
    monkeypatch.setattr(interpolation, "_MOST_STEPS", 2)
    graph, x = graphs.sensor(40), np.where(noise(40, 6, seed=3) > 0, np.nan, noise(40, 6))
    truth = filled_truth(graph.L.toarray(), x, 0, time_weight)
    assert_allclose(fastgft.interpolate(graph, x, time_weight=time_weight), truth, atol=1e-10)


def test_a_long_path_with_two_known_values_needs_no_fit():
    x = np.r_[0, np.full(29_998, np.nan), 1]
    path = sparse.eye_array(30_000, k=1) + sparse.eye_array(30_000, k=-1)
    assert_allclose(fastgft.interpolate(path, x), np.linspace(0, 1, 30_000), atol=1e-7)


def test_time_reaches_what_the_graph_cannot():
    graph, x = nx.empty_graph(2), np.array([[1, np.nan, 3], [np.nan] * 3])
    with pytest.raises(ValueError, match="no known value in the component of the vertex 1"):
        fastgft.interpolate(graph, x, time_weight=1)
    result = fastgft.interpolate(graph, x, time_weight=1, leave_unreachable=True)
    assert_allclose(result, [[1, 2, 3], [np.nan] * 3])
    with pytest.raises(ValueError, match="time_weight"):
        fastgft.interpolate(graph, x, time_weight=-1)


@pytest.mark.parametrize("periodic", [True, False])
@pytest.mark.parametrize(
    "kernel",
    [
        lambda lam: abs(lam - 1) > 1e-3,
        lambda lam: abs(lam - 1) < 1e-3,
        lambda lam: abs(lam - (3 - 5**0.5) / 2) < 1e-7,  # between all nodes and landmarks
        lambda lam: lam / lam.mean(),
    ],
    ids=["notch", "band", "unseen band", "whole array"],
)
def test_a_joint_kernel_that_ignores_time_is_the_plain_filter(kernel, periodic):
    tree = nx.barabasi_albert_graph(300, 1, seed=0)
    values, vectors = np.linalg.eigh(nx.laplacian_matrix(tree).toarray())
    x = np.random.default_rng(0).standard_normal((300, 8))
    expected = vectors * kernel(values) @ vectors.T @ x
    joint = fastgft.prepare_joint(tree, lambda lam, _: kernel(lam), 8, periodic=periodic)
    assert np.linalg.norm(joint(x) - expected) < 1e-9 * np.linalg.norm(expected)


def test_a_joint_kernel_that_looks_zero_on_a_large_graph_says_so(no_dense):
    with pytest.warns(fastgft.AccuracyWarning, match="no bound"):
        joint = fastgft.prepare_joint(nx.path_graph(1600), lambda lam, _: lam == 0.123, 4)
    assert joint.error == np.inf


def test_a_joint_notch_that_only_fine_nodes_see():
    values = 2 - 2 * np.cos(np.pi * np.arange(8000) / 8000)
    mode = np.cos(np.pi * 41 * (np.arange(8000) + 0.5) / 8000)

    def notch(lam, _):
        return abs(lam - values[41]) > 1.5e-6

    joint = fastgft.prepare_joint(nx.path_graph(8000), notch, 2)
    assert np.abs(joint(np.c_[mode, mode])).max() < 1e-6
