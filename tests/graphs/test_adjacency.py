"""``laplacian="adjacency"``, and flow along the arrows."""

import pickle

import networkx as nx
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, sparse

import fastgft
from fastgft import graphs
from fastgft._cli import main
from tests.support import (
    data_file,
    drifting_path,
    nearest_arrows,
    noise,
    one_way_ring,
    quiet_fit,
    relative,
)

ADJACENCY = {"laplacian": "adjacency"}
# One cycle feeds another of the same radius, so the zero eigenvalue is defective.
CHAINED = nx.DiGraph([(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (4, 5), (5, 3), (6, 0)])


def dense(graph):
    A = nx.to_numpy_array(graph) if isinstance(graph, nx.Graph) else graph
    A = sparse.csr_array(getattr(A, "W", A), dtype=float).toarray()
    return np.eye(len(A)) - A / np.abs(linalg.eigvals(A)).max()


def radius(A):
    A = sparse.csr_array(A, dtype=float)
    return A.sum() / (sparse.eye_array(A.shape[0]) - fastgft.laplacian(A, "adjacency")).sum()


@given(st.integers(2, 40), st.floats(0.02, 0.3), st.booleans(), st.integers(0, 999))
def test_the_radius_is_lapack_s(n, density, is_mirrored, seed):
    rng = np.random.default_rng(seed)
    A = np.exp(rng.standard_normal((n, n))) * (rng.random((n, n)) < density)
    A = A + A.T if is_mirrored else A
    assume(not nx.is_directed_acyclic_graph(nx.DiGraph(A)))
    assert radius(A) == pytest.approx(np.abs(linalg.eigvals(A)).max(), rel=1e-10)


def test_radii_that_are_known_in_closed_form():
    weights, cube = np.exp(noise(3000)), nx.adjacency_matrix(nx.grid_graph([14] * 3))
    assert radius(one_way_ring(3000, weights)) == pytest.approx(np.exp(noise(3000).mean()), 1e-11)
    assert radius(drifting_path(2000, 0.25)) == pytest.approx(np.cos(np.pi / 2001), 1e-11)
    assert radius(cube) == pytest.approx(6 * np.cos(np.pi / 15), 1e-11)
    assert radius(1e300 * one_way_ring(5)) == pytest.approx(1e300)


def test_the_radius_of_a_graph_that_is_dear_to_factor():
    A = nearest_arrows(700, 8, dimensions=20)
    assert radius(A) == pytest.approx(np.abs(linalg.eigvals(A.toarray())).max(), 1e-11)


@pytest.mark.parametrize("A", [np.eye(4, k=1), np.zeros((2, 2)), np.eye(4) + np.eye(4, k=1)])
def test_a_graph_with_no_cycle_is_refused(A):
    with pytest.raises(ValueError, match=r"needs a graph with a cycle.*laplacian='magnetic'"):
        fastgft.fit(A, **ADJACENCY)


def test_on_a_ring_it_is_the_dft():
    F, x = fastgft.fit(3 * one_way_ring(16), method="exact", **ADJACENCY), noise(16)
    k = np.rint(np.angle(1 - F.eigenvalues) * 16 / (2 * np.pi)).astype(int)
    assert np.abs(k).tolist() == [0, *np.repeat(range(1, 8), 2), 8]
    assert_allclose(F.forward(x), np.fft.fft(x, norm="ortho")[k], atol=1e-12)


@pytest.mark.parametrize("graph", [nearest_arrows(600, 7), graphs.sensor(600)], ids=["one", "two"])
def test_modes_ascend_in_total_variation(graph):
    (values, vectors), M = fastgft.modes(graph, 12, **ADJACENCY), dense(graph)
    variation = np.abs(M @ vectors).sum(axis=0) / np.abs(vectors).sum(axis=0)
    assert_allclose(variation, np.sort(np.abs(linalg.eigvals(M)))[:12], atol=1e-9)
    assert_allclose(M @ vectors, vectors * values, atol=1e-9)
    assert values[0] == 0 and vectors[:, 0].real.min() > -1e-12


@pytest.mark.many_cases
@pytest.mark.parametrize(
    "make",
    [
        lambda: nearest_arrows(150, 7, seed=4),
        lambda: graphs.sensor(200),
        lambda: nx.disjoint_union_all([nx.star_graph(4), nx.cycle_graph(9), nx.path_graph(20)]),
        pytest.param(lambda: graphs.sensor(256, directed=True, seed=5), marks=pytest.mark.slow),
        pytest.param(
            lambda: graphs.read(data_file("email-Eu-core.csv"), True), marks=pytest.mark.slow
        ),
    ],
    ids=["neighbours", "undirected", "components", "sensor", "email"],
)
def test_the_default_fit_is_true_in_the_user_s_coordinates(make, tmp_path):
    F, M = fastgft.fit(graph := make(), **ADJACENCY), dense(graph)
    x, errors = noise(len(M), 64, seed=1), []
    for t in np.logspace(0, 3, 7):
        fitted = F.inverse(np.exp(-t * F.eigenvalues)[:, None] * F.forward(x))
        errors.append(relative(fitted, linalg.expm(-t * M) @ x))
    assert max(errors) < 0.25 and max(errors) < 1.3 * F.worst_scale_error + 0.02
    assert F.eigenvalues[0] == 0 and F.laplacian == "adjacency"
    F.save(tmp_path / "F.npz")
    for again in (F, fastgft.load(tmp_path / "F.npz"), pickle.loads(pickle.dumps(F))):
        smooth = again.filter(x, lambda lam: np.exp(-40 * lam))
        assert relative(smooth, linalg.expm(-40 * M) @ x) < 2e-3


def nearly_acyclic():
    A = np.triu(np.random.default_rng(0).random((120, 120)) < 0.15, 1) * 1.0
    A[-1, -2] = A[-2, -1] = 1
    return A


@pytest.mark.many_cases
@pytest.mark.parametrize(
    "graph",
    [nearest_arrows(120, 5), graphs.sensor(120, directed=True), CHAINED, nearly_acyclic()],
    ids=["neighbours", "sensor", "chained", "nearly-acyclic"],
)
def test_long_filters_keep_their_stated_error(graph):
    M = dense(graph) if graph is not CHAINED else np.eye(7) - nx.to_numpy_array(graph)
    identity = np.eye(len(M))
    for kernel, truth in (
        (lambda lam: np.exp(-1000 * lam), linalg.expm(-1000 * M)),
        (lambda lam: lam * np.exp(-20 * lam), M @ linalg.expm(-20 * M)),
        (lambda lam: 1 / (1 + 50 * lam), linalg.inv(identity + 50 * M)),
    ):
        P = fastgft.prepare(graph, kernel, **ADJACENCY)
        assert relative(P(identity), truth) <= P.error <= 1e-3
        assert relative(P.T(identity), truth.T) <= P.error


def test_a_long_drift_is_never_wrong_in_silence():
    A = drifting_path(200, 0.25)
    with pytest.warns(fastgft.AccuracyWarning, match="estimated error"):
        fastgft.prepare(A, lambda lam: 1 / (1 + 50 * lam), **ADJACENCY)
    with pytest.raises(ValueError, match="magnify a signal"):
        quiet_fit(A, **ADJACENCY)


def test_the_plugin_and_the_command_line(tmp_path):
    G = graphs.sensor(50)
    fast = fastgft.accelerate(G, **ADJACENCY)
    assert_allclose(fast.e, np.linalg.eigvalsh(dense(G)), atol=1e-12)
    saved = str(tmp_path / "F.npz")
    main(["fit", "sensor:50", "--laplacian", "adjacency", "--method", "exact", "--save", saved])
    assert_allclose(fastgft.load(saved).eigenvalues, fast.e, atol=1e-12)


def test_a_filter_agrees_with_the_vertices_ahead_and_its_transpose_flows():
    heat = fastgft.prepare(nx.path_graph(3, nx.DiGraph), lambda lam: np.exp(-lam))
    assert_allclose(heat([1, 0, 0]), [1 / np.e, 0, 0], atol=1e-6)
    assert_allclose(heat.T([1, 0, 0]), [1 / np.e, 1 / np.e, 1 - 2 / np.e], atol=1e-6)


@pytest.mark.parametrize("has_sinks", [False, True])
def test_personalised_pagerank_is_networkx_s(has_sinks):
    G = nx.DiGraph(graphs.sensor(80, directed=True).W if has_sinks else nearest_arrows(80, 4))
    start = np.isin(np.arange(80), [3, 40, 41]) / 3
    walk = fastgft.prepare(G, lambda lam: 0.15 / (0.15 + 0.85 * lam), laplacian="random_walk")
    rank = walk.T(start)
    # Our walker rests at a sink until it restarts, where NetworkX's restarts at once.
    is_sink = np.array([G.out_degree(v) == 0 for v in G])
    assert is_sink.any() == has_sinks
    rank[is_sink] *= 0.15
    truth = nx.pagerank(G, personalization=dict(enumerate(start)), tol=1e-12, max_iter=999)
    assert_allclose(rank / rank.sum(), [truth[v] for v in G], atol=1e-5)
