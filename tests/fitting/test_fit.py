import warnings

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import fastgft
from fastgft import FitWarning, graphs
from tests.support import KINDS, bench_graph, data_file, fitted, noise, quiet_fit, true_error

METHODS = ["greedy", "refined", "thorough", "paper"]
LAPLACIANS = ["combinatorial", "normalized", "random_walk"]


def untransformed_error(graph):
    laplacian = fastgft.laplacian(graph).toarray()
    return np.linalg.norm(laplacian - np.diag(laplacian.diagonal())) / np.linalg.norm(laplacian)


@pytest.mark.parametrize("kind", KINDS)
def test_attributes_are_true_of_the_returned_object(kind):
    F, laplacian = fitted(kind)
    assert F.error == pytest.approx(true_error(F, laplacian))
    assert F.condition == pytest.approx(np.linalg.cond(F.basis()))
    assert F.error_is_exact and F.condition_is_exact
    assert F.directed == KINDS[kind][0]
    assert F.n_transforms <= round(45 * np.log2(45))
    assert (np.diff(np.abs(F.eigenvalues)) >= 0).all()
    assert (F.eigenvalues.real >= 0).all()
    assert f"{F.flops} flops" in repr(F) and f"error {F.error:.3g}" in repr(F)


@given(
    st.integers(1, 12),
    st.floats(0, 1),
    st.booleans(),
    st.sampled_from(LAPLACIANS),
    st.sampled_from(["greedy", "refined", "paper"]),
    st.integers(0, 10**6),
)
def test_any_small_graph_gets_an_honest_invertible_transform(n, p, directed, kind, method, seed):
    rng = np.random.default_rng(seed)
    adjacency = rng.integers(1, 3, (n, n)) * (rng.random((n, n)) < p)
    adjacency = adjacency if directed else np.triu(adjacency) + np.triu(adjacency, 1).T
    pairs = method != "paper" and seed % 2 == 0
    F = quiet_fit(adjacency, laplacian=kind, method=method, complex_pairs=pairs)
    laplacian, x = fastgft.laplacian(adjacency, kind), noise(n)
    assert F.error == pytest.approx(true_error(F, laplacian) if laplacian.nnz else 0, abs=1e-8)
    assert_allclose(F.inverse(F.forward(x)), x, atol=1e-8)
    if kind != "normalized":
        assert_allclose(F.filter(np.ones(n), lambda lam: 2 * np.exp(-lam)), 2, atol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("directed", [False, True])
def test_more_effort_gives_less_error(directed):
    graph = graphs.sensor(64, directed=directed, seed=5)
    error = {m: quiet_fit(graph, method=m, exact_modes=0).error for m in METHODS}
    assert error["thorough"] < error["refined"] < 0.85 * min(error["greedy"], error["paper"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "jacobi", "refined", "thorough"),
    [("sensor", 0.0570, 0.75, 0.5), ("community", 0.0671, 0.75, 0.52), ("er", 0.0801, 0.97, 0.93)],
)
def test_accuracy_beside_truncated_jacobi(name, jacobi, refined, thorough):
    graph = bench_graph(f"{name}-256")
    for method, ratio in (("greedy", 1.03), ("refined", refined), ("thorough", thorough)):
        assert fastgft.fit(graph, method=method, exact_modes=0).error <= ratio * jacobi


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "real", "paired"),
    [("sensor", 0.165, 0.133), ("community", 0.146, 0.136), ("er", 0.133, 0.132)],
)
def test_directed_accuracy(name, real, paired):
    for pairs, target in ((False, real), (True, paired)):
        graph = bench_graph(f"directed-{name}-256")
        F = fastgft.fit(graph, method="refined", complex_pairs=pairs, exact_modes=0)
        assert F.error <= target
        assert F.condition <= 50


def test_facebook_is_diagonalised_early():
    data_file("out.ego-facebook")
    F = fastgft.fit(graphs.load("facebook"))
    assert F.error < 1e-10
    assert F.n_transforms < 2 * F.n_vertices


