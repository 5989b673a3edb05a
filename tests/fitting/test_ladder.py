"""The multiscale fit with shears, and its exact modes, graded by dense SciPy."""

import pickle
from functools import cache

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, sparse

import fastgft
from fastgft import FitWarning, graphs
from fastgft._chains.spectrum import Spectrum
from fastgft._fitting.ladder import descent
from fastgft._fitting.ladder.objective import Ladder
from fastgft._fitting.ladder.passes import Steps
from fastgft._linalg.operator import Operator
from fastgft._linalg.polynomials.diffusion import diffusions
from fastgft._runtime.progress import Progress
from tests.support import (
    bench_graph,
    data_file,
    dense,
    noise,
    quiet_fit,
    random_chain,
    relative,
)

TIMES = np.logspace(0, 3, 7)


def true_scale_errors(F, matrix):
    matrix, z = matrix.toarray(), noise(F.n_vertices, 32)
    basis = F.basis()
    spectra = np.linalg.solve(basis, z)
    return [
        relative(basis * np.exp(-t * F.eigenvalues) @ spectra, linalg.expm(-t * matrix) @ z)
        for t in TIMES / matrix.diagonal().mean()
    ]


def closed_classes(adjacency):
    return nx.number_attracting_components(nx.DiGraph(adjacency))


def mostly_two_way(n):
    """Strongly connected, with low eigenvalues that are real or nearly so."""
    edges = sparse.coo_array(graphs.sensor(n, seed=2).W)
    kept = (noise(edges.nnz) > -0.7) | (edges.row < edges.col)
    return sparse.csr_array((edges.data * kept, edges.coords))


@cache
def default_fit(laplacian="combinatorial"):
    return fastgft.fit(graphs.sensor(150, directed=True, seed=4), laplacian=laplacian)


@pytest.mark.many_cases
@pytest.mark.parametrize("kind", ["combinatorial", "normalized", "random_walk"])
def test_it_is_the_default_and_true_at_every_scale(kind):
    graph, F = graphs.sensor(150, directed=True, seed=4), default_fit(kind)
    errors = true_scale_errors(F, fastgft.laplacian(graph, kind))
    assert (F.method, F.n_transforms) == ("multiscale", round(150 * np.log2(150)))
    assert_allclose(F.scale_errors()[1], errors, atol=1e-4)
    assert F.worst_scale_error == pytest.approx(max(errors), abs=1e-4) and max(errors) < 0.25
    assert F.condition == pytest.approx(np.linalg.cond(F.basis())) and F.condition < 100
    assert np.count_nonzero(F.eigenvalues == 0) == closed_classes(graph.W)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "most"),
    [("sensor-256", 0.16), ("community-256", 0.16), ("knn-500", 0.15), ("oneway-1000", 0.15)],
)
def test_the_benchmark_graphs(name, most):
    F = fastgft.fit(bench_graph(f"directed-{name}"))
    assert F.worst_scale_error < most and F.condition < 100


@pytest.mark.slow
def test_a_real_graph_with_hubs_and_many_sinks():
    graph = graphs.read(data_file("email-Eu-core.csv"), directed=True)
    F = fastgft.fit(graph)
    assert F.worst_scale_error < 0.12 and F.condition < 100
    assert np.count_nonzero(F.eigenvalues == 0) == closed_classes(graph.W)


@pytest.mark.slow
@settings(max_examples=8)
@given(st.integers(2, 30), st.floats(0.03, 0.4), st.integers(0, 999), st.booleans())
def test_any_small_graph_gets_its_zeros_and_a_true_figure(n, density, seed, pairs):
    rng = np.random.default_rng(seed)
    adjacency = (rng.random((n, n)) < density) * 10 ** rng.uniform(-2, 2, (n, n))
    adjacency[0, 1], adjacency[1, 0] = 1, 0
    F = quiet_fit(adjacency, complex_pairs=pairs)
    assert np.count_nonzero(np.abs(F.eigenvalues) < 1e-9) == closed_classes(adjacency)
    truth = max(true_scale_errors(F, fastgft.laplacian(adjacency)))
    assert F.worst_scale_error == pytest.approx(truth, abs=1e-3)
    assert_allclose(F.inverse(F.forward(np.eye(n))), np.eye(n), atol=1e-9)


