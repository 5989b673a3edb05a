"""The highest modes, those near a value, mass matrices, dense matrices and the result's methods."""

import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, sparse, spatial
from scipy.sparse.linalg import eigsh

import fastgft
from fastgft import graphs, plotting
from tests.support import finite_elements, nearest_arrows, noise, sphere


def check(found, K, expected, M=None):
    values, vectors = found
    weighed = vectors if M is None else M @ vectors
    assert_allclose(values, expected, atol=1e-10 * np.abs(expected).max() + 1e-12)
    assert_allclose(K @ vectors, weighed * values, atol=1e-10 * abs(K).max() * abs(vectors).max())
    assert_allclose(vectors.conj().T @ weighed, np.eye(len(values)), atol=1e-10)


def nearest(values, near, k):
    return np.sort(values[np.argsort(np.abs(values - near), kind="stable")[:k]])


GRAPHS = {
    "sensor": (lambda: graphs.sensor(700), {}),
    "small": (lambda: graphs.sensor(60), {}),
    "torus": (lambda: nx.grid_2d_graph(26, 26, periodic=True), {"laplacian": "normalized"}),
    "tree": (lambda: nx.barabasi_albert_graph(700, 1, seed=0), {}),
    "magnetic": (lambda: graphs.sensor(600, directed=True), {"laplacian": "magnetic"}),
}


@pytest.mark.many_cases
@pytest.mark.parametrize("name", GRAPHS)
def test_any_part_of_the_spectrum(name):
    graph, options = GRAPHS[name][0](), GRAPHS[name][1]
    L = fastgft.laplacian(graph, options.get("laplacian"))
    values = linalg.eigvalsh(L.toarray())
    check(fastgft.modes(graph, 21, which="highest", **options), L, values[-21:])
    for near in (-1, 0.013, 1, 1.37, 1e3):
        found = fastgft.modes(graph, 21, near=near, **options)
        assert_allclose(np.sort(abs(found[0] - near)), np.sort(abs(values - near))[:21], atol=1e-9)
        check(found, L, np.sort(found[0]))


def test_a_directed_graph_s_modes_near_a_value():
    arrows = nearest_arrows(600, 6)
    values = linalg.eigvals(fastgft.laplacian(arrows).toarray())
    found = fastgft.modes(arrows, 5, near=0.3).eigenvalues
    assert_allclose(np.sort(abs(found - 0.3)), np.sort(abs(values - 0.3))[:5], atol=1e-8)
    with pytest.raises(ValueError, match="real frequencies"):
        fastgft.modes(arrows, 5, which="highest")


def consistent(points, faces):
    M = np.zeros((len(points),) * 2)
    for face in faces:
        sides = points[face[1:]] - points[face[0]]
        size = np.sqrt(linalg.det(sides @ sides.T)) / (2 if len(face) == 3 else 6)
        M[np.ix_(face, face)] += size * (1 + np.eye(len(face))) / (len(face) * (len(face) + 1))
    return M


@pytest.mark.parametrize("n", [90, 700])
def test_a_consistent_mass(n):
    points, faces = sphere(n)
    mesh, K, M = (
        graphs.mesh(points, faces),
        finite_elements(points, faces)[0],
        consistent(points, faces),
    )
    values = linalg.eigvalsh(K, M)
    named = fastgft.modes(mesh, 30, laplacian="cotangent", mass="consistent")
    check(named, K, values[:30], M)
    assert_allclose(named.mass.toarray(), M, atol=1e-14)
    assert_allclose(
        pickle.loads(pickle.dumps(named)).forward(named.vectors), np.eye(30), atol=1e-10
    )
    given = {"laplacian": "precomputed", "mass": sparse.csc_matrix(M)}
    check(fastgft.modes(K, 9, which="highest", **given), K, values[-9:], M)
    check(fastgft.modes(K, 9, near=50, **given), K, nearest(values, 50, 9), M)
    check(fastgft.modes(K - 20 * M, 9, **given), K - 20 * M, values[:9] - 20, M)


