"""Kernels that jump: exact among the lowest modes, and honestly estimated elsewhere."""

import pickle

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import fft, linalg

import fastgft
from fastgft import AccuracyWarning, graphs
from fastgft._api.internals import filtered
from fastgft._matrix.modes import solver
from tests.support import noise, relative

pytestmark = pytest.mark.filterwarnings("error::fastgft.AccuracyWarning")


def grid(rows, columns):
    """Its adjacency matrix, and the true filter by the cosine transform."""
    sides = [2 - 2 * np.cos(np.pi * np.arange(size) / size) for size in (rows, columns)]

    def truth(h, x):
        spectrum = fft.dctn(x.reshape(rows, columns, -1), norm="ortho", axes=(0, 1))
        spectrum = spectrum * h(np.add.outer(*sides))[:, :, None]
        return fft.idctn(spectrum, norm="ortho", axes=(0, 1)).reshape(x.shape)

    return nx.to_scipy_sparse_array(nx.grid_2d_graph(rows, columns)), truth


KERNELS = {
    "low-pass": lambda lam: lam < 0.2,
    "high-pass": lambda lam: lam > 0.05,
    "band": lambda lam: (lam > 0.03) & (lam < 0.11),
    "smooth on both sides": lambda lam: np.where(lam < 0.1, np.exp(-lam), -1 / (1 + lam)),
    "singular below": lambda lam: (lam > 0.1) / np.maximum(lam, 0.01),
    "complex": lambda lam: np.exp(1j * lam) * (lam > 0.1),
    "empty band": lambda lam: (lam > 2e-4) & (lam < 1e-3),
}


@pytest.fixture(scope="module")
def large():
    return grid(70, 83)


@pytest.mark.many_cases
@pytest.mark.parametrize("name", KERNELS)
def test_a_low_jump_is_exact_with_no_fit(large, name):
    (adjacency, truth), x, h = large, noise(70 * 83, 2), KERNELS[name]
    prepared = fastgft.prepare(adjacency, h)
    assert prepared.error <= 1e-8 and not prepared.uses_transform
    assert np.linalg.norm(prepared(x) - truth(h, x)) <= 1e-8 * np.linalg.norm(truth(h, x))


def test_a_bank_of_ideal_filters_pickles_and_reconstructs(large):
    x = noise(70 * 83, 3)
    bank = fastgft.prepare(large[0], [KERNELS["low-pass"], lambda lam: lam >= 0.2])
    again = pickle.loads(pickle.dumps(bank))
    assert "true modes" in repr(again)
    assert_array_equal(again(x), bank(x))
    assert_allclose(again.synthesize(again(x)), x, atol=1e-9)
    assert again(x.astype(np.float32)).dtype == np.float32
    with pytest.raises(ValueError, match="NaN"):
        bank(x * np.nan)


def test_designs_share_their_modes(large, monkeypatch):
    adjacency = large[0].copy()
    values = fastgft.modes(adjacency, 60)[0]
    monkeypatch.delattr(solver.Solver, "solve")
    for k in (50, 7):
        assert f" {k} true modes" in repr(
            fastgft.prepare(adjacency, lambda lam, k=k: lam < values[k] - 1e-9)
        )


@pytest.mark.many_cases
@pytest.mark.parametrize("kind", ["random_walk", "magnetic", "pieces", "fitted"])
def test_every_kind_of_matrix(kind, no_dense):
    graph, laplacian = graphs.sensor(600, directed=kind == "magnetic"), None
    if kind == "pieces":
        graph = nx.disjoint_union_all([nx.path_graph(300), nx.empty_graph(9), nx.ladder_graph(150)])
    elif kind != "fitted":
        laplacian = kind
    values, vectors = linalg.eig(fastgft.laplacian(graph, laplacian).toarray())
    cut, x = np.sort(values.real)[40:43].mean() + 1e-7, noise(len(values), 2)
    truth = vectors * (values.real < cut) @ linalg.inv(vectors)
    if kind == "fitted":
        prepared = fastgft.fit(graph, method="greedy", exact_modes=3).prepare(lambda lam: lam < cut)
    else:
        prepared = fastgft.prepare(graph, lambda lam: lam < cut, laplacian=laplacian)
    assert relative(prepared(x), truth @ x) < 1e-8
    assert relative(filtered(prepared, x, 0, False, True), truth.conj().T @ x) < 1e-8


@pytest.mark.parametrize("side", [12, 75], ids=["dense", "true modes"])
def test_a_jump_inside_a_repeated_eigenvalue_says_so(side):
    torus, value = nx.grid_2d_graph(side, side, periodic=True), 2 - 2 * np.cos(4 * np.pi / side)
    with pytest.warns(AccuracyWarning, match="an eigenvalue of 4 or more modes"):
        fastgft.prepare(torus, lambda lam: lam < value)
    assert fastgft.prepare(torus, lambda lam: lam < value + 1e-6).error < 1e-8


@pytest.mark.many_cases
@pytest.mark.parametrize("jump", [2.3, 5.1])
def test_a_high_jump_gets_advice_and_a_close_estimate(jump, no_dense):
    (adjacency, truth), x = grid(100, 123), noise(12_300, 16)
    with pytest.warns(AccuracyWarning, match=rf"erfc\(\(lam - {jump}\).*fastgft\.exact"):
        rough = fastgft.prepare(adjacency, lambda lam: lam < jump)
    assert 1 <= rough.error / relative(rough(x), truth(lambda lam: lam < jump, x)) <= 3


def test_no_dense_basis_is_bought_where_something_cheaper_will_do():
    (adjacency, truth), x = grid(60, 71), noise(4260)
    for h, tol in ((lambda lam: lam < 0.005, 0.1), (lambda lam: np.exp(-5 * lam), 1e-12)):
        prepared = fastgft.prepare(adjacency, h, tol=tol)
        assert relative(prepared(x), truth(h, x)) <= tol
        assert "dense" not in repr(prepared)