@pytest.mark.parametrize("method", ["greedy", "refined", "paper"])
@pytest.mark.parametrize(
    "graph",
    [
        nx.cycle_graph(48),
        nx.grid_2d_graph(7, 7, periodic=True),
        nx.grid_2d_graph(6, 8),
        nx.complete_graph(30),
        nx.star_graph(40),
        nx.disjoint_union_all([nx.cycle_graph(20), nx.path_graph(20), nx.empty_graph(3)]),
    ],
    ids=["ring", "torus", "grid", "complete", "star", "disconnected"],
)
def test_regular_graphs_fit(graph, method):
    F = fastgft.fit(graph, method=method, exact_modes=0)
    assert F.error < 0.4 * untransformed_error(graph)


@pytest.mark.parametrize("graph", [nx.star_graph(99), nx.complete_graph(100)])
def test_a_chain_ends_once_it_is_exact(graph):
    F = fastgft.fit(graph)
    assert F.error < 1e-12
    assert F.n_transforms == 99


@pytest.mark.many_cases
@pytest.mark.parametrize("method", ["greedy", "refined", "paper"])
@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_the_weights_units_do_not_matter(method, directed, factor):
    adjacency = (graphs.sensor(40, directed=directed).W > 0).astype(float)
    plain, scaled = (quiet_fit(adjacency * f, method=method, exact_modes=0) for f in (1, factor))
    assert scaled.error == pytest.approx(plain.error, rel=0.2)
    assert scaled.eigenvalues.sum() == pytest.approx(factor * plain.eigenvalues.sum(), rel=0.05)


@pytest.mark.many_cases
@pytest.mark.parametrize("method", ["greedy", "refined", "paper"])
@pytest.mark.parametrize(
    "graph",
    [
        nx.path_graph(40, nx.DiGraph),
        nx.balanced_tree(2, 4, nx.DiGraph),
        nx.from_numpy_array(np.triu(noise(30, 30) > 0.5, 1), create_using=nx.DiGraph),
        nx.cycle_graph(40, nx.DiGraph),
    ],
    ids=["path", "tree", "acyclic", "cycle"],
)
def test_defective_laplacians_get_an_invertible_transform(graph, method):
    F, x = quiet_fit(graph, method=method), noise(len(graph))
    assert F.error == pytest.approx(true_error(F, fastgft.laplacian(graph)), rel=1e-6)
    assert F.error < untransformed_error(graph)
    assert_allclose(F.inverse(F.forward(x)), x, atol=1e-9)


@pytest.mark.many_cases
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "greedy"},
        {"method": "paper"},
        {"laplacian": "random_walk"},
        {"transforms": "T"},
    ],
)
def test_tol_is_reached_and_not_overshot(options):
    F = fastgft.fit(graphs.sensor(100), tol=0.02, **options)
    assert 0.008 < F.error <= 0.02


def test_tol_on_a_directed_graph():
    assert 0.1 < fastgft.fit(graphs.sensor(64, directed=True), tol=0.12).error <= 0.12


def test_tol_and_a_budget_stop_at_whichever_comes_first():
    graph = graphs.sensor(64)
    assert fastgft.fit(graph, tol=1e-3, alpha=1).n_transforms == 384
    assert fastgft.fit(graph, tol=0.1, alpha=1).n_transforms < 200


def test_tol_stops_with_a_warning_at_the_dense_cost():
    with pytest.warns(FitWarning, match="more than the dense product") as caught:
        F = fastgft.fit(graphs.sensor(40), tol=1e-9)
    assert 0.9 * 2 * 40**2 < F.flops <= 2 * 40**2
    assert caught[0].filename == __file__


def test_only_a_poor_fit_warns():
    with pytest.warns(FitWarning, match="poor fit.*complex_pairs"):
        fastgft.fit(nx.cycle_graph(64, nx.DiGraph))
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        fastgft.fit(graphs.sensor(64))


def test_a_warning_suggests_only_what_the_method_takes():
    with pytest.warns(FitWarning, match="poor fit") as caught:
        fastgft.fit(nx.cycle_graph(32, nx.DiGraph), method="paper", alpha=0.2)
    assert "complex_pairs" not in str(caught[0].message)


