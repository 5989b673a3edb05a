"""`modes` against dense truth, on both transformations and on the spectra that are hard for it."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse, spatial

import fastgft
from fastgft import graphs
from fastgft._linalg.direct.factors import Factors
from fastgft._linalg.krylov.tile_basis import TileBasis
from fastgft._matrix.modes import cut, solver
from fastgft._runtime import progress
from tests.support import gaussian_weights, noise, python

pytestmark = pytest.mark.usefixtures("sparse_eigensolver")


def assert_true_modes(graph, k, kind="combinatorial"):
    laplacian = fastgft.laplacian(graph, kind)
    truth = np.linalg.eigvalsh(laplacian.toarray())
    values, vectors = fastgft.modes(graph, k, laplacian=kind)
    assert_allclose(values, truth[:k], atol=1e-12 * truth[-1])
    assert np.linalg.norm(laplacian @ vectors - vectors * values, axis=0).max() <= 1e-12 * truth[-1]
    assert_allclose(vectors.conj().T @ vectors, np.eye(k), atol=1e-12)


HARD = {
    "hubs": (lambda: nx.barabasi_albert_graph(900, 3, seed=1), "combinatorial"),
    "hypercube": (lambda: nx.hypercube_graph(10), "combinatorial"),
    "tree": (lambda: nx.balanced_tree(9, 3), "normalized"),
    "star": (lambda: nx.star_graph(500), "combinatorial"),
    "complete": (lambda: nx.complete_graph(350), "normalized"),
    "copies": (lambda: nx.disjoint_union_all([nx.path_graph(25)] * 21), "combinatorial"),
    "complex": (lambda: nx.gnm_random_graph(500, 3000, seed=1, directed=True), "magnetic"),
    "complex null": (lambda: nx.balanced_tree(2, 8, nx.DiGraph), "magnetic"),
}


@pytest.mark.many_cases
@pytest.mark.parametrize("k", [22, 70])
@pytest.mark.parametrize("name", HARD)
def test_no_copy_of_an_eigenvalue_is_missed(name, k, transformation):
    make, kind = HARD[name]
    assert_true_modes(make(), k, kind)


@pytest.mark.parametrize("factor", [0.02, 300])
def test_a_badly_guessed_cut_costs_only_time(factor, transformation, monkeypatch):
    def wrong(*args):
        return cut.Guess(0.0, factor * cut.guess_cut(*args).cut)

    monkeypatch.setattr(solver, "guess_cut", wrong)
    assert_true_modes(graphs.sensor(700), 30)


@pytest.mark.many_cases
@pytest.mark.parametrize("above", [1.0005, 1.003, 1.01])
def test_clusters_below_a_crowded_bulk_with_a_cut_that_barely_clears_it(above, monkeypatch):
    graph = nx.planted_partition_graph(6, 150, 0.2, 0.001, seed=0)
    values = np.linalg.eigvalsh(fastgft.laplacian(graph).toarray())
    monkeypatch.setattr(solver, "guess_cut", lambda *_: cut.Guess(values[1], above * values[19]))
    monkeypatch.setattr(solver, "time_by_shift_invert", lambda *_: np.inf)
    assert_true_modes(graph, 20)


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.integers(1, 60), st.floats(0, 5))
def test_any_graph_with_any_weights(seed, k, spread):
    rng = np.random.default_rng(seed)
    half = sparse.triu(nx.to_scipy_sparse_array(nx.gnm_random_graph(450, 700, seed))).astype(float)
    half.data = np.exp(spread * rng.standard_normal(half.nnz))
    assert_true_modes(half + half.T, k)


def test_eigenvalues_that_are_zero_to_rounding():
    assert_true_modes(gaussian_weights(1200), 40)


@pytest.mark.parametrize("name", ["slivers", "tree", "solid"])
def test_a_matrix_is_factored_just_where_that_pays(name, monkeypatch):
    monkeypatch.setattr(
        solver.ShiftInvert if name == "solid" else solver.PolynomialFilter, "apply", None
    )
    if name != "slivers":
        return assert_true_modes(
            nx.grid_graph([10] * 3) if name == "solid" else nx.balanced_tree(2, 9), 12
        )
    points = np.random.default_rng(0).random((2200, 3))
    mesh = graphs.mesh(points, tetrahedra=spatial.Delaunay(points).simplices)
    values = fastgft.modes(mesh, 12, laplacian="cotangent")[0]
    truth = sparse.linalg.eigs(fastgft.laplacian(mesh, "cotangent"), 12, sigma=-1)[0].real
    assert_allclose(values, np.sort(truth), atol=1e-6)


@pytest.mark.parametrize("side", [16, 24], ids=["dense", "sparse"])
def test_the_vectors_of_a_repeated_eigenvalue_do_not_depend_on_k(side):
    torus = nx.to_scipy_sparse_array(nx.grid_2d_graph(side, side, periodic=True))
    most = fastgft.modes(torus.copy(), 60)[1]
    for k in (2, 7, 16):
        assert_allclose(fastgft.modes(torus.copy(), k)[1], most[:, :k], atol=1e-9)
    assert_allclose(fastgft.modes(torus, 3)[1], most[:, :3], atol=1e-9)
    assert_allclose(fastgft.modes(torus, 60)[1], most, atol=1e-9)  # which goes on from those


def test_modes_are_shared_but_never_with_the_caller(monkeypatch):
    graph = graphs.sensor(400)
    values, vectors = fastgft.modes(graph, 20)
    expected = values[:9].copy(), vectors[:, :9].copy()
    values[:] = vectors[:] = 0
    monkeypatch.delattr(solver.Solver, "solve")
    for found, truth in zip(fastgft.modes(graph, 9), expected, strict=True):
        assert_allclose(found, truth, atol=0)


def test_a_solver_that_gives_up_says_so(monkeypatch):
    monkeypatch.setattr(solver, "_MOST_BLOCKS", 0.1)
    with pytest.raises(np.linalg.LinAlgError, match="converged for only"):
        fastgft.modes(graphs.sensor(400), 20)


def test_ctrl_c_stops_it_after_one_block(monkeypatch):
    blocks = []

    def advance(self, amount=0):
        if amount == 1:
            blocks.append(self.interrupt())
        self.check()

    monkeypatch.setattr(progress.Progress, "advance", advance)
    with pytest.raises(KeyboardInterrupt):
        fastgft.modes(graphs.sensor(400), 20)
    assert len(blocks) == 1


def test_a_request_that_cannot_fit_is_refused_at_once():
    with pytest.raises(fastgft.TooLargeError, match="400,000 modes"):
        fastgft.modes(sparse.eye_array(10**6, k=1) + sparse.eye_array(10**6, k=-1), 400_000)


@pytest.mark.slow
def test_modes_do_not_depend_on_the_threads():
    code = """