def test_a_solid_s_consistent_mass():
    points = np.random.default_rng(0).random((60, 3))
    cells = spatial.Delaunay(points).simplices
    solid = graphs.mesh(points, tetrahedra=cells)
    found = fastgft.modes(solid, 5, laplacian="cotangent", mass="consistent")
    assert_allclose(found.mass.toarray(), consistent(points, cells), atol=1e-14)


def test_other_functions_need_a_diagonal_mass():
    G, m = graphs.sensor(30), np.arange(1.0, 31)
    M = np.diag(m) + 0.1 * (np.eye(30, k=1) + np.eye(30, k=-1))
    for function in (fastgft.exact, fastgft.wavelets, fastgft.Laplacian):
        for mass in (M, "consistent"):
            with pytest.raises(ValueError, match=r"lump a mass matrix M, pass M\.sum"):
                function(G, mass=mass)
    for lumped in (np.diag(m), sparse.csr_matrix(np.diag(m)).sum(axis=1)):
        assert_array_equal(fastgft.Laplacian(G, mass=lumped).mass, m)
    with pytest.raises(ValueError, match="positive definite"):
        fastgft.modes(G, 3, mass=M - 2 * np.eye(30))
    with pytest.raises(ValueError, match="needs laplacian='cotangent'"):
        fastgft.modes(G, 3, mass="consistent")


def similarities(n=600):
    points = noise(n, 3)
    return np.exp(-spatial.distance.cdist(points, points, "sqeuclidean") / 3)


@pytest.mark.many_cases
@pytest.mark.parametrize("which", ["lowest", "highest"])
@pytest.mark.parametrize("kind", ["combinatorial", "normalized", "random_walk", "precomputed"])
def test_a_dense_matrix_gives_what_its_sparse_copy_does(kind, which, caplog):
    A = similarities() if kind != "precomputed" else noise(600, 600) + noise(600, 600).T
    A = A * (1 - np.eye(600)) if which == "highest" else A
    before = A.copy()
    with caplog.at_level("DEBUG", "fastgft"):
        dense = fastgft.modes(A, 7, laplacian=kind, which=which)
    assert "DenseProduct" in caplog.text and np.array_equal(A, before)
    usual = fastgft.modes(sparse.csr_array(A), 7, laplacian=kind, which=which)
    assert_allclose(dense.eigenvalues, usual.eigenvalues, atol=1e-9)
    assert_allclose(dense.vectors, usual.vectors, atol=1e-6)
    assert_allclose(dense.forward(dense.vectors), np.eye(7), atol=1e-10)


def test_a_dense_matrix_is_checked_and_filtered():
    A, x = similarities(), noise(600, 3)
    L = fastgft.laplacian(A, "random_walk").toarray()
    P = fastgft.prepare(A, lambda lam: np.exp(-3 * lam), laplacian="random_walk")
    assert_allclose(P(x), linalg.expm(-3 * L) @ x, atol=1e-7)
    assert P(x.astype(np.float32)).dtype == np.float32
    assert_allclose(fastgft.modes(A, 1).vectors, 600**-0.5)
    for bad, message in ((np.nan, "NaN"), (-1, "negative")):
        A[5, 9] = A[9, 5] = bad
        with pytest.raises(ValueError, match=message):
            fastgft.modes(A, 3)


