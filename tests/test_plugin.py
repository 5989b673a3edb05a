import inspect
import pickle

import networkx as nx
import numpy as np
import pygsp
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastgft
from fastgft import graphs

from .support import noise, relative

N = 40
FILTERS = [
    cls
    for _, cls in inspect.getmembers(pygsp.filters, inspect.isclass)
    if issubclass(cls, pygsp.filters.Filter)
]


def build(cls, graph):
    if cls in (pygsp.filters.Gabor, pygsp.filters.Modulation):
        return cls(graph, pygsp.filters.Heat(graph, 1))
    return cls(graph, np.cos) if cls is pygsp.filters.Filter else cls(graph)


@pytest.mark.parametrize("cls", FILTERS)
def test_every_filter_class_agrees_with_pygsp_when_the_fit_is_exact(cls):
    graph, x = graphs.sensor(N), noise(N)
    fast = fastgft.accelerate(graph, alpha=30)
    graph.compute_fourier_basis()
    result, truth = (build(cls, g).filter(x, method="exact") for g in (fast, graph))
    if cls is pygsp.filters.Modulation:  # which shows each eigenvector's sign
        result, truth = np.abs(result), np.abs(truth)
    assert_allclose(result, truth, atol=1e-7)
    assert fast._U is None


def test_it_serves_the_fast_transform():
    fast, x = fastgft.accelerate(graphs.sensor(N)), noise(N, 2)
    fast.compute_fourier_basis()
    bank = pygsp.filters.Meyer(fast)
    assert isinstance(fast, pygsp.graphs.Graph)
    assert_allclose(bank.filter(x, method="exact"), fast.transform.filter(x, bank, 0), atol=1e-12)
    assert_allclose(fast.gft(x), fast.U.T @ x, atol=1e-12)
    assert fast.coherence == pytest.approx(np.abs(fast.U).max())
    assert_array_equal(pickle.loads(pickle.dumps(fast)).gft(x), fast.gft(x))


def test_the_original_and_pygsp_are_left_alone():
    graph = graphs.sensor(N)
    graph.set_signal(np.ones(N), "ones")
    before, methods = pickle.dumps(graph), dict(vars(pygsp.graphs.Graph))
    fast = fastgft.accelerate(graph)
    assert_array_equal(fast.coords, graph.coords)
    assert_array_equal(fast.plotting["limits"], graph.plotting["limits"])
    fast.plot(fast.signals["ones"])
    fast.coords[:] = fast.W.data[:] = fast.signals["ones"][:] = 0
    assert pickle.dumps(graph) == before
    assert dict(vars(pygsp.graphs.Graph)) == methods


def test_lmax_is_the_true_one():
    graph = graphs.sensor(N)
    fast = fastgft.accelerate(graph)
    fast.compute_fourier_basis()
    fast.estimate_lmax()
    assert fast.lmax == pytest.approx(np.linalg.eigvalsh(graph.L.toarray())[-1], rel=1e-9)
    graph.estimate_lmax()
    assert fastgft.accelerate(graph).lmax == graph.lmax


def test_changing_the_laplacian_refits():
    graph = graphs.sensor(N)
    fast = fastgft.accelerate(graph)
    stale = fast.U
    fast.compute_laplacian("normalized")
    graph.compute_laplacian("normalized")
    assert fast.lmax <= 2 and fast.U is not stale
    assert relative(fast.U * fast.e @ fast.U.T, graph.L.toarray()) == pytest.approx(
        fast.transform.error
    )
    with pytest.raises(ValueError, match="laplacian"):
        fast.compute_laplacian("signless")
    assert fast.lap_type == fastgft.accelerate(graph).transform.laplacian == "normalized"


def test_a_partial_basis_is_a_few_columns():
    fast = fastgft.accelerate(nx.path_graph(N))
    fast.compute_fourier_basis(n_eigenvectors=3)
    assert fast.U.shape == (N, 3) and fast.e.shape == fast.gft(np.ones(N)).shape == (3,)
    fast.compute_fourier_basis()
    assert fast.U.shape == (N, N)


def test_a_directed_graph_keeps_its_arrows():
    graph = graphs.sensor(N, directed=True)
    fast, laplacian = fastgft.accelerate(graph), fastgft.laplacian(graph).toarray()
    fitted = fast.igft(fast.e[:, None] * fast.gft(np.eye(N)))
    assert_allclose(fast.L.toarray(), laplacian)
    assert relative(fitted, laplacian) == pytest.approx(fast.transform.error)
    assert fast.lmax >= np.abs(np.linalg.eigvals(laplacian)).max() - 1e-9