import hashlib, fastgft
for k in (5, 150):
    print(hashlib.sha256(fastgft.modes(fastgft.graphs.sensor(9000), k)[1].tobytes()).hexdigest())
"""
    one, three = (python(code, NUMBA_NUM_THREADS=k, OPENBLAS_NUM_THREADS=k) for k in "13")
    assert one == three and len(one.split()) == 2


@pytest.mark.parametrize("unit", [0, 1j], ids=["real", "complex"])
def test_products_of_tiles_are_those_of_numpy(unit):
    vectors, amounts = (noise(*s) + unit * noise(*s, seed=1) for s in [(131, 48), (32, 21)])
    basis = TileBasis(131, 3, bool(unit))
    for k in range(3):
        basis.put(k, vectors[:, 16 * k : 16 * k + 16])
    assert_allclose(basis.overlaps(0, 3, 1), vectors.conj().T @ vectors[:, 16:32], atol=1e-11)
    basis.combine(1, amounts, 0, progress.SILENT)
    found = np.hstack([basis.columns(0), basis.columns(1)])
    assert_allclose(found, np.pad(vectors[:, 16:] @ amounts, ((0, 0), (0, 11))), atol=1e-12)
    with pytest.raises(IndexError):
        basis.combine(2, amounts, 0, progress.SILENT)


@pytest.mark.parametrize("kind", ["combinatorial", "magnetic"])
def test_factors_solve_as_numpy_does(kind):
    matrix = fastgft.laplacian(graphs.sensor(90, directed=True), kind) + sparse.eye_array(90)
    x = noise(90, 19) * (1 + 1j if kind == "magnetic" else 1)
    assert_allclose(Factors(matrix, progress.SILENT).solve(x), np.linalg.solve(matrix.toarray(), x))