@pytest.mark.parametrize(
    "options", [{}, {"mass": np.exp(noise(80))}, {"laplacian": "magnetic"}, None]
)
def test_the_result_transforms_as_the_whole_basis_does(options):
    is_directed = options is None or "laplacian" in options
    graph = nx.from_scipy_sparse_array(
        nearest_arrows(80, 8), create_using=nx.DiGraph if is_directed else nx.Graph
    )
    graph, x = nx.relabel_nodes(graph, str), noise(80, 3)
    low, F = fastgft.modes(graph, 6, **options or {}), fastgft.exact(graph, **options or {})
    eigenvalues, vectors = low
    assert isinstance(low, tuple) and low.eigenvalues is eigenvalues and low.vectors is vectors
    part = F.inverse(F.forward(x) * (np.arange(80) < 6)[:, None])
    for own in (low, pickle.loads(pickle.dumps(low)), F.modes(6)):
        assert_allclose(own.inverse(own.forward(x)), part, atol=1e-8)
    assert_allclose(low.forward(x.T, axis=1), low.forward(pd.DataFrame(x, list(graph))[::-1]).T)
    assert low.forward(x.astype(np.float32)).dtype.char in "fF"
    assert len(pickle.dumps(low)) < 2 * vectors.nbytes + 15_000
    with pytest.raises(ValueError, match="there are 6 modes"):
        low.inverse(x)
    plotting.plot_mode(graph, low, 5)
    plotting.plot_spectrum(low, x[:, 0])


def test_coefficients_of_a_large_directed_graph():
    arrows, x = nearest_arrows(700, 8), noise(700)
    low, (values, vectors) = (
        fastgft.modes(arrows, 6),
        linalg.eig(fastgft.laplacian(arrows).toarray()),
    )
    is_low = np.abs(values[:, None] - low.eigenvalues).min(axis=1) < 1e-9
    assert_allclose(
        low.inverse(low.forward(x)), vectors @ (is_low * linalg.solve(vectors, x)), atol=1e-7
    )


def test_a_surface_is_seen_from_where_it_is_asked():
    points, faces = sphere(200)
    mesh = graphs.mesh(points * [1, 2, 3], faces)
    for view, spans in (("x", [4, 6]), ("-y", [2, 6]), ("z", [2, 4]), ((0, 90), [2, 6])):
        paths = plotting.plot_signal(mesh, points[:, 0], view=view).collections[0].get_paths()
        assert_allclose(
            np.ptp(np.vstack([path.vertices for path in paths]), axis=0), spans, rtol=0.03
        )
    with pytest.raises(ValueError, match="view must be"):
        plotting.plot_signal(mesh, points[:, 0], view="left")


def with_a_stray_point(n):
    points = np.random.default_rng(0).random((n, 2)) * [4, 1]
    width = np.median(spatial.KDTree(points).query(points, range(2, 12))[0])
    points[0] = 2, 1 + 10 * width
    distances, others = spatial.KDTree(points).query(points, range(2, 12))
    arrows = sparse.csr_array(
        (np.exp(-((distances / width) ** 2)).ravel(), (np.repeat(range(n), 10), others.ravel())),
        (n, n),
    )
    return arrows.maximum(arrows.T)


@pytest.mark.many_cases
@pytest.mark.parametrize("n", [300, 2500])
def test_every_entry_satisfies_its_own_row(n):
    A = with_a_stray_point(n)
    L, options = fastgft.laplacian(A, "random_walk"), {"laplacian": "random_walk"}
    with pytest.warns(fastgft.AccuracyWarning, match="so little mass or degree"):
        F = fastgft.exact(A, **options)
    dense = A.toarray() + 1e-200
    for values, vectors in (
        fastgft.modes(A, 8, **options),
        F.modes(8),
        fastgft.modes(dense, 8, **options),
    ):
        assert np.abs(vectors).max() < 1
        assert_allclose(L @ vectors, vectors * values, atol=1e-9)


@pytest.mark.parametrize("n", [100, 900])
def test_a_tiny_mass_hides_no_mode(n):
    G, m = graphs.sensor(n), np.r_[1e-18, np.ones(n - 1)]
    K = sparse.csr_array(G.L)
    values, vectors = fastgft.modes(G, 6, mass=m)
    assert_allclose(values, np.sort(eigsh(K, 6, sparse.diags_array(m), sigma=-0.1)[0]), atol=1e-9)
    assert_allclose(K @ vectors, m[:, None] * vectors * values, atol=1e-7)
