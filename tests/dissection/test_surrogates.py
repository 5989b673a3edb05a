import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastgft
from fastgft import graphs
from tests.support import noise, sphere

TORUS = nx.grid_2d_graph(8, 8, periodic=True)


def energies(F, x):
    """At each distinct eigenvalue."""
    first = np.flatnonzero(np.diff(F.eigenvalues, prepend=-1) > 1e-9)
    return np.add.reduceat(np.abs(F.forward(x)) ** 2, first)


@pytest.mark.parametrize(
    ("graph", "options"),
    [
        (TORUS, {}),
        (nx.disjoint_union(nx.path_graph(30), nx.star_graph(33)), {}),
        (graphs.mesh(*sphere(64)), {"laplacian": "cotangent"}),
        (nx.cycle_graph(64, nx.DiGraph), {"laplacian": "magnetic", "q": 0.25}),
    ],
    ids=["torus", "pieces", "surface", "magnetic"],
)
def test_they_keep_the_mean_and_the_energy_at_each_eigenvalue(graph, options):
    F, x = fastgft.exact(graph, **options), noise(64) + 3
    made = F.surrogates(x, 200)
    assert made.shape == (64, 200) and np.std(made - x[:, None], axis=0).min() > 0.1
    assert_allclose(energies(F, made).T, np.tile(energies(F, x), (200, 1)), atol=1e-9)
    assert_allclose(F.forward(made)[0], F.forward(x)[0])
    assert_allclose(F.surrogates(x, 3), made[:, :3], atol=1e-12)


@pytest.mark.parametrize("method", ["signs", "rotations"])
def test_they_do_not_depend_on_the_basis(method):
    F, x = fastgft.exact(TORUS), noise(64)
    matrix = fastgft.laplacian(TORUS)
    made = F.surrogates(x, 4000, method=method) - x.mean()
    covariance = made @ made.T / 4000
    assert np.ptp(covariance.diagonal()) < 0.25 * covariance.diagonal().mean()
    assert np.linalg.norm(matrix @ covariance - covariance @ matrix) < 0.25 * np.linalg.norm(
        matrix @ covariance
    )
    big = nx.grid_2d_graph(18, 18, periodic=True)  # whose higher modes have other signs in a fit
    one, other = fastgft.exact(big), fastgft.fit(big, method="exact")
    assert not np.allclose(one.basis(), other.basis())
    assert_allclose(*(G.surrogates(noise(324), 5, method=method) for G in (one, other)), atol=1e-8)


def test_rotations_keep_each_shell_and_values_can_be_matched():
    F, x = fastgft.exact(graphs.sensor(60)), noise(60)
    made, shells = F.surrogates(x, 9, method="rotations"), np.arange(8) ** 2
    found, wanted = (np.add.reduceat(F.forward(y) ** 2, shells) for y in (made, x))
    assert_allclose(found.T, np.tile(wanted, (9, 1)))
    assert not np.allclose(abs(F.forward(made)[1]), abs(F.forward(x)[1]))
    matched = F.surrogates(x, 9, method="rotations", match_values=True)
    assert_array_equal(np.sort(matched, axis=0).T, np.tile(np.sort(x), (9, 1)))
    assert_array_equal(np.argsort(matched, axis=0), np.argsort(made, axis=0))


@pytest.mark.many_cases
@pytest.mark.parametrize("method", ["signs", "rotations"])
def test_a_test_of_correlation_holds_its_level(method):
    F, rng, trials = fastgft.exact(graphs.sensor(200)), np.random.default_rng(0), 400
    signals = F.filter(noise(200, 2, trials), lambda lam: 1 / (0.3 + lam))
    signals -= signals.mean(axis=0)
    rejected = np.zeros(2)
    for k, (x, y) in enumerate(signals.T):
        shuffled = rng.permuted(np.tile(x, (99, 1)), axis=1).T
        for j, null in enumerate((F.surrogates(x, 99, method=method, seed=k), shuffled)):
            rejected[j] += np.sum(abs(y @ null) >= abs(y @ x)) < 5
    assert 0.02 < rejected[0] / trials < 0.09 and rejected[1] / trials > 0.3


def test_refusals():
    x, G = noise(64), graphs.sensor(64)
    with pytest.raises(ValueError, match=r"true modes, from fastgft\.exact"):
        fastgft.fit(G, method="greedy").surrogates(x, 3)
    with pytest.raises(ValueError, match="real frequencies"):
        fastgft.exact(nx.cycle_graph(64, nx.DiGraph)).surrogates(x, 3)
    for bad, message in ((np.c_[x, x], "one signal"), (x * np.nan, "NaN"), (x * 1j, "real")):
        with pytest.raises(ValueError, match=message):
            fastgft.exact(G).surrogates(bad, 3)
