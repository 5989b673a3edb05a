"""`exact` against dense SciPy, and as a whole FastGFT."""

import pickle
import warnings
from functools import cache

import networkx as nx
import numpy as np
import pandas as pd
import pygsp
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import fft, linalg, sparse

import fastgft
from fastgft import _cli, graphs, plotting
from fastgft._dissection import tree
from fastgft._matrix.exact import solver
from fastgft._runtime import memory
from fastgft._runtime.progress import Progress
from fastgft._storage.file import checksum
from tests.support import gaussian_weights, noise, python, relative, sphere


def dissected(graph, leaf=12, **options):
    """A small graph takes the way of a large one, down to tiny leaves."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tree, "_LARGEST_LEAF", leaf)
        patch.setattr(solver, "DENSE_IS_CHEAP", 0)
        patch.setattr(solver, "_DENSE_SECONDS", np.inf)
        F = fastgft.exact(graph, **options)
    assert "dissected" in repr(F)
    return F


def check_against_eigh(F):
    L = fastgft.Laplacian(F)
    root = np.ones(F.n_vertices) if L.mass is None else np.sqrt(L.mass)
    matrix, U = root[:, None] * L.matrix.toarray() / root, root[:, None] * F.basis()
    values = linalg.eigvalsh(matrix)
    close = {"rtol": 0, "atol": 1e-10 * np.abs(values).max()}
    assert_allclose(F.eigenvalues, values, **close)
    assert_allclose(matrix @ U, U * F.eigenvalues, **close)
    assert_allclose(U.conj().T @ U, np.eye(len(U)), atol=1e-9)
    assert_allclose(F.forward(U / root[:, None]), np.eye(len(U)), atol=1e-9)
    assert F.is_exact and F.error < 1e-10


def pieces():
    parts = [nx.path_graph(k % 5 + 1) for k in range(40)] + [nx.grid_2d_graph(9, 9)] * 2
    return nx.disjoint_union_all(parts)


def penalty_free_square():
    line = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(18, 18))
    return sparse.kronsum(line, line) - 3 * sparse.eye_array(324)


CASES = {
    "grid": (lambda: nx.grid_2d_graph(20, 20), {}),
    "torus": (lambda: nx.grid_2d_graph(18, 18, periodic=True), {"laplacian": "normalized"}),
    "tree": (lambda: nx.full_rary_tree(3, 300), {"laplacian": "random_walk"}),
    "star": (lambda: nx.star_graph(250), {}),
    "pieces": (pieces, {}),
    "no edges": (lambda: nx.empty_graph(30), {}),
    "solid": (lambda: nx.grid_graph([7, 7, 8]), {"laplacian": "adjacency"}),
    "surface": (lambda: graphs.mesh(*sphere(400)), {"laplacian": "cotangent"}),
    "masses": (lambda: graphs.sensor(400), {"mass": np.exp(noise(400))}),
    "chung": (lambda: nx.circulant_graph(300, [1, 3], nx.DiGraph), {"laplacian": "chung"}),
    "indefinite": (penalty_free_square, {"laplacian": "precomputed"}),
}


@pytest.mark.many_cases
@pytest.mark.parametrize("name", CASES)
def test_it_is_true_and_the_same_by_any_method(name):
    graph, options = CASES[name][0](), CASES[name][1]
    F, dense = dissected(graph, **options), fastgft.exact(graph, **options)
    check_against_eigh(F)
    x = noise(F.n_vertices)
    for other in (dense, dissected(graph, 70, **options)):
        assert_allclose(F.forward(x), other.forward(x), atol=1e-7)
    low = min(256, F.n_vertices)
    assert_allclose(F.basis()[:, :low], fastgft.modes(graph, low, **options)[1], atol=1e-7)


def test_gaussian_weights_around_outliers():
    F = dissected(gaussian_weights(500))
    check_against_eigh(F)
    assert_allclose(F.forward(np.ones(500)), np.sqrt(500) * np.eye(500)[0], atol=1e-8)


@given(st.integers(0, 10**6), st.integers(1, 90), st.integers(1, 8), st.sampled_from([0, 1, 12]))
def test_random_graphs_with_tiny_leaves(seed, n, leaf, spread):
    rng = np.random.default_rng(seed)
    half = np.triu(rng.random((n, n)) < rng.uniform(0, 5) / n, 1)
    half = half * np.exp(spread * rng.standard_normal((n, n))) * 10 ** rng.uniform(-30, 30)
    check_against_eigh(dissected(half + half.T, leaf))


@pytest.mark.parametrize("kind", ["magnetic", "combinatorial"])
def test_complex_and_directed_matrices_are_dense(kind):
    ring = nx.circulant_graph(280, [1], nx.DiGraph)
    ring.remove_edges_from([(k, k - 1) for k in range(1, 280, 2)])
    F, L = fastgft.exact(ring, laplacian=kind), fastgft.laplacian(ring, kind)
    assert F.is_exact and "dense" in repr(F)
    assert_allclose(L @ F.basis(), F.basis() * F.eigenvalues, atol=1e-9)


@cache
def minnesota():
    """Large enough to be dissected by itself. With its dense truth."""
    G = graphs.minnesota()
    return G, fastgft.exact(G), *np.linalg.eigh(G.L.toarray())


def test_a_road_network_is_a_whole_transform(tmp_path):
    G, F, values, U = minnesota()
    x = noise(G.N, 23)
    assert "dissected" in repr(F) and not fastgft.fit(nx.path_graph(300), alpha=0.1).is_exact
    assert_allclose(F.eigenvalues, values, atol=1e-11)
    assert_allclose(F.forward(x)[:256], fastgft.modes(G, 256)[1].T @ x, atol=1e-7)
    assert_allclose(F.inverse(F.forward(x)), x, atol=1e-9)
    assert_allclose(F.forward(x[:, 0]), F.forward(x)[:, 0], atol=1e-9)
    assert_allclose(F.as_operator().H @ x, F.inverse(x), atol=1e-12)
    assert F.forward(x.astype(np.float32)).dtype == np.float32
    assert_allclose(F.forward(x * 1j), F.forward(x) * 1j, atol=1e-9)
    assert_array_equal(F.forward(pd.Series(x[:, 0])[::-1]), F.forward(x[:, 0]))
    with pytest.raises(ValueError, match="NaN"):
        F.forward(np.full(G.N, np.nan))
    edges, energy = F.band_energy(x)
    assert_allclose(energy.sum(axis=0), np.sum(x**2, axis=0))
    assert_allclose(
        energy[3], np.sum((U.T @ x)[(edges[3] <= values) & (values < edges[4])] ** 2, 0)
    )
    plotting.plot_spectrum(F, x[:, 0])
    F.save(tmp_path / "F")
    for copy in (fastgft.load(tmp_path / "F"), pickle.loads(pickle.dumps(F))):
        assert_array_equal(copy.forward(x), F.forward(x))
        assert (copy.error, copy.is_exact) == (F.error, True)


@pytest.mark.parametrize("h", [lambda lam: lam < 3.1, lambda lam: np.exp(-300 * lam), np.sqrt])
def test_filters_are_as_exact_as_they_say(h):
    G, F, values, U = minnesota()
    x, prepared = noise(G.N, 8), F.prepare(h, tol=1e-9)
    truth = U * h(np.r_[0, values[1:]]) @ (U.T @ x)
    assert relative(prepared(x), truth) < 2 * prepared.error < 2e-9
    assert relative(F.filter(x, 1.0 * h(F.eigenvalues)), truth) < 1e-9


def test_a_jump_at_a_repeated_eigenvalue_warns():
    with pytest.warns(fastgft.AccuracyWarning, match="jumps at 4"):
        dissected(nx.grid_2d_graph(8, 8)).prepare(lambda lam: lam < 4)


def test_masses_have_their_adjoints_and_gradients():
    torch = pytest.importorskip("torch")
    F = dissected(graphs.sensor(60), mass=np.exp(noise(60)))
    x = torch.tensor(noise(60), requires_grad=True)
    fastgft.torch.GFT(F)(x).sum().backward()
    assert_allclose(x.grad, np.linalg.inv(F.basis()).sum(axis=0), atol=1e-9)


def path_filtered(x, h):
    return fft.idct(h(2 - 2 * np.cos(np.pi * np.arange(len(x)) / len(x))) * fft.dct(x))


def test_an_ideal_filter_with_a_high_jump_is_exact():
    def h(lam):
        return lam < 2.0001

    prepared, x = fastgft.prepare(nx.path_graph(6000), h), noise(6000)
    assert "dissected" in repr(prepared) and not prepared.uses_transform
    assert relative(pickle.loads(pickle.dumps(prepared))(x), path_filtered(x, h)) < 1e-9


@pytest.mark.slow
def test_very_many_modes_come_from_the_dissection(caplog):
    with caplog.at_level("DEBUG", "fastgft"):
        values, vectors = fastgft.modes(nx.path_graph(3000), 1400)
    assert "dissection" in caplog.text and "passed their check" not in caplog.text
    truth = np.cos(np.pi * np.outer(np.arange(3000) + 0.5, np.arange(1400)) / 3000)
    assert_allclose(abs(vectors), abs(truth / np.linalg.norm(truth, axis=0)), atol=1e-8)
    assert_allclose(values, 2 - 2 * np.cos(np.pi * np.arange(1400) / 3000), atol=1e-12)
    assert_allclose(vectors[:, :300], fastgft.modes(nx.path_graph(3000), 300)[1], atol=1e-8)


def test_the_plugin_runs_pygsp_on_it():
    G, _, values, U = minnesota()
    x = noise(G.N)
    with warnings.catch_warnings(action="error", category=fastgft.AccuracyWarning):
        fast = fastgft.accelerate(G, exact=True)
        heat = pygsp.filters.Heat(fast, 50)
        truth = U * heat.evaluate(values)[0] @ (U.T @ x)
        for bank in (heat, fastgft.accelerate(heat)):
            assert relative(bank.filter(x, method="exact"), truth) < 1e-9
        assert_allclose(fast.igft(fast.gft(x)), x, atol=1e-9)
    assert "dissected" in repr(fast.transform) and fast._U is None
    with pytest.raises(TypeError, match="takes no alpha"):
        fastgft.accelerate(G, exact=True, alpha=2)


def test_the_command(tmp_path, capsys):
    assert _cli.main(["exact", "minnesota", "--save", str(tmp_path / "F")]) == 0
    assert "dissected basis, 2642 exact modes" in capsys.readouterr().out
    assert fastgft.load(tmp_path / "F").is_exact


def test_what_cannot_fit_is_refused_with_what_would_work(monkeypatch):
    monkeypatch.setattr(memory, "allowance", lambda: 10**8)
    with pytest.raises(fastgft.TooLargeError, match=r"no separators.*fastgft\.modes"):
        fastgft.exact(nx.gnm_random_graph(4000, 16_000, seed=0))
    assert fastgft.exact(nx.path_graph(4000)).is_exact


def test_a_basis_that_fails_its_check_is_replaced_or_warns(monkeypatch):
    true = solver.diagonalised

    def spoiled(*arguments):
        dissection, values = true(*arguments)
        values[values.argmax()] += 1e-8
        return dissection, values

    monkeypatch.setattr(solver, "diagonalised", spoiled)
    assert "dense" in repr(fastgft.exact(nx.path_graph(1600)))
    monkeypatch.setattr(memory, "allowance", lambda: 5 * 10**7)
    with pytest.warns(fastgft.AccuracyWarning, match="less exact"):
        assert fastgft.exact(nx.path_graph(1600)).error > 1e-10


def test_ctrl_c_stops_it(monkeypatch):
    def interrupting(self, name, total):
        if name == "exact basis":
            self.interrupt()

    monkeypatch.setattr(Progress, "phase", interrupting)
    with pytest.raises(KeyboardInterrupt):
        fastgft.exact(nx.path_graph(1600))


@pytest.mark.slow
@given(st.data())
def test_a_damaged_file_reaches_no_kernel(tmp_path_factory, data):
    path = tmp_path_factory.mktemp("damaged") / "F.npz"
    dissected(nx.grid_2d_graph(8, 8, periodic=True)).save(path)
    with np.load(path) as archive:
        arrays = dict(archive)
    own = [
        k
        for k in arrays
        if k.split("_")[0] in ("dissection", "leaf", "block", "close", "reflection")
    ]
    name = data.draw(st.sampled_from(own))
    if data.draw(st.booleans()):
        arrays[name] = arrays[name][:-1]
    else:
        bad = [np.nan, np.inf] if arrays[name].dtype.kind == "f" else [-1, 65, 2**62]
        arrays[name].flat[data.draw(st.integers(0, arrays[name].size - 1))] = data.draw(
            st.sampled_from(bad)
        )
    np.savez(path, **arrays | {"checksum": checksum(arrays, 4)})
    with pytest.raises(ValueError, match="damaged"):
        fastgft.load(path)


@pytest.mark.slow
def test_another_processor_and_one_thread_give_the_same_coefficients(tmp_path):
    code = """
import networkx as nx, numpy as np, fastgft
for G in (fastgft.graphs.minnesota(), nx.grid_2d_graph(60, 61, periodic=True)):
    F = fastgft.exact(G)
    print(*F.forward(np.cos(np.arange(F.n_vertices) ** 2)))
"""
    other = {"OPENBLAS_CORETYPE": "Nehalem", "NUMBA_CPU_NAME": "generic", "NUMBA_NUM_THREADS": "1"}
    found = python(code), python(code, NUMBA_CACHE_DIR=str(tmp_path), **other)
    assert_allclose(*(np.array(text.split(), float) for text in found), atol=1e-5)
