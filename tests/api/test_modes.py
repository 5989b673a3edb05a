"""True modes from a transform."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

import fastgft
from fastgft import graphs
from tests.support import ROOT, N, fitted, noise
from tests.transforms import GRAPHS, case

pytestmark = pytest.mark.usefixtures("sparse_eigensolver")


@pytest.mark.many_cases
@pytest.mark.parametrize("k", [2, 50])
@pytest.mark.parametrize("exact_modes", [0, "auto"])
@pytest.mark.parametrize("name", GRAPHS)
def test_modes_are_the_true_lowest(name, exact_modes, k):
    F, L = case(name, exact_modes=exact_modes)
    values, vectors = F.modes(k)
    truth = np.sort(linalg.eigvals(L).real) if name == "random_walk" else linalg.eigvalsh(L)
    assert_allclose(values, truth[:k], atol=1e-10)
    assert np.linalg.norm(L @ vectors - vectors * values, axis=0).max() < 3e-12 * truth[-1]
    assert np.linalg.cond(vectors) < 5


def test_modes_of_a_directed_laplacian():
    F, L = fitted("directed")
    values, vectors = F.modes(6)
    assert_allclose(abs(values), np.sort(abs(linalg.eigvals(L)))[:6], atol=1e-9)
    assert_allclose(L @ vectors, vectors * values, atol=1e-10)
    with pytest.raises(ValueError, match="at most"):
        F.modes(N + 1)


def test_the_plugin_s_partial_basis_is_exact():
    G = graphs.sensor(400)
    fast, x = fastgft.accelerate(G, exact_modes=0, method="greedy"), noise(400, 2)
    fast.compute_fourier_basis(n_eigenvectors=20)
    G.compute_fourier_basis()
    assert_allclose(fast.e, G.e[:20], atol=1e-10)
    assert_allclose(fast.igft(fast.gft(x)), G.U[:, :20] @ G.U[:, :20].T @ x, atol=1e-9)


@pytest.mark.many_cases
@pytest.mark.parametrize(
    "options",
    [{}, {"laplacian": "random_walk"}, {"laplacian": "magnetic"}, {"method": "exact"}],
    ids=str,
)
def test_modes_keep_their_signs_and_agree_with_forward(options):
    graph = fastgft.graphs.sensor(400, directed=options.get("laplacian") == "magnetic")
    F, bare = fastgft.fit(graph, **options), fastgft.fit(graph, **options | {"exact_modes": 0})
    k = min(F.n_exact_modes, 25)
    few, more = F.modes(k)[1], F.modes(k + 5)[1]
    assert_allclose(more[:, :k], few, atol=1e-12)
    assert_allclose(F.forward(few), np.eye(400, k), atol=1e-9)
    assert_allclose(bare.modes(k + 5)[1], more, atol=1e-7)


def test_a_loaded_transform_s_modes_agree_with_its_own_forward():
    F = pickle.loads((ROOT / "tests/saved/0.2.0.pickle").read_bytes())["undirected"]
    assert_allclose(F.forward(F.modes(9)[1])[:4], np.eye(4, 9), atol=1e-9)