def test_budgets_and_flops():
    assert fastgft.fit(graphs.sensor(64), alpha=0.5, exact_modes=0).flops == 6 * 192
    F = quiet_fit(
        graphs.sensor(64, directed=True), n_transforms=100, exact_modes=0, method="refined"
    )
    assert (F.n_transforms, F.flops) == (100, 200)
    graph = graphs.sensor(64)
    F = quiet_fit(graph, n_transforms=0, exact_modes=0)
    assert F.error == pytest.approx(untransformed_error(graph))


@pytest.mark.many_cases
@pytest.mark.parametrize("directed", [False, True])
def test_the_same_seed_gives_the_same_fit_and_the_input_is_untouched(directed):
    adjacency = sparse.coo_array(graphs.sensor(40, directed=directed).W)
    before = adjacency.data.copy()
    # These methods draw random numbers on this graph: to part equal degrees, or to start shears.
    graph, method = (adjacency, "auto") if directed else (adjacency.astype(bool), "paper")
    first, again, other = (quiet_fit(graph, method=method, seed=k).basis() for k in (5, 5, 6))
    assert_array_equal(first, again)
    assert not np.array_equal(first, other)
    assert_array_equal(adjacency.data, before)


def test_shears_beat_rotations_at_equal_flops():
    graph = graphs.sensor(100)
    rotations = fastgft.fit(graph, n_transforms=300, exact_modes=0)
    shears = fastgft.fit(graph, n_transforms=900, exact_modes=0, transforms="T", method="refined")
    assert shears.flops == rotations.flops
    assert shears.error < rotations.error
    assert not shears.directed


def test_fit_matrix_takes_negative_eigenvalues_as_they_are():
    matrix = noise(10, 10) + noise(10, 10).T
    assert_allclose(fastgft.fit_matrix(matrix, alpha=20).eigenvalues, np.linalg.eigvalsh(matrix))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"alpha": 0}, "alpha"),
        ({"alpha": np.nan}, "alpha"),
        ({"alpha": "1"}, "alpha"),
        ({"alpha": 1e308}, "memory"),
        ({"n_transforms": 2.5}, "n_transforms"),
        ({"n_transforms": -1}, "n_transforms"),
        ({"alpha": 1, "n_transforms": 5}, "not both"),
        ({"tol": -1}, "tol"),
        ({"method": "fast"}, "method.*'greedy'"),
        ({"laplacian": "signless"}, "laplacian.*'normalized'"),
        ({"exact_modes": 99}, "exact_modes"),
        ({"method": "exact", "alpha": 2}, "no chain"),
        ({"exact_modes": "all"}, "exact_modes"),
        ({"transforms": "G"}, "undirected"),
        ({"complex_pairs": "yes"}, "complex_pairs"),
        ({"complex_pairs": True, "method": "paper"}, "real eigenvalues"),
        ({"method": fastgft.PaperOptions([1, 2])}, "10 starting eigenvalues, not 2"),
        ({"seed": -1}, "seed"),
        ({"progress": "yes"}, "progress"),
        ({"weight": "cost"}, "NetworkX"),
    ],
)
def test_bad_options_are_named(options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        fastgft.fit(graphs.sensor(10, directed=True), **options)


def test_progress_is_shown_only_where_wanted(capsys):
    fastgft.fit(graphs.sensor(32))
    assert capsys.readouterr() == ("", "")
    fastgft.fit(graphs.sensor(32), progress=True)
    assert "%|" in capsys.readouterr().err


@pytest.mark.many_cases
@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("method", ["greedy", "refined"])
def test_the_history_runs_from_no_transform_to_the_true_objective(method, directed):
    graph = fastgft.graphs.sensor(45, directed=directed)
    F, laplacian = quiet_fit(graph, method=method, exact_modes=0), fastgft.laplacian(graph)
    energy = np.sum(laplacian.data**2)
    assert F.history[0] == pytest.approx(energy - np.sum(laplacian.diagonal() ** 2))
    assert F.history[-1] == pytest.approx(true_error(F, laplacian) ** 2 * energy, rel=0.01)
