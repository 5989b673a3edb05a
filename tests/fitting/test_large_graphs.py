"""The paths that large graphs take, on graphs small enough to check."""

import pickle
import re
import tracemalloc

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import fastgft
from fastgft import graphs
from fastgft._fitting import quality
from fastgft._fitting.rotations import growing, sparse_jacobi
from fastgft._linalg.polynomials import diffusion
from fastgft._matrix import heat
from fastgft._runtime import memory
from fastgft._runtime.progress import Progress
from tests.support import noise, true_error


@pytest.fixture
def always_sparse(monkeypatch):
    monkeypatch.setattr(growing, "DENSE_LIMIT", 0)


@pytest.mark.many_cases
@pytest.mark.parametrize("build", [graphs.sensor, lambda n: nx.barabasi_albert_graph(n, 1, seed=0)])
def test_the_sparse_fit_is_nearly_as_accurate_as_the_dense(build, request):
    graph = build(700)
    dense = fastgft.fit(graph, method="greedy", alpha=0.5)
    request.getfixturevalue("always_sparse")
    greedy, refined = (fastgft.fit(graph, method=m, alpha=0.5) for m in ("greedy", "refined"))
    assert greedy.error == pytest.approx(true_error(greedy, fastgft.laplacian(graph)))
    assert greedy.error < 1.1 * dense.error
    assert refined.error < 0.85 * greedy.error


def test_an_expander_does_not_fill_the_working_matrix(monkeypatch):
    graph = nx.random_regular_graph(4, 1500, seed=0)
    dense = fastgft.fit(graph, method="greedy", alpha=2)
    monkeypatch.setattr(growing, "DENSE_LIMIT", 0)
    monkeypatch.setattr(sparse_jacobi, "_ENTRIES_A_STEP", 8)
    drops, make_room = [], sparse_jacobi.SparseJacobi._make_room

    def watched(self, progress):
        make_room(self, progress)
        drops.append(self._drop)

    monkeypatch.setattr(sparse_jacobi.SparseJacobi, "_make_room", watched)
    assert fastgft.fit(graph, method="greedy", alpha=2).error < 1.1 * dense.error
    assert max(drops) > 3 * min(drops)


@pytest.mark.parametrize("method", ["greedy", "refined"])
def test_tol_on_the_sparse_path(always_sparse, method):
    assert 0.015 < fastgft.fit(graphs.sensor(300), tol=0.02, method=method).error <= 0.02


@pytest.mark.parametrize("directed", [False, True])
def test_estimates_are_close_and_declared(monkeypatch, directed):
    monkeypatch.setattr(quality, "_EXACT_ERROR_FLOPS", 0)
    monkeypatch.setattr(quality, "DENSE_TRUTH_LIMIT", 0)
    monkeypatch.setattr(quality, "_MOST_ROUNDS", 8)
    graph = graphs.sensor(400, directed=directed)
    F = fastgft.fit(graph, method="greedy")
    assert F.error == pytest.approx(true_error(F, fastgft.laplacian(graph)), rel=0.02)
    assert F.condition == pytest.approx(np.linalg.cond(F.basis()), rel=0.01)
    assert (F.error_is_exact, F.condition_is_exact) == (False, not directed)
    assert "(estimated)" in repr(F)


@pytest.mark.slow
def test_the_defaults_form_no_square_array():
    n = 16_000
    graph, x = graphs.sensor(n), noise(n)
    tracemalloc.start()
    try:
        F = fastgft.fit(graph, alpha=0.5)
        # This keeps the true modes below its jump, of which there are about 135.
        assert_allclose(F.filter(np.ones(n), lambda lam: lam < 0.1), 1, atol=1e-8)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < n * n  # one byte an entry
    assert F.error < 0.12
    assert_allclose(F.inverse(F.forward(x)), x, atol=1e-10)
    mode = F.inverse(np.eye(1, n, F.n_exact_modes - 1)[0])
    assert_allclose(graph.L @ mode, F.eigenvalues[F.n_exact_modes - 1] * mode, atol=1e-9)


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"method": "paper", "alpha": 0.01}, "paper.*greedy"),
        ({"alpha": 1e6}, "chain of.*smaller alpha"),
    ],
)
def test_what_cannot_fit_is_refused_with_its_size(options, advice):
    path = sparse.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(10**6, 10**6))
    with pytest.raises(fastgft.TooLargeError, match=advice) as refusal:
        fastgft.fit(path, **options)
    assert re.search(r"needs about [\d,.]+ GB", str(refusal.value))


def test_a_basis_that_cannot_fit_is_refused(monkeypatch):
    fast = fastgft.accelerate(graphs.sensor(50))
    monkeypatch.setattr(memory, "allowance", lambda: 8 * 50 * 50)
    with pytest.raises(MemoryError, match=r"50 × 50.*as_operator"):
        fast.transform.basis()
    with pytest.raises(MemoryError, match="gft"):
        _ = fast.U


def test_scales_are_measured_alike_by_factoring(monkeypatch):
    F = fastgft.fit(graphs.sensor(1500), exact_modes=1)
    by_series = F.scale_errors()[1]
    monkeypatch.setattr(heat, "LARGE_GRAPH", 0)
    monkeypatch.setattr(diffusion, "LARGE_GRAPH", 0)
    monkeypatch.setattr(diffusion, "_LONG_SERIES", 50)
    by_factoring = pickle.loads(pickle.dumps(F)).scale_errors()[1]
    assert 1e-7 < np.abs(by_factoring - by_series).max() < 3e-3


def test_the_trial_for_an_exact_chain_gives_up_on_a_hub_before_memory_does(monkeypatch):
    """Leaves of unequal weight are no twins, and each exact rotation gives one a full row."""
    n = 5000
    weights = np.random.default_rng(0).uniform(0.5, 2, n - 1)
    star = sparse.coo_array((weights, (np.zeros(n - 1, int), np.arange(1, n))), (n, n))
    monkeypatch.setattr(memory, "allowance", lambda: 2 * n * n)
    assert not growing.may_be_exact(fastgft.laplacian(star + star.T), 12 * n, Progress())


def test_shears_that_crowd_on_a_hub_are_held_back(monkeypatch):
    graph = graphs.orient(nx.barabasi_albert_graph(600, 1, seed=0))
    for module in ("growing", "rounds"):
        monkeypatch.setattr(f"fastgft._fitting.shears.{module}.LARGE_GRAPH", 0)
    held = fastgft.fit(graph, method="greedy")
    monkeypatch.setattr("fastgft._fitting.shears.rounds._CROWDED", np.inf)
    free = fastgft.fit(graph, method="greedy")
    assert held.condition < free.condition / 2 and held.error < 1.25 * free.error
