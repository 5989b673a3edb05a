"""One name has one answer, whether it is given a graph, its Laplacian or a fit of it."""

import pickle
import warnings

import networkx as nx
import numpy as np
import pygsp
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, spatial

import fastgft
from fastgft import Laplacian, graphs, plotting

pytestmark = pytest.mark.filterwarnings("ignore::fastgft.FitWarning")

N = 40
RNG = np.random.default_rng(5)
POINTS, X, MASS = RNG.random((N, 2)), RNG.standard_normal((N, 4)), RNG.uniform(0.5, 2, N)
GAPS = np.where(np.arange(N) % 3 == 0, np.nan, X[:, 0])
MESH = graphs.mesh(np.c_[POINTS, POINTS[:, 0] ** 2], spatial.Delaunay(POINTS).simplices)
EDGES = sparse.csr_array(sparse.triu(MESH.W) * RNG.uniform(0.5, 2, (N, N)))
UNDIRECTED, DIRECTED = EDGES + EDGES.T, EDGES + 0.5 * EDGES.T
PIECES = sparse.block_diag([UNDIRECTED[:25, :25], UNDIRECTED[25:, 25:]], "csr")
CURL = np.linalg.qr(RNG.standard_normal((N, N - 3)))[0] * np.arange(1, N - 2) ** 0.5
KINDS = {
    "combinatorial": (UNDIRECTED, {}),
    "normalized": (PIECES, {"laplacian": "normalized"}),
    "random_walk": (UNDIRECTED, {"laplacian": "random_walk"}),
    "adjacency": (UNDIRECTED, {"laplacian": "adjacency"}),
    "mass": (UNDIRECTED, {"mass": MASS}),
    "cotangent": (MESH, {"laplacian": "cotangent"}),
    "precomputed": (fastgft.laplacian(UNDIRECTED, "normalized"), {"laplacian": "precomputed"}),
    "three zeros": (CURL @ CURL.T, {"laplacian": "precomputed"}),
    "chung": (DIRECTED, {"laplacian": "chung"}),
    "magnetic": (DIRECTED, {"laplacian": "magnetic", "q": 0.1}),
    "normalized_magnetic": (nx.path_graph(N, nx.DiGraph), {"laplacian": "normalized_magnetic"}),
    "directed": (DIRECTED, {}),
    "directed normalized": (DIRECTED, {"laplacian": "normalized"}),
}


def heat(lam, omega=0):
    return np.exp(-(lam + omega**2) / 20)


def without_phases(values, vectors):
    return values, np.abs(vectors)


ANY_SPECTRUM = {
    "prepare": lambda G, **how: [fastgft.prepare(G, heat, tol=1e-10, **how)(X)],
    "prepare_joint": lambda G, **how: [fastgft.prepare_joint(G, heat, 4, tol=1e-10, **how)(X)],
    "modes": lambda G, **how: without_phases(*fastgft.modes(G, 5, **how)),
    "fit": lambda G, **how: [fastgft.fit(G, method="exact", **how).eigenvalues],
}
REAL_SPECTRUM = {
    "signs of modes": lambda G, **how: [fastgft.modes(G, 9, **how)[1][:, 3:]],
    "wavelets": lambda G, **how: [(W := fastgft.wavelets(G, **how)).frequencies, W(X)],
    "band_energy": lambda G, **how: fastgft.band_energy(G, X, **how),
    "interpolate": lambda G, **how: [
        fastgft.interpolate(G, GAPS, 0.1, leave_unreachable=True, **how)
    ],
    "density": lambda G, **how: [
        (d := fastgft.spectral_density(G, **how)).lmax,
        d.count([0.3, 1.1]),
    ],
}


def laplacian_of(graph, how):
    return Laplacian(graph, how.get("laplacian"), q=how.get("q"), mass=how.get("mass"))


@pytest.mark.many_cases
@pytest.mark.parametrize("exact_modes", [0, 6])
@pytest.mark.parametrize("kind", KINDS)
def test_every_function_gives_one_answer(kind, exact_modes, tmp_path):
    graph, how = KINDS[kind]
    L = laplacian_of(graph, how)
    F = fastgft.fit(L, exact_modes=exact_modes, method="greedy")
    F.save(tmp_path / "F")
    stand_ins = {"Laplacian": L, "fit": F, "loaded": fastgft.load(tmp_path / "F")}
    stand_ins |= {f"pickled {k}": pickle.loads(pickle.dumps(v)) for k, v in stand_ins.items()}
    stand_ins["pickled Laplacian of a file"] = pickle.loads(
        pickle.dumps(Laplacian(stand_ins["loaded"]))
    )
    functions = ANY_SPECTRUM | ({} if kind.startswith("directed") else REAL_SPECTRUM)
    for name, function in functions.items():
        expected = function(graph, **how)
        for label, stand_in in stand_ins.items():
            for found, wanted in zip(function(stand_in), expected, strict=True):
                if (
                    name == "modes"
                    and np.ndim(found) == 2
                    and kind in ("three zeros", "normalized")
                ):
                    found, wanted = found[:, 3:], wanted[:, 3:]  # a null space has no one basis
                assert_allclose(found, wanted, atol=1e-7, err_msg=f"{name} of the {label}")


