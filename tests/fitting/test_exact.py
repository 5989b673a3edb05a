"""``method="exact"``, against SciPy and the discrete Fourier transform."""

import pickle

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, sparse

import fastgft
from fastgft import graphs
from fastgft._runtime import memory
from fastgft._storage.file import checksum
from tests.support import ROOT, noise, quiet_fit

KINDS = {
    "undirected": (False, "combinatorial"),
    "random_walk": (False, "random_walk"),
    "directed": (True, "combinatorial"),
    "normalized": (True, "normalized"),
    "magnetic": (True, "magnetic"),
}


def cycle(n):
    return np.roll(np.eye(n), 1, axis=1)


def exact(kind, n=40):
    graph = graphs.sensor(n, directed=KINDS[kind][0], seed=3).W
    if kind == "normalized":  # all its vertices on no cycle would share one defective eigenvalue
        graph = graph + 0.3 * graph.T
    F = fastgft.fit(graph, laplacian=KINDS[kind][1], method="exact")
    return F, fastgft.laplacian(graph, F.laplacian).toarray()


@pytest.mark.parametrize("kind", KINDS)
def test_it_gives_the_true_eigenvectors_behind_the_same_interface(kind):
    (F, matrix), x = exact(kind), noise(40, 3)
    basis = F.basis()
    assert (F.method, F.n_exact_modes, F.n_transforms) == ("exact", 40, 0)
    assert "dense basis" in repr(F) and F.error < 1e-12 and F.worst_scale_error < 1e-4
    assert_allclose(matrix @ basis, basis * F.eigenvalues, atol=1e-10)
    assert (np.diff(np.abs(F.eigenvalues)) > -1e-12).all()
    assert F.condition == pytest.approx(np.linalg.cond(basis))
    assert_allclose(F.forward(x), np.linalg.solve(basis, x), atol=1e-10)
    assert_allclose(F.forward(x[:, 0].astype("f")), F.forward(x)[:, 0], atol=1e-4)
    assert_allclose(F.as_operator().H @ x, np.linalg.inv(basis).conj().T @ x, atol=1e-10)
    for order in (0, 30, "auto"):
        assert_allclose(
            F.filter(x, lambda v: np.exp(-v), order), linalg.expm(-matrix) @ x, atol=1e-8
        )
    values, vectors = F.modes(7)
    assert_allclose(matrix @ vectors, vectors * values, atol=1e-10)
    with pytest.raises(ValueError, match="NaN"):
        F.forward(np.full(40, np.nan))


@pytest.mark.parametrize("n", [3, 8, 33])
@pytest.mark.parametrize("adjacency_basis", [False, True])
def test_a_cycle_gives_the_discrete_fourier_transform(n, adjacency_basis):
    F = (fastgft.fit_matrix if adjacency_basis else fastgft.fit)(cycle(n), method="exact")
    roots, x = F.eigenvalues if adjacency_basis else 1 - F.eigenvalues, noise(n)
    k = np.round(np.angle(roots) * n / (2 * np.pi)).astype(int)
    assert_array_equal(np.abs(k), (np.arange(n) + 1) // 2)
    assert_allclose(F.forward(x), np.fft.fft(x, norm="ortho")[k], atol=1e-12)


@pytest.mark.parametrize("shape", [(4, 4), (6, 6), (5, 8), (16, 16)])
def test_a_torus_gets_a_unitary_basis(shape):
    torus = sparse.kronsum(*map(cycle, shape))
    F = fastgft.fit(torus, method="exact")
    basis = F.basis()
    assert_allclose(basis.conj().T @ basis, np.eye(len(basis)), atol=1e-10)
    assert F.error < 1e-12


@given(st.integers(2, 25), st.integers(0, 999))
def test_a_general_matrix_with_repeated_eigenvalues(n, seed):
    rng = np.random.default_rng(seed)
    mixing, values = np.eye(n) + 0.1 * rng.standard_normal((n, n)), rng.integers(-3, 4, n)
    F = fastgft.fit_matrix(mixing * values @ np.linalg.inv(mixing), method="exact")
    assert_allclose(F.eigenvalues, np.sort(values), atol=1e-9)
    assert F.error < 1e-10 and F.condition < 10


def test_each_closed_class_has_a_zero_and_the_constant_comes_first():
    F = fastgft.fit(nx.star_graph(5, nx.DiGraph), method="exact")
    assert_array_equal(F.eigenvalues, [0, 0, 0, 0, 0, 5])
    assert_allclose(F.basis()[:, 0], 6**-0.5)


@pytest.mark.parametrize("seed", range(4))
def test_a_defective_matrix_is_refused_even_where_rounding_hides_that(seed):
    mixing = linalg.qr(noise(6, 6, seed=seed))[0] if seed else np.eye(6)
    jordan = np.diag([1.0, 1, 2, 3, 4, 5])
    jordan[0, 1] = 0.5
    with pytest.raises(ValueError, match=r"defective.*condition number \d.*well conditioned"):
        fastgft.fit_matrix(mixing @ jordan @ mixing.T, method="exact")


def test_a_badly_conditioned_matrix_warns():
    with pytest.warns(fastgft.FitWarning, match="condition number 2.0e.07"):
        fastgft.fit_matrix([[1, 1e7], [0, 2]], method="exact")


def test_a_size_beyond_memory_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "allowance", lambda: 10**7)
    with pytest.raises(fastgft.TooLargeError, match="dense 1,000 × 1,000 basis"):
        fastgft.fit(graphs.sensor(1000), method="exact")


@pytest.mark.many_cases
@pytest.mark.parametrize("kind", [*KINDS, "oblique"])
def test_it_is_saved_and_pickled_as_version_3(kind, tmp_path):
    if kind == "oblique":
        F = quiet_fit(cycle(40), exact_modes=9, complex_pairs=True)
    else:
        F = exact(kind)[0]
    F.save(tmp_path / "f")
    for again in (fastgft.load(tmp_path / "f"), pickle.loads(pickle.dumps(F))):
        assert repr(again) == repr(F)
        assert_array_equal(again.forward(np.eye(40)), F.forward(np.eye(40)))
    with np.load(tmp_path / "f") as archive:
        arrays = dict(archive)
    assert arrays["format_version"] == 3
    name = "reflector_duals" if kind == "oblique" else "dense_basis"
    for damaged in (arrays[name][:, 1:], arrays[name] * np.nan):
        changed = arrays | {name: damaged}
        np.savez(tmp_path / "g.npz", **changed | {"checksum": checksum(changed, 3)})
        with pytest.raises(ValueError, match="damaged"):
            fastgft.load(tmp_path / "g.npz")


def test_a_default_directed_fit_is_still_saved_as_version_1(tmp_path):
    fastgft.fit(graphs.sensor(70, directed=True)).save(tmp_path / "f")
    with np.load(tmp_path / "f") as archive:
        assert archive["format_version"] == 1


@pytest.mark.parametrize("kind", ["random_walk", "directed", "magnetic", "oblique"])
def test_files_of_format_3_still_open(kind):
    """These files are never written again."""
    F = fastgft.load(ROOT / f"tests/saved/v3-{kind}.npz")
    with np.load(ROOT / "tests/saved/v3-expected.npz") as expected:
        assert_allclose(F.basis(), expected[f"{kind} basis"], atol=1e-12)
        assert_allclose(F.forward(expected[f"{kind} basis"]), np.eye(16), atol=1e-10)
        assert_array_equal(F.eigenvalues, expected[f"{kind} eigenvalues"])
