import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastgft
from fastgft import graphs
from fastgft._fitting.modes import lowest
from tests.support import noise, true_error

pytestmark = pytest.mark.usefixtures("sparse_eigensolver")
GRAPHS = {
    "small": lambda: graphs.sensor(50),
    "sensor": lambda: graphs.sensor(400),
    "torus": lambda: nx.grid_2d_graph(20, 20, periodic=True),
    "star": lambda: nx.star_graph(400),
    "pieces": lambda: nx.disjoint_union_all(
        [nx.path_graph(150), nx.cycle_graph(250), nx.empty_graph(3)]
    ),
    "dust": lambda: nx.disjoint_union(nx.path_graph(25), nx.empty_graph(400)),
}


@pytest.mark.many_cases
@pytest.mark.parametrize("kind", ["combinatorial", "normalized"])
@pytest.mark.parametrize("name", GRAPHS)
def test_the_lowest_modes_are_exact_and_the_basis_orthonormal(name, kind, transformation):
    graph = GRAPHS[name]()
    k = 421 if name == "dust" else 14
    F = fastgft.fit(graph, exact_modes=k, laplacian=kind, method="greedy", alpha=0.5)
    laplacian, basis = fastgft.laplacian(graph, kind).toarray(), F.basis()
    assert F.n_exact_modes == k
    assert_allclose(F.eigenvalues[:k], np.linalg.eigvalsh(laplacian)[:k], atol=1e-9)
    assert_allclose((laplacian @ basis - basis * F.eigenvalues)[:, :k], 0, atol=1e-8)
    assert_allclose(basis.T @ basis, np.eye(len(basis)), atol=1e-12)
    assert_allclose(F.eigenvalues, np.diag(basis.T @ laplacian @ basis), atol=1e-9)


def test_exact_modes_add_flops_and_no_error():
    bare, full = (fastgft.fit(graphs.sensor(200), exact_modes=k, method="greedy") for k in (0, 9))
    assert full.error <= bare.error
    assert full.flops >= bare.flops + 4 * 9 * 200


def test_all_modes_can_be_exact():
    assert fastgft.fit(graphs.sensor(30), exact_modes=30).error < 1e-12


def test_a_matrix_can_have_exact_modes():
    matrix = noise(320, 320) + noise(320, 320).T
    with pytest.warns(fastgft.FitWarning, match="poor"):
        F = fastgft.fit_matrix(matrix, exact_modes=3, method="greedy")
    assert_allclose(F.eigenvalues[:3], np.linalg.eigvalsh(matrix)[:3])
    assert F.error == pytest.approx(true_error(F, matrix))


@pytest.mark.slow
@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("method", ["greedy", "paper"])
def test_every_component_keeps_its_constant_at_linear_cost(method, directed):
    graph = nx.disjoint_union_all([nx.path_graph(2 + k % 5) for k in range(30)])
    graph = graphs.orient(graph) if directed else graph
    F = fastgft.fit(graph, method=method, exact_modes=1)
    steps = np.repeat(np.arange(30.0), 2 + np.arange(30) % 5)
    assert_allclose(F.filter(steps, lambda lam: 1.0 * (lam == 0), order=0), steps, atol=1e-9)
    assert F.flops <= 6 * F.n_transforms + 4 * F.n_vertices


def test_a_slow_eigensolver_keeps_what_it_has(monkeypatch):
    monkeypatch.setattr(lowest, "_AUTO_TERMS", 5)
    graph = graphs.sensor(400)
    assert fastgft.fit(graph, method="greedy").n_exact_modes == 1
    assert fastgft.fit(graph, method="greedy", exact_modes=9).n_exact_modes == 9
    monkeypatch.setattr(lowest, "MOST_TERMS", 5)
    monkeypatch.setattr(lowest, "DENSE_LIMIT", 100)
    with pytest.warns(fastgft.FitWarning, match="only 1 of the exact_modes=9") as caught:
        fastgft.fit(graph, method="greedy", exact_modes=9)
    assert caught[0].filename == __file__
