import inspect
import os
import pickle
import re
import subprocess
import sys
import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pygsp
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastgft
from fastgft import graphs
from tests.support import ROOT, noise, relative

N = 40
pytestmark = pytest.mark.filterwarnings("ignore:this graph's U, e")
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
    fast, x = fastgft.accelerate(graphs.sensor(N), alpha=1), noise(N, 2)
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
    fast = fastgft.accelerate(graph, alpha=1)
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
    with pytest.warns(fastgft.AccuracyWarning, match=r"learning.*Chebyshev.*accelerate\(bank\)"):
        fast, laplacian = fastgft.accelerate(graph), fastgft.laplacian(graph).toarray()
    fitted = fast.igft(fast.e[:, None] * fast.gft(np.eye(N)))
    assert_allclose(fast.L.toarray(), laplacian)
    assert relative(fitted, laplacian) == pytest.approx(fast.transform.error)
    assert fast.lmax >= np.abs(np.linalg.eigvals(laplacian)).max() - 1e-9


@pytest.mark.parametrize("kind", ["combinatorial", "normalized", "random_walk"])
def test_a_small_graph_is_exact_and_has_subgraphs(kind, tmp_path):
    graph = graphs.sensor(N)
    fast, laplacian = fastgft.accelerate(graph, laplacian=kind), fastgft.laplacian(graph, kind)
    assert_allclose(laplacian @ fast.U, fast.U * fast.e, atol=1e-12)
    assert fast.transform.error < 1e-14
    fast.transform.save(tmp_path / "f")
    assert_array_equal(fastgft.load(tmp_path / "f").basis(), fast.U)
    part = fast.subgraph(np.arange(15))
    assert part.lap_type == kind
    assert_allclose(
        part.L.toarray(), fastgft.laplacian(graph.W[:15, :15], kind).toarray(), atol=1e-14
    )


@pytest.mark.slow
def test_pygsp_s_own_tests_pass_on_accelerated_graphs(tmp_path):
    modules = ["pygsp.tests.test_filters", "pygsp.tests.test_learning"]
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-q",
        "-p",
        "tests.pygsp.accelerating",
        "-p",
        "no:cacheprovider",
    ]
    environment = os.environ | {"PYTHONPATH": str(ROOT), "MPLBACKEND": "Agg"}
    run = subprocess.run(
        [*command, "--pyargs", *modules],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stdout[-3000:]
    assert int(re.search(r"(\d+) graphs were accelerated", run.stdout)[1]) >= 5


@pytest.mark.many_cases
@pytest.mark.parametrize("fitted", [False, True])
@pytest.mark.parametrize("shape", [(), (1,), (3,), (6,), (3, 1), (3, 6), (1, 6)])
def test_an_accelerated_bank_has_pygsp_s_shapes_and_is_more_accurate(fitted, shape):
    graph, x = graphs.sensor(N), noise(N, *shape)
    graph.compute_fourier_basis()
    plain = pygsp.filters.Meyer(graph)
    bank = fastgft.accelerate(
        pygsp.filters.Meyer(fastgft.accelerate(graph, alpha=1)) if fitted else plain
    )
    truth = plain.filter(x, method="exact")
    assert isinstance(bank, pygsp.filters.Filter) and bank.filter(x).shape == truth.shape
    assert relative(bank.filter(x), truth) < 1e-3 < relative(plain.filter(x), truth)
    assert_allclose(bank.filter(x, method="exact"), truth, atol=1e-8)


def test_an_accelerated_bank_follows_pygsp_s_conventions():
    graph, x = graphs.sensor(N, directed=True), noise(N)
    graph.compute_fourier_basis()
    plain = pygsp.filters.Heat(graph, [5, 9])
    bank = fastgft.accelerate(plain, tol=1e-9)
    assert bank.scale == plain.scale
    assert_allclose(bank.localize(3), plain.localize(3, method="exact"), atol=1e-7)
    assert_allclose(bank.synthesize(bank.analyze(x)), plain.synthesize(plain.analyze(x)), atol=1e-7)
    assert_allclose(bank.inverse().filter(bank.filter(x)), x, atol=1e-5)
    graph.compute_laplacian("normalized")
    graph.compute_fourier_basis()
    assert_allclose((bank[1] + bank[0]) @ x, plain.filter(x, method="exact")[:, ::-1], atol=1e-7)
    with pytest.raises(TypeError, match="only tol"):
        fastgft.accelerate(plain, alpha=2)


def test_a_bank_s_plot_shows_the_eigenvalues():
    _, ax = pygsp.filters.Heat(fastgft.accelerate(graphs.sensor(N), alpha=1)).plot()
    assert [len(lines.get_segments()) for lines in ax.collections] == [N]


def test_labels():
    fast, x = fastgft.accelerate(graphs.sensor(N)), noise(N)
    assert_array_equal(fast.gft(pd.Series(x, np.arange(N)[::-1] + 5)), fast.gft(x))
    named = fastgft.accelerate(nx.path_graph("abc"))
    assert named.transform.nodes == ["a", "b", "c"]
    assert_array_equal(named.gft(pd.Series({"c": 3, "a": 1, "b": 2})), named.gft([1, 2, 3]))


@pytest.mark.parametrize(
    "read",
    [
        lambda G: G.U,
        lambda G: G.e,
        lambda G: G.gft(np.ones(N)),
        lambda G: G.igft(np.ones(N)),
        lambda G: build(pygsp.filters.Gabor, G).filter(np.ones(N)),
        lambda G: build(pygsp.filters.Modulation, G).filter(np.ones(N)),
    ],
)
def test_reading_an_approximate_basis_warns_once(read):
    fast = fastgft.accelerate(graphs.sensor(N), alpha=0.5)
    with pytest.warns(fastgft.AccuracyWarning, match=r"\d% off.*method='exact'") as caught:
        read(fast)
        read(fast)
    assert len(caught) == 1 and caught[0].filename == __file__
    with warnings.catch_warnings():
        warnings.simplefilter("error", fastgft.AccuracyWarning)
        read(fastgft.accelerate(graphs.sensor(N), method="exact"))


@pytest.mark.filterwarnings("error::fastgft.AccuracyWarning")
def test_a_partial_basis_and_an_accelerated_bank_need_no_warning():
    fast = fastgft.accelerate(graphs.sensor(N), alpha=0.5)
    fastgft.accelerate(pygsp.filters.Heat(fast)).filter(np.ones(N))
    fast.compute_fourier_basis(n_eigenvectors=5)
    assert fast.igft(fast.gft(np.ones(N))).shape == (N,) and len(fast.e) == fast.U.shape[1] == 5
