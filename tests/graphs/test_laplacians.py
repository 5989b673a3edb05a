import networkx as nx
import numpy as np
import pandas as pd
import pygsp
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import fastgft
from fastgft import graphs
from tests.support import noise

PATH = np.array([[0, 2, 0], [2, 0, 1], [0, 1, 0]])
PATH_LAPLACIAN = np.diag([2, 3, 1]) - PATH


def laplacian(graph, *args, **options):
    return fastgft.laplacian(graph, *args, **options).toarray()


@pytest.mark.parametrize("family", [graphs.community, graphs.erdos_renyi, graphs.sensor])
def test_directed_variants_give_each_edge_one_direction(family):
    plain, directed = family(64, seed=2).W.toarray(), family(64, seed=2, directed=True).W.toarray()
    assert_array_equal(directed + directed.T, plain)
    assert not (directed * directed.T).any()
    assert 0.35 < np.count_nonzero(np.triu(directed)) / np.count_nonzero(directed) < 0.65
    assert (family(64, seed=3).W.toarray() != plain).any()


def test_generators_are_pygsps_and_orient_keeps_coordinates():
    graph = graphs.sensor(30, seed=4)
    assert (graph.W != pygsp.graphs.Sensor(30, seed=4).W).nnz == 0
    assert_array_equal(graphs.orient(graph).coords, graph.coords)
    assert graphs.minnesota(directed=True).n_edges == 3304
    with pytest.raises(ValueError, match="directed already"):
        graphs.orient(graphs.orient(graph))


@pytest.mark.parametrize("kind", ["combinatorial", "normalized"])
def test_laplacians_match_pygsp_with_a_loop_and_an_isolated_vertex(kind):
    adjacency = np.pad(PATH + np.diag([5.0, 0, 0]), (0, 1))
    assert_allclose(laplacian(adjacency, kind), pygsp.graphs.Graph(adjacency, kind).L.toarray())


def test_directed_laplacians_with_a_sink():
    graph = pygsp.graphs.Graph([[0, 1, 3], [0, 0, 1.0], [0, 0, 0]])
    assert_allclose(laplacian(graph), [[4, -1, -3], [0, 1, -1], [0, 0, 0]])
    assert_allclose(laplacian(graph, "random_walk"), [[1, -0.25, -0.75], [0, 1, -1], [0, 0, 0]])
    assert_allclose(laplacian(graph, "normalized"), [[1, -0.5, 0], [0, 1, 0], [0, 0, 0]])


@pytest.mark.parametrize("form", ["csr", "csc", "coo", "lil", "dok", "dia", "bsr"])
@pytest.mark.parametrize("dtype", [np.uint8, np.int64, np.float32])
def test_any_sparse_format(form, dtype):
    for container in (sparse.coo_array, sparse.coo_matrix):
        assert_array_equal(laplacian(container(PATH.astype(dtype)).asformat(form)), PATH_LAPLACIAN)


def test_duplicates_add_up_without_overflow_and_zeros_are_no_edges():
    data = np.array([200, 200, 0], np.uint8)
    matrix = sparse.coo_array((data, ([0, 0, 1], [1, 1, 0])), (2, 2))
    assert_array_equal(laplacian(matrix), [[400, -400], [0, 0]])
    assert matrix.nnz == 3


def test_networkx_weights():
    graph = nx.MultiGraph([("x", "y"), ("x", "y"), ("y", 0, {"cost": 5}), (0, 0)])
    assert_array_equal(laplacian(graph), PATH_LAPLACIAN)
    assert laplacian(graph, weight="cost")[2, 2] == 5
    with pytest.raises(ValueError, match="no edge has the attribute 'cots'"):
        laplacian(graph, weight="cots")
    with pytest.raises(TypeError, match="'heavy'"):
        laplacian(nx.Graph([(0, 1, {"weight": "heavy"})]))


def test_a_frames_columns_are_aligned_with_its_rows():
    frame = pd.DataFrame(PATH, list("abc"), list("abc"))[list("cab")]
    assert_array_equal(laplacian(frame), PATH_LAPLACIAN)
    assert fastgft.fit(frame).nodes == list("abc")


@pytest.mark.slow
def test_what_counts_as_directed():
    assert not fastgft.fit(PATH * (1 + 1e-15 * noise(3, 3))).directed
    assert not fastgft.fit(nx.path_graph(5).to_directed()).directed
    assert fastgft.fit(1e-12 * np.triu(PATH), alpha=3).directed
    assert fastgft.fit(PATH * (1 + 1e-6 * noise(3, 3)), alpha=3).directed


@pytest.mark.parametrize("adjacency", [[[0]], [[3]], [[0, 1], [1, 0]], np.zeros((4, 4))])
def test_trivial_graphs(adjacency):
    F, x = fastgft.fit(adjacency), noise(len(adjacency))
    assert F.error < 1e-15
    assert_allclose(F.filter(x, lambda lam: 1 + lam), x + laplacian(adjacency) @ x)


def corrupt():
    matrix = sparse.csr_array(PATH)
    matrix.indices[0] = 10**6
    return matrix


@pytest.mark.parametrize(
    ("graph", "cause"),
    [
        (np.zeros((0, 0)), "empty"),
        (nx.Graph(), "empty"),
        (np.ones((2, 3)), "square"),
        (np.ones(4), "square"),
        (PATH * 1j, "complex"),
        (PATH * np.nan, "NaN"),
        (sparse.csr_array([[0, np.inf], [1, 0]]), "infinite"),
        (np.full((3, 3), 1e308), "infinite"),
        (-PATH, "negative.*fit_matrix"),
        (PATH_LAPLACIAN, "looks like a Laplacian"),
        (np.ma.masked_equal(PATH, 2), "masked"),
        ("graph.csv", "graphs.read"),
        (None, "NoneType"),
        (corrupt(), "malformed"),
        (sparse.coo_array((10**11, 10**11)), "memory"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_graphs_are_refused(graph, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        fastgft.fit(graph)