def test_a_constant_has_only_the_lowest_frequency():
    coefficients = np.abs(default_fit().forward(np.ones(150)))
    assert coefficients[1:].max() < 1e-10 * coefficients[0]


def test_the_worst_scale_is_shown_and_kept_once_it_is_known(tmp_path):
    assert f"worst-scale error {default_fit().worst_scale_error:.3g}" in repr(default_fit())
    F = quiet_fit(graphs.sensor(40, directed=True), method="greedy")
    assert "worst-scale" not in repr(F)
    assert F.worst_scale_error == F.scale_errors()[1].max()
    F.save(tmp_path / "f")
    assert "worst-scale" in repr(F)
    assert repr(F) == repr(fastgft.load(tmp_path / "f")) == repr(pickle.loads(pickle.dumps(F)))


def test_a_matrix_on_which_heat_may_grow_has_no_scales():
    with pytest.raises(ValueError, match="grow without bound"):
        quiet_fit(noise(8, 8), fit=fastgft.fit_matrix).scale_errors()


@pytest.mark.slow
def test_a_cycle_warns_with_real_eigenvalues_and_is_served_by_pairs():
    cycle = nx.cycle_graph(64, nx.DiGraph)
    with pytest.warns(FitWarning, match="worst-scale error is.*to a tolerance.*complex_pairs"):
        fastgft.fit(cycle)
    F = fastgft.fit(cycle, complex_pairs=True)
    assert max(true_scale_errors(F, fastgft.laplacian(cycle))) < 0.45


@pytest.mark.slow
def test_complex_pairs_never_make_a_fit_worse():
    graph = graphs.sensor(150, directed=True, seed=4)
    F = fastgft.fit(graph, complex_pairs=True)
    assert F.eigenvalues.imag.any()
    assert max(true_scale_errors(F, fastgft.laplacian(graph))) < default_fit().worst_scale_error
    graph = mostly_two_way(80)
    for method in ("greedy", "refined"):
        real, paired = (quiet_fit(graph, method=method, complex_pairs=p) for p in (False, True))
        assert paired.error <= real.error


def test_beyond_its_limit_auto_says_so(monkeypatch):
    monkeypatch.setattr("fastgft._fitting.shears.family.ShearFamily.multiscale_up_to", 10)
    with pytest.warns(FitWarning, match="'refined', which does not resolve low frequencies"):
        fastgft.fit(graphs.sensor(40, directed=True))


def test_a_descent_that_runs_away_recovers(monkeypatch):
    monkeypatch.setattr(descent, "_SHEAR_RATE", 300)
    F = quiet_fit(graphs.sensor(70, directed=True), alpha=0.5)
    assert F.worst_scale_error < 1.5


@pytest.mark.many_cases
@pytest.mark.parametrize("method", ["auto", "greedy"])
@pytest.mark.parametrize("name", ["sinks", "two-way", "components"])
def test_exact_modes_are_true_on_both_sides(name, method):
    adjacency = {
        "sinks": graphs.sensor(100, directed=True, seed=4).W,
        "two-way": mostly_two_way(200),
        "components": sparse.block_diag([mostly_two_way(40)] * 2),
    }[name]
    F = quiet_fit(adjacency, exact_modes=6, complex_pairs=True, method=method)
    matrix, k = fastgft.laplacian(adjacency).toarray(), F.n_exact_modes
    values, right, left = F.eigenvalues[:k], F.basis()[:, :k], F.forward(np.eye(len(matrix)))[:k]
    assert k in (6, 7)  # a pair is not split
    assert_allclose(abs(values), np.sort(abs(linalg.eigvals(matrix)))[:k], atol=1e-9)
    allowed = 1e-11 * np.abs(matrix).sum(axis=1).max()
    for side, product in ((right, matrix @ right), (left.T, matrix.T @ left.T)):
        residuals = np.linalg.norm(product - side * values, axis=0)
        assert (residuals <= allowed * np.linalg.norm(side, axis=0)).all()
    assert F.error == pytest.approx(relative(F.filter(np.eye(len(matrix)), lambda x: x, 0), matrix))
    x, operator = noise(len(matrix)), F.as_operator()
    assert_allclose(operator.H @ x, F.forward(np.eye(len(x))).conj().T @ x, atol=1e-10)
    assert_allclose(F.inverse(F.forward(x)), x, atol=1e-10)
    found, vectors = F.modes(k)
    assert_allclose(matrix @ vectors, vectors * found, atol=1e-8)