@pytest.mark.parametrize("kind", [kind for kind in KINDS if not kind.startswith("directed")])
def test_methods_agree_with_functions(kind):
    graph, how = KINDS[kind]
    F = fastgft.fit(graph, method="exact", **how)
    assert_allclose(F.modes(N)[1], fastgft.modes(graph, N, **how)[1], atol=1e-8)
    for own, true in zip(F.band_energy(X), fastgft.band_energy(graph, X, **how), strict=True):
        assert_allclose(own, true, atol=1e-9)
    rough = fastgft.fit(graph, method="greedy", exact_modes=0, n_transforms=20, **how)
    with warnings.catch_warnings(action="ignore", category=fastgft.AccuracyWarning):
        assert_array_equal(rough.band_energy(X)[0], fastgft.band_energy(graph, X, **how)[0])
    options = {"tau": 0.1, "leave_unreachable": True}
    assert_array_equal(F.interpolate(GAPS, **options), fastgft.interpolate(F, GAPS, **options))


@pytest.mark.parametrize("k", [3, 5, 64])
def test_a_repeated_eigenvalue_has_one_basis(k):
    torus = nx.grid_2d_graph(8, 8, periodic=True)
    exact = fastgft.fit(torus, method="exact")
    assert_allclose(fastgft.modes(exact, k)[1], fastgft.modes(torus, k)[1], atol=1e-9)
    for own, true in zip(
        exact.band_energy(np.arange(64)), fastgft.band_energy(torus, np.arange(64)), strict=True
    ):
        assert_allclose(own, true, atol=1e-7)


def test_a_fit_keeps_the_null_space(tmp_path):
    path = nx.path_graph(60)
    fastgft.fit(path, laplacian="normalized", exact_modes=0).save(tmp_path / "F")
    count = fastgft.wavelets(path, laplacian="normalized").n_filters
    assert fastgft.wavelets(fastgft.load(tmp_path / "F")).n_filters == count == 7


def test_its_attributes_are_copies():
    mesh = graphs.mesh(MESH.coords, MESH.faces)
    L = Laplacian(mesh, "cotangent")
    a, b, c = mesh.coords[mesh.faces.T]
    areas = np.linalg.norm(np.cross(b - a, c - a), axis=1) / 2
    mesh.coords[:], L.mass[:], L.matrix.data[:] = 0, 0, 0
    assert_allclose(L.mass, np.bincount(MESH.faces.ravel(), np.repeat(areas / 3, 3)))
    assert abs(L.matrix - fastgft.laplacian(MESH, "cotangent")).max() < 1e-9 * L.lmax
    assert 1 <= L.lmax / np.linalg.eigvals(L.matrix.toarray()).real.max() < 1.011
    assert (L.kind, L.nodes, Laplacian(UNDIRECTED).mass) == ("cotangent", list(range(N)), None)
    assert Laplacian(nx.path_graph("abc")).nodes == ["a", "b", "c"]


def test_graphs_share_wavelets_and_bands_under_one_lmax(tmp_path):
    path, star = Laplacian(nx.path_graph(9), lmax=40), Laplacian(nx.star_graph(8), lmax=40)
    both = Laplacian(nx.disjoint_union(nx.path_graph(9), nx.star_graph(8)), lmax=40)
    apart = [fastgft.wavelets(L, 5, tol=1e-9)(X[:9]) for L in (path, star)]
    together = fastgft.wavelets(both, 5, tol=1e-9)(np.r_[X[:9], X[:9]])
    assert_allclose(together, np.concatenate(apart), atol=1e-7)
    fastgft.fit(path).save(tmp_path / "F")
    for L in (path, star, fastgft.load(tmp_path / "F")):
        assert (Laplacian(L).lmax, fastgft.band_energy(L, X[:9])[0][-1]) == (40, 64)


def test_an_lmax_below_the_spectrum_is_refused():
    ring = nx.cycle_graph(200)
    assert Laplacian(ring, lmax=4).lmax == 4
    with pytest.raises(ValueError, match="below the largest eigenvalue, which is about 4"):
        Laplacian(ring, lmax=3.999)
    with pytest.raises(ValueError, match="lmax needs real frequencies"):
        Laplacian(DIRECTED, lmax=100)


@pytest.mark.parametrize("kind", ["magnetic", "normalized_magnetic"])
def test_phases_by_size_are_those_of_magnet(kind):
    A = DIRECTED.toarray()
    mean = (A + A.T) / 2
    expected = np.diag(mean.sum(1)) - mean * np.exp(2j * np.pi * 0.2 * (A - A.T))
    expected /= np.sqrt(np.outer(mean.sum(1), mean.sum(1))) if kind != "magnetic" else 1
    assert_allclose(Laplacian(A, kind, q=0.2, phase="size").matrix.toarray(), expected, atol=1e-13)


def test_it_takes_no_second_definition():
    L = Laplacian(UNDIRECTED)
    for call in (fastgft.wavelets, fastgft.fit, fastgft.accelerate):
        with pytest.raises(ValueError, match="a Laplacian has its own matrix"):
            call(L, laplacian="normalized")
    with pytest.raises(ValueError, match="phase belongs to the magnetic"):
        Laplacian(UNDIRECTED, phase="size")


def test_it_stands_for_a_graph_everywhere():
    L = Laplacian(MESH, "cotangent")
    assert abs(fastgft.laplacian(L) - L.matrix).max() == 0
    assert_allclose(fastgft.accelerate(L).e[:4], fastgft.modes(L, 4)[0], atol=1e-8)
    assert_array_equal(graphs.orient(L).coords, MESH.coords)
    drawn = [plotting.plot_signal(G, X[:, 0]).collections[0].get_paths() for G in (L, MESH)]
    assert_array_equal(*([path.vertices for path in paths] for paths in drawn))
    G = pygsp.graphs.Ring(N)
    G.estimate_lmax()
    assert_array_equal(*(fastgft.prepare(H, np.abs, order=3)(X) for H in (G, Laplacian(G))))
