"""The multiscale fit, graded by dense eigendecompositions."""

import pickle
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, sparse

import fastgft
from fastgft import graphs
from fastgft._chains.basis import Basis
from fastgft._fitting.multiscale import hierarchy
from fastgft._fitting.multiscale.coarse import coarse_matrix
from fastgft._fitting.multiscale.level import CAREFUL, QUICK, Level
from fastgft._fitting.multiscale.sparse_products import projected
from fastgft._fitting.objective import Curve, Frobenius, RelativeError
from fastgft._fitting.rotations import gradient
from fastgft._fitting.rotations.gradient import AngleGradient, Tiles
from fastgft._fitting.rotations.sparse_jacobi import SparseJacobi, Triangle
from fastgft._runtime import memory
from fastgft._runtime.progress import Progress
from tests.support import data_file, dense, noise, random_chain, relative, true_error


def dense_scale_errors(F, laplacian, frequencies):
    """The mean over all white noise without null vectors, in symmetric coordinates."""
    values, vectors = np.linalg.eigh(laplacian.toarray())
    values, vectors = values[values > 1e-10], vectors[:, values > 1e-10]
    overlap = (F.basis().T @ vectors) ** 2
    gains = [(np.exp(-F.eigenvalues / f)[:, None], np.exp(-values / f)) for f in frequencies]
    return np.array([np.sqrt(np.sum(overlap * (a - b) ** 2) / (b @ b)) for a, b in gains])


def wild(n):
    upper = sparse.triu(graphs.sensor(n).W).tocsr()
    upper.data = 10 ** np.random.default_rng(0).uniform(-12, 0, upper.nnz)
    return upper + upper.T


@pytest.mark.many_cases
@pytest.mark.parametrize("kind", ["combinatorial", "normalized"])
def test_it_is_the_default_and_true_at_every_scale(kind):
    graph = graphs.sensor(1500, seed=7)
    F = fastgft.fit(graph, laplacian=kind, exact_modes=1)
    laplacian, (frequencies, reported) = fastgft.laplacian(graph, kind), F.scale_errors()
    truth = dense_scale_errors(F, laplacian, frequencies)
    assert (F.method, F.n_transforms) == ("multiscale", round(1500 * np.log2(1500)))
    assert len(frequencies) >= 4 and truth.max() < 0.15
    assert_allclose(reported, truth, rtol=0.3)
    assert F.error == pytest.approx(true_error(F, laplacian))
    assert F.history[-1] == pytest.approx(F.error**2 * np.sum(laplacian.data**2), rel=0.1)
    greedy = fastgft.fit(graph, laplacian=kind, exact_modes=1, method="greedy")
    assert greedy.scale_errors()[1].max() > 3 * truth.max()


def test_a_smooth_signal_gets_its_true_frequency():
    graph = graphs.sensor(3000)
    x = graph.coords[:, 0] - graph.coords[:, 0].mean()
    F = fastgft.fit(graph)
    assert F.eigenvalues @ F.forward(x) ** 2 / (x @ graph.L @ x) == pytest.approx(1, abs=0.3)


@pytest.mark.many_cases
@pytest.mark.parametrize(("name", "target"), [("email", 0.09), ("minnesota", 0.14)])
def test_real_graphs(name, target):
    if name == "email":
        data_file("out.arenas-email")
    F = fastgft.fit(graphs.load(name))
    assert F.scale_errors()[1].max() <= target
    assert F.error <= 0.0772


@pytest.mark.slow
@pytest.mark.parametrize(
    "build",
    [
        lambda: graphs.sensor(200),
        lambda: nx.path_graph(900),
        lambda: nx.cycle_graph(900),
        lambda: nx.barabasi_albert_graph(700, 2, seed=0),
        lambda: nx.random_regular_graph(4, 700, seed=0),
        lambda: sparse.block_diag(
            [graphs.sensor(8 + 7 * k % 60, seed=k).W for k in range(25)] + [[[0]]]
        ),
        lambda: wild(800),
    ],
    ids=["small", "path", "ring", "hubs", "expander", "components", "twelve orders"],
)
def test_no_kind_of_graph_is_much_worse_off(build):
    graph = build()
    ours, refined = (
        fastgft.fit(graph, method=m).scale_errors()[1].max() for m in ("auto", "refined")
    )
    assert ours <= refined + 0.02