@pytest.mark.parametrize(
    ("graph", "cause"),
    [
        (nx.path_graph(30, nx.DiGraph), "defective"),
        (nx.cycle_graph(30, nx.DiGraph), "complex_pairs"),
    ],
)
def test_exact_modes_that_stop_short_say_why(graph, cause):
    with pytest.warns(FitWarning) as caught:
        assert fastgft.fit(graph, exact_modes=5, method="greedy").n_exact_modes == 1
    assert any("only 1 of" in str(w.message) and cause in str(w.message) for w in caught)


def test_an_eigensolver_that_runs_out_of_steps_says_so(monkeypatch):
    monkeypatch.setattr("fastgft._matrix.modes.general._MOST_RUNS", 0)
    with pytest.warns(FitWarning, match="did not converge"):
        fastgft.fit(mostly_two_way(2100), exact_modes=8, n_transforms=10, method="greedy")


@pytest.mark.parametrize("heavy", [1, 1e6])
def test_diffusion_is_true_however_stiff(heavy):
    adjacency = sparse.lil_array(graphs.sensor(60, directed=True).W)
    adjacency[3, 7] = adjacency[7, 3] = heavy
    matrix, x = fastgft.laplacian(adjacency), noise(60, 5)
    top = matrix.diagonal().max()
    found = diffusions(Operator(matrix, top, top, False), x, TIMES, 1e-5, Progress())
    for t, result in zip(TIMES, found, strict=True):
        assert relative(result, linalg.expm(-t * matrix.toarray()) @ x) < 1e-4


def test_the_ladder_s_slopes_are_those_of_its_objective():
    n, rng = 32, np.random.default_rng(0)
    matrix = fastgft.laplacian(graphs.sensor(n, directed=True))
    top = matrix.diagonal().max()
    ladder = Ladder(Operator(matrix, top, top, False), TIMES / 100, rng, Progress())
    chain, pairs = random_chain("shears", n, 60, rng), np.array([[2, 9]])
    real = rng.uniform(0.1, 2, n)
    real[9] = real[2]
    truths = [matrix.toarray(), *(linalg.expm(-t * matrix.toarray()) for t in TIMES / 100)]

    def objective(a, real, imag):
        basis = dense(type(chain)(n, chain.i, chain.j, a))
        core = Spectrum(real, pairs, imag).matrix().toarray()
        rungs = [core, *(linalg.expm(-t * core) for t in TIMES / 100)]
        fits = [basis @ rung @ np.linalg.inv(basis) for rung in rungs]
        return np.sum((np.array(fits) - truths) ** 2) / 2

    start = chain.a, real, np.array([0.4])
    lean = rng.uniform(0, 1, 60).astype(np.float32)
    slopes = ladder.slopes(Steps.of(chain), lean, Spectrum(real, pairs, start[2]), 2)
    both = np.isin(np.arange(n), pairs)
    for part, direction, slope in (
        (0, (shears := noise(60)), slopes.shears @ shears),
        (1, np.eye(n)[5], slopes.eigenvalues[5].real),
        (1, both, slopes.eigenvalues[2].real),
        (2, 1, slopes.eigenvalues[2].imag),
    ):
        ends = [
            objective(*(x + h * direction if k == part else x for k, x in enumerate(start)))
            for h in (1e-5, -1e-5)
        ]
        assert slope == pytest.approx((ends[0] - ends[1]) / 2e-5, rel=2e-3)


def test_a_tiny_graph_that_can_be_exact_is():
    adjacency = np.array([[0, 1, 0], [0, 0, 3], [0, 0, 0]])
    F = fastgft.fit(adjacency)
    assert_array_equal(F.eigenvalues.round(3), [0, 1, 3])
    assert F.error < 1e-4
