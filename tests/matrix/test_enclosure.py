"""No polynomial runs on an interval that misses an eigenvalue."""

import gzip
import pickle

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, sparse

import fastgft
from fastgft._api.internals import fitted_matrix
from fastgft._api.matrices import matrix_of
from fastgft._storage.state import data_from, state_of
from tests.support import ROOT, noise, relative


def path_with_a_heavy_edge(n, edge, weight):
    weights = np.where(np.arange(n - 1) == edge, weight, 1.0)
    return sparse.diags_array([weights, weights], offsets=[1, -1]).tocsr()


def largest_eigenvalue(path):
    L, last = fastgft.laplacian(path), path.shape[0] - 1
    bands = L.diagonal(), L.diagonal(1)
    return linalg.eigvalsh_tridiagonal(*bands, select="i", select_range=(last, last))[0]


@pytest.mark.slow
def test_one_mode_above_a_dense_edge_does_not_blow_a_filter_up():
    path, x = path_with_a_heavy_edge(20_000, 4500, 1.15), noise(20_000)
    heat = fastgft.prepare(path, lambda lam: np.exp(-1000 * lam))
    truth = sparse.linalg.expm_multiply(-1000 * fastgft.laplacian(path), x)
    assert relative(heat(x), truth) <= heat.error <= 1e-3
    W = fastgft.wavelets(path, 12)
    assert relative(W.synthesize(W(x)), x) < 2e-3


@pytest.mark.slow
@settings(max_examples=60)
@given(st.integers(0, 19_998), st.floats(1.02, 1.3), st.booleans())
def test_a_hidden_top_eigenvalue_is_within_the_bounds(edge, weight, is_negated):
    path = path_with_a_heavy_edge(20_000, edge, weight)
    truth = largest_eigenvalue(path)
    if is_negated:
        bound = -matrix_of(-fastgft.laplacian(path), "precomputed", "weight").operator.low
    else:
        bound = matrix_of(path, None, "weight").operator.high
    assert truth * (1 - 1e-14) <= bound <= 1.0101 * truth


@pytest.mark.parametrize("for_fit", [False, True])
@pytest.mark.parametrize("kind", ["combinatorial", "normalized", "random_walk", "magnetic"])
@pytest.mark.parametrize("size", [1e-150, 1, 1e150])
def test_bounds_are_close_at_any_scale(for_fit, kind, size):
    graph = nx.gnm_random_graph(150, 500, seed=1, directed=kind == "magnetic")
    adjacency = size * nx.to_scipy_sparse_array(graph)
    values = np.linalg.eigvals(fastgft.laplacian(adjacency, kind).toarray()).real
    matrix = matrix_of(adjacency, kind, "weight")
    operator = (matrix.tightened() if for_fit else matrix).operator
    assert operator.low <= values.min() + 1e-14 * values.max()
    assert 1 - 1e-14 <= operator.high / values.max() <= (1 + 1e-10 if for_fit else 1.0101)


def test_a_saved_bound_that_is_too_low_is_not_used():
    path = path_with_a_heavy_edge(300, 100, 1.5)
    state = state_of(fastgft.fit(path, method="greedy", exact_modes=0)._data)
    F = fastgft.FastGFT(data_from(state | {"centre": 2.0, "radius": 2.0}))
    assert fitted_matrix(F).operator.high == pytest.approx(largest_eigenvalue(path))
    assert F.filter_error(lambda lam: np.exp(-300 * lam), 200) < 1e-6


def test_a_pickled_filter_whose_bound_was_too_low_says_so():
    content = gzip.decompress((ROOT / "tests/saved/0.4.0-low-bound.pickle.gz").read_bytes())
    with pytest.warns(fastgft.AccuracyWarning, match="Design it again"):
        old = pickle.loads(content)
    assert old.error == pickle.loads(pickle.dumps(old)).error == np.inf