@pytest.mark.parametrize(
    "graph", [nx.hypercube_graph(10), nx.windmill_graph(600, 5), nx.caveman_graph(300, 8)]
)
def test_what_the_paper_s_objective_diagonalises_stays_exact(graph):
    assert fastgft.fit(graph).error < 1e-10


def test_a_larger_alpha_is_better_at_every_scale():
    errors = [
        fastgft.fit(graphs.sensor(800), alpha=a, exact_modes=1).scale_errors()[1]
        for a in (0.5, 1, 2)
    ]
    assert (np.diff(errors, axis=0) < 0).all()


@pytest.mark.parametrize("count", [0, 1, 7, 300])
@pytest.mark.filterwarnings("ignore::fastgft.FitWarning")
def test_any_budget(count):
    F = fastgft.fit(graphs.sensor(700), n_transforms=count)
    assert F.n_transforms == count
    assert_allclose(F.inverse(F.forward(noise(700))), noise(700), atol=1e-10)


def test_where_refining_is_too_dear_the_budget_is_still_spent(monkeypatch):
    graph = graphs.sensor(700)
    usual = fastgft.fit(graph)
    monkeypatch.setattr(hierarchy, "_LEAST_WORK", 0)
    monkeypatch.setattr(hierarchy, "_MOST_WORK", 1)
    F = fastgft.fit(graph)
    assert F.n_transforms == usual.n_transforms and usual.error < F.error < 0.15


def test_other_requests_keep_the_paper_s_objective():
    graph = graphs.sensor(40)
    others = (
        fastgft.fit(graph, tol=0.1),
        fastgft.fit(graph, transforms="T", tol=0.1),
        fastgft.fit_matrix(graph.L),
    )
    assert {F.method for F in others} == {"refined"}
    assert fastgft.fit(graphs.sensor(700), laplacian="random_walk").method == "multiscale"


def test_the_method_is_the_one_that_found_the_chain():
    assert fastgft.fit(nx.star_graph(30)).method == "greedy"
    F, rival = (fastgft.fit(graphs.sensor(40), method=name) for name in ("auto", "refined"))
    assert F.method == "refined" and F.error == pytest.approx(rival.error)


def test_by_name_it_takes_tol_and_semidefinite_matrices():
    graph = graphs.sensor(700)
    assert 0.03 < fastgft.fit(graph, method="multiscale", tol=0.1).error <= 0.1
    F = fastgft.fit_matrix(graph.L + 1e-3 * sparse.eye_array(700), method="multiscale")
    assert F.scale_errors()[1].max() < 0.25
    with pytest.raises(ValueError, match="negative eigenvalue"):
        fastgft.fit_matrix(-graph.L, method="multiscale")
    with pytest.raises(ValueError, match="dominant diagonal"):
        fastgft.fit_matrix(graphs.sensor(20, directed=True).W, method="multiscale")


def test_auto_is_multiscale_for_as_long_as_memory_allows(monkeypatch):
    graph, steps = graphs.sensor(40), 213
    monkeypatch.setattr(memory, "allowance", lambda: 470 * steps)
    with pytest.warns(fastgft.FitWarning, match=r"not resolve low frequencies.*fit in memory"):
        assert fastgft.fit(graph, exact_modes=0).worst_scale_error < 0.2
    for options in ({"method": "multiscale"}, {"scale_tol": 0.1}):
        with pytest.raises(fastgft.TooLargeError, match=r"multiscale.*213 steps.*greedy"):
            fastgft.fit(graph, **options)


