"""Filling gaps, beside direct solves."""

import dask.array as da
import networkx as nx
import numpy as np
import pandas as pd
import pygsp
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, sparse

import fastgft
from fastgft import graphs
from tests.support import N, fitted, noise, quiet_fit, relative
from tests.transforms import GRAPHS, case

pytestmark = pytest.mark.usefixtures("sparse_eigensolver")


def solved(L, x, tau):
    known = ~np.isnan(x)
    system = np.diag(known) + tau * L if tau else np.where(known[:, None], np.eye(len(x)), L)
    return linalg.solve(system, np.where(known, x, 0))


@pytest.mark.many_cases
@pytest.mark.parametrize("tau", [0, 1e-4, 0.5, 1e3])
@pytest.mark.parametrize("name", GRAPHS)
def test_interpolation_matches_a_direct_solve(name, tau):
    F, L = case(name)
    x = noise(len(L), 5) + 3
    gaps = np.random.default_rng(1).random(x.shape) < [0, 0.1, 0.5, 0.9, 0.99]
    gaps[[0, 300, -2, -1]] = False
    x[gaps] = np.nan
    before, filled = x.copy(), F.interpolate(x, tau)
    assert_allclose(filled, np.array([solved(L, column, tau) for column in x.T]).T, atol=1e-6)
    assert np.array_equal(x, before, equal_nan=True)
    assert tau or np.array_equal(filled[~gaps], x[~gaps])


@pytest.mark.slow
@given(st.integers(0, 10**6), st.floats(-12, 12), st.floats(-30, 30))
def test_interpolation_does_not_depend_on_units(seed, weight, size):
    rng = np.random.default_rng(seed)
    A = np.triu(rng.random((12, 12)) ** 4, 1)
    x = np.where(np.arange(12) < 3, rng.standard_normal(12) + 1j, np.nan)
    filled = quiet_fit((A + A.T) * 10**weight).interpolate(x * 10**size, 0.3 / 10**weight)
    assert_allclose(
        filled / 10**size, solved(fastgft.laplacian(A + A.T).toarray(), x, 0.3), atol=1e-6
    )


def test_interpolation_agrees_with_pygsp_and_takes_any_kind_of_signal():
    G, known = graphs.sensor(N, seed=3), np.arange(N) % 3 == 0
    F, x = fitted("undirected")[0], np.where(known, noise(N), np.nan)
    truth = pygsp.learning.regression_tikhonov(G, np.nan_to_num(x), known, 0)
    assert_allclose(F.interpolate(np.ma.array(noise(N), mask=~known)), truth, atol=1e-7)
    assert_allclose(F.interpolate(pd.Series(x).dropna()[::-1]), truth, atol=1e-7)
    assert_allclose(F.interpolate(pd.Series(x).dropna().to_dict()), truth, atol=1e-7)
    assert_allclose(F.interpolate(da.from_array(x, 10)).compute(), truth, atol=1e-7)
    frame = F.interpolate(pd.DataFrame([x, 2 * x], ["a", "b"], dtype="Float64"), axis=1)
    assert_allclose(frame.loc["b"], 2 * truth, atol=1e-7)
    assert F.interpolate(x.astype(np.float32)).dtype == np.float32


def test_what_cannot_be_interpolated_is_refused():
    F = case("components")[0]
    with pytest.raises(ValueError, match=r"no known value.*vertex 500 \(20 vertices"):
        F.interpolate(np.where(np.arange(521) // 20 == 25, np.nan, 1))
    with pytest.raises(ValueError, match="infinite"):
        F.interpolate(np.full(521, np.inf))
    with pytest.raises(ValueError, match="semidefinite"):
        fastgft.fit_matrix([[0, 1], [-1, 0]]).interpolate([1, np.nan])
    with pytest.raises(ValueError, match="interpolate"):
        F.forward(np.full(521, np.nan))


@pytest.mark.slow
@pytest.mark.parametrize("tau", [0, 0.1])
@pytest.mark.parametrize("seed", range(3))
def test_interpolation_with_weights_over_twelve_orders(seed, tau):
    rng = np.random.default_rng(seed)
    edges = sparse.triu(nx.adjacency_matrix(nx.grid_2d_graph(25, 25)), format="csr").astype(float)
    edges.data = 10 ** rng.uniform(-6, 6, edges.nnz)
    adjacency, x = edges + edges.T, rng.standard_normal((625, 2))
    x[rng.random(x.shape) > 0.05] = np.nan
    filled, laplacian = quiet_fit(adjacency).interpolate(x, tau), fastgft.laplacian(adjacency)
    for signal, result in zip(x.T, filled.T, strict=True):
        known = ~np.isnan(signal)
        system = np.diag(known) + (tau or ~known[:, None]) * laplacian.toarray()
        truth = np.linalg.solve(system, np.nan_to_num(signal))
        assert_allclose(result, truth, atol=1e-3)


def test_components_of_very_different_weights():
    light, heavy = (fastgft.graphs.sensor(400, seed=seed).W for seed in (1, 2))
    F = fastgft.fit(sparse.block_diag([heavy, 1e-8 * light]))
    true, vectors = np.linalg.eigh(fastgft.laplacian(light).toarray())
    assert F.n_exact_modes == 30
    assert_allclose(F.modes(40)[0][2:], 1e-8 * true[1:39], rtol=1e-6)
    x = np.r_[np.zeros(400), noise(400)]
    x[400:] -= x[400:].mean()
    errors = [
        relative(
            F.filter(x, lambda lam, t=t: np.exp(-1e8 * t * lam), order=0)[400:],
            vectors @ (np.exp(-t * true) * (vectors.T @ x[400:])),
        )
        for t in (0.3, 1, 3)
    ]
    assert max(errors) < 1.3 * F.worst_scale_error < 0.25
    assert F.scale_errors()[0].min() < 1e-8


def test_an_unreachable_gap_can_be_left_missing():
    F = fastgft.fit(nx.disjoint_union(nx.path_graph(3), nx.empty_graph(1)))
    x = np.array([[0, np.nan, 2, np.nan], [np.nan, np.nan, np.nan, 5]]).T
    with pytest.raises(ValueError, match="leave_unreachable=True"):
        F.interpolate(x)
    filled = F.interpolate(x, leave_unreachable=True)
    assert_allclose(filled.T, [[0, 1, 2, np.nan], [np.nan, np.nan, np.nan, 5]])


def test_a_labelled_signal_on_an_unlabelled_graph_is_told_the_remedy():
    with pytest.raises(ValueError, match=r"without any.*to_numpy"):
        fastgft.fit(np.ones((2, 2))).forward({"a": 1, "b": 2})
