"""Denoising where `sigma` is wrong or missing, or the signal is not what it assumes."""

import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import fastgft
from fastgft import graphs
from tests.support import data_file, noise

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
N = 1000


@pytest.fixture(scope="module")
def case():
    graph = graphs.sensor(N, seed=2)
    x, y = graph.coords.T
    return fastgft.wavelets(graph), np.c_[np.sin(6 * x) + y, np.sign(y - 0.5)], x


def share_left(result, clean, sigma):
    return np.mean((result - clean) ** 2, axis=0) / sigma**2


@pytest.mark.parametrize("factor", [1.5, 2, 10, 1e6])
def test_a_sigma_that_is_too_high_is_lowered(case, factor):
    W, clean, _ = case
    with pytest.warns(fastgft.AccuracyWarning, match=r"too high for 2 of 2 .* about 0\.[34]"):
        result = W.denoise(clean + 0.4 * noise(N, 2), 0.4 * factor)
    assert (share_left(result, clean, 0.4) < 0.3).all()


def test_the_right_sigma_is_not_questioned(case):
    clean = np.tile(case[1], 10)
    assert (share_left(case[0].denoise(clean + 0.4 * noise(N, 20), 0.4), clean, 0.4) < 0.3).all()


@pytest.mark.parametrize("sigma", [None, 0.4])
@pytest.mark.parametrize("outside", [0, -999])
@pytest.mark.parametrize("share", [0.2, 0.7])
def test_a_masked_region_stays_and_the_rest_is_denoised(case, share, outside, sigma):
    W, clean, x = case
    is_out = x < share
    result = W.denoise(np.where(is_out[:, None], outside, clean + 0.4 * noise(N, 2)), sigma)
    assert_array_equal(result[is_out], outside)
    assert (share_left(result[~is_out], clean[~is_out], 0.4) < 0.5).all()


def test_a_clean_map_of_large_and_small_regions_comes_back(case):
    x, y = graphs.sensor(N, seed=2).coords.T
    labels = np.where(x < 0.5, -1, np.floor(8 * x) + 10 * np.floor(8 * y))
    assert_array_equal(case[0].denoise(labels), labels)


def test_scattered_zeros_are_no_mask(case):
    y = np.where(noise(N, seed=1) > 0, 0, 3 + noise(N))
    assert case[0].denoise(y)[y == 0].mean() > 1


def test_rounded_measurements_are_not_taken_for_plateaus(case):
    W, clean, _ = case
    assert (share_left(W.denoise(np.round(3 * clean + noise(N, 2))), 3 * clean, 1) < 0.35).all()


@given(
    st.sampled_from(
        [
            nx.star_graph,
            nx.path_graph,
            nx.wheel_graph,
            lambda n: nx.complete_bipartite_graph(2, n),
            lambda n: nx.gnm_random_graph(n, n, seed=n),
            lambda n: nx.barabasi_albert_graph(n + 1, 1, seed=n),
        ]
    ),
    st.integers(2, 300),
    st.sampled_from(["combinatorial", "normalized", "random_walk"]),
    st.sampled_from([None, 1, 10]),
)
def test_pure_noise_never_grows(make, n, kind, sigma):
    y = noise(len(graph := make(n)), 8, seed=n)
    with warnings.catch_warnings(action="ignore", category=fastgft.AccuracyWarning):
        result = fastgft.wavelets(graph, laplacian=kind).denoise(y, sigma)
    assert (np.linalg.norm(result, axis=0) <= np.linalg.norm(y, axis=0) * (1 + 1e-12)).all()


def test_noise_on_a_star_shrinks_whatever_the_hub_holds():
    y = noise(301, 7)
    y[0] = np.arange(-3, 4)
    assert (np.std(fastgft.wavelets(nx.star_graph(300)).denoise(y), axis=0) < 0.8).all()


def test_a_rough_signal_is_warned_of():
    with np.load(data_file("signals/us-weather.npz")) as z:
        graph = sparse.csr_array((z["data"], z["indices"], z["indptr"]), tuple(z["shape"]))
        clean = z["signals"][:, :4].astype(float)
    sigma, W = 0.05 * clean.std(axis=0), fastgft.wavelets(graph)
    with pytest.warns(fastgft.AccuracyWarning, match="is not white"):
        W.denoise(noisy := clean + sigma * noise(*clean.shape))
    assert (share_left(W.denoise(noisy, sigma), clean, sigma) < 1.5).all()


def test_coloured_noise_is_warned_of(case):
    W, clean, _ = case
    rough = fastgft.prepare(graphs.sensor(N, seed=2), lambda lam: 1 / (1 + lam))(noise(N))
    with pytest.warns(fastgft.AccuracyWarning, match="noise in the signal is not white"):
        W.denoise(clean[:, 0] + rough)


def test_a_labelled_sigma_goes_to_its_own_signal(case):
    W, y, sigma = case[0], noise(N, 2, 3), np.array([[0, 0.2, 0.4], [0.6, 0.8, 1]])
    coords = {"run": ["x", "y"], "band": list("abc")}
    array = xarray.DataArray(y, coords, ("vertex", "run", "band"))
    shuffled = xarray.DataArray(sigma, coords).T[::-1, ::-1]
    for each in (shuffled, shuffled.to_pandas()):
        assert_allclose(W.denoise(array, each), W.denoise(y, sigma))
    assert_allclose(W.denoise(array, shuffled.sel(band="a")), W.denoise(y, sigma[:, :1]))
    one, frame = shuffled.sel(run="y"), pd.DataFrame(y[:, 1], columns=list("abc"))
    for signal in (array.sel(run="y"), frame):
        for each in (one, one.to_series(), one.to_series().to_dict()):
            assert_allclose(W.denoise(signal, each), W.denoise(y[:, 1], sigma[1]))
    with pytest.raises(ValueError, match="sigma has no value for the signal 'a'"):
        W.denoise(frame, one[:2])
    with pytest.raises(ValueError, match="sigma's axes"):
        W.denoise(array, one.rename(band="colour"))