def test_tracing_stops_before_wide_cones_fill_the_memory(monkeypatch):
    chain = random_chain("rotations", 640, 20_000, np.random.default_rng(0))
    matrix, traced, trace = fastgft.laplacian(graphs.sensor(640)), [], gradient._trace
    monkeypatch.setattr(gradient, "_trace", lambda *args: traced.append(1) or trace(*args))
    arguments = matrix, chain, np.ones(640), Frobenius(matrix), Tiles.uniform(chain, 0.1)
    with pytest.raises(gradient.TooMuchWork):
        AngleGradient(*arguments, Progress(), most_work=30_000)
    assert len(traced) < 10  # of 20 tiles


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("kind", ["combinatorial", "magnetic"])
def test_the_projected_matrix_is_the_dense_product(kind, dtype):
    matrix = fastgft.laplacian(graphs.sensor(150, directed=kind == "magnetic"), kind)
    vectors = sparse.random_array((70, 150), density=0.05, dtype=matrix.dtype, rng=0).tocsr()
    truth = (vectors.conj() @ matrix @ vectors.T).toarray()
    d = truth.diagonal().real + 1e-3
    found = coarse_matrix(projected(matrix, vectors, d, 0.01, dtype, Progress()), None)
    limit = 0.01 * np.sqrt(np.outer(d, d)) * (1 - np.eye(70))
    large = truth.real * (abs(truth.real) > limit) + 1j * truth.imag * (abs(truth.imag) > limit)
    assert 70 < np.count_nonzero(large) < np.count_nonzero(truth)
    assert_allclose(found.toarray(), large, atol=1e-4)


def test_a_fit_keeps_the_scale_errors_that_it_measured():
    F = fastgft.fit(graphs.sensor(700))
    F.scale_errors()[1][:] = 0
    assert_allclose(F.scale_errors(), pickle.loads(pickle.dumps(F)).scale_errors())


@pytest.mark.slow
def test_the_schedule_of_a_large_graph_is_nearly_as_true(monkeypatch):
    graph = graphs.sensor(2600, seed=2)
    usual = fastgft.fit(graph).worst_scale_error
    monkeypatch.setattr(hierarchy, "LARGE_GRAPH", 0)
    assert usual < fastgft.fit(graph).worst_scale_error < 1.3 * usual


def test_the_gradient_of_the_relative_error():
    chain, matrix = (
        random_chain("rotations", 20, 40, np.random.default_rng(0)),
        fastgft.laplacian(graphs.sensor(20)),
    )

    def truth(angle):
        basis = dense(replace(chain, angle=angle))
        d = np.diag(basis.T @ matrix @ basis)
        return np.sum(3 * (d + 0.1) ** -0.5 / -0.5 - 0.35 * d * d)

    objective = RelativeError(Curve(3.0, 0.1, 1.5, 0.7))
    value, slope = AngleGradient(
        matrix, chain, np.ones(20), objective, Tiles.uniform(chain, 1e-9), Progress()
    )(chain.angle)
    assert value == pytest.approx(truth(chain.angle))
    assert_allclose(slope, optimize.approx_fprime(chain.angle, truth), atol=1e-4)


def test_a_coarse_matrix_has_the_low_eigenvalues():
    graph = graphs.sensor(600)
    matrix = fastgft.laplacian(graph)
    level = Level(matrix, 1, 100, CAREFUL, True, Progress())
    list(level.grow(5000, 5000, np.inf))
    kept, coarse, null = level.coarsen(matrix, np.ones(600))
    true, found = (np.linalg.eigvalsh(m.toarray())[:20] for m in (matrix, coarse))
    assert len(kept) == 101 and np.abs(coarse @ null).max() < 1e-2 * true[1]
    assert_allclose(found[1:], true[1:], rtol=0.15)


def test_the_sparse_working_matrix_keeps_track_of_its_rotations():
    laplacian = fastgft.laplacian(nx.grid_2d_graph(80, 4)) + sparse.diags_array(noise(320) ** 2)
    jacobi = SparseJacobi(Triangle.of(laplacian), Frobenius.curve, 0.0, np.inf, laplacian.nnz, 900)
    chain, fall = jacobi.steps(900, np.inf, Progress())
    working = Basis(chain).transformed(laplacian, np.eye(320))
    assert len(chain) == 900
    assert_allclose(jacobi.diagonal(), working.diagonal(), atol=1e-5)
    assert fall == pytest.approx(
        np.sum(working.diagonal() ** 2 - laplacian.diagonal() ** 2), rel=1e-4
    )


@pytest.mark.many_cases
@pytest.mark.parametrize(("directed", "n", "scale_tol"), [(False, 700, 0.05), (True, 100, 0.15)])
def test_scale_tol_lengthens_the_chain_until_it_is_reached(directed, n, scale_tol):
    F = fastgft.fit(graphs.sensor(n, directed=directed), scale_tol=scale_tol)
    assert 0.5 * scale_tol < F.scale_errors()[1].max() <= scale_tol


def test_a_near_miss_of_scale_tol_is_not_accepted():
    graph = graphs.sensor(700)
    first_try = fastgft.fit(graph, alpha=0.5).worst_scale_error
    assert fastgft.fit(graph, scale_tol=0.99 * first_try).worst_scale_error <= 0.99 * first_try


def test_scale_tol_with_a_budget_and_with_other_options():
    graph = graphs.sensor(700)
    assert fastgft.fit(graph, scale_tol=0.3, alpha=2).n_transforms < 700 * np.log2(700)
    with pytest.warns(fastgft.FitWarning, match="short of scale_tol=0.001.*budget is spent"):
        assert fastgft.fit(graph, scale_tol=1e-3, n_transforms=3000).n_transforms == 3000
    for options, cause in (({"tol": 0.1}, "not both"), ({"method": "greedy"}, "multiscale")):
        with pytest.raises(ValueError, match=cause):
            fastgft.fit(graph, scale_tol=0.1, **options)


@pytest.mark.slow
def test_more_steps_buy_more_accuracy():
    graph = nx.grid_2d_graph(40, 40)
    errors = np.array([fastgft.fit(graph, alpha=a).worst_scale_error for a in (1, 2, 4, 8)])
    assert (errors[1:] < 0.85 * errors[:-1]).all()


def test_a_stage_that_runs_dry_does_not_take_itself_for_exact():
    matrix = fastgft.laplacian(graphs.sensor(600))
    level = Level(matrix, 1, 100, QUICK._replace(stages=1, drop=0.5), True, Progress())
    list(level.grow(6000, 6000, np.inf))
    assert len(level.chain) < 6000
    assert len(level._working.value) < 40 * 600


@pytest.mark.many_cases
@pytest.mark.parametrize("has_mass", [False, True])
def test_the_scale_errors_are_those_of_their_definition(has_mass):
    """With the same noise, so that a small bias cannot hide in the sampling error."""
    graph, mass = graphs.sensor(700), np.exp(noise(700, seed=1) * has_mass)
    F, root = fastgft.fit(graph, mass=mass if has_mass else None, exact_modes=1), np.sqrt(mass)
    values, vectors = np.linalg.eigh(graph.L.toarray() / np.outer(root, root))
    spectra, basis = vectors[:, 1:].T @ noise(700, 16), root[:, None] * F.basis()
    expected = []
    for t in np.sqrt(10) ** np.arange(1, 15) / (1.01 * values[-1]):
        gains = np.exp(-t * values[1:, None])
        if np.sum(gains * spectra**2) / 16 < 4:
            break
        fitted = basis * np.exp(-t * F.eigenvalues) @ (basis.T @ vectors[:, 1:] @ spectra)
        expected.append((1 / t, relative(fitted, vectors[:, 1:] @ (gains * spectra))))
    assert_allclose(np.transpose(F.scale_errors()), expected, rtol=1e-4)
