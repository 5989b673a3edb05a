"""The plugin follows a graph's own mass and Laplacian."""

import numpy as np
import pygsp
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

import fastgft
from fastgft import graphs
from tests.support import noise, relative


def test_an_accelerated_graph_keeps_its_mass():
    graph, mass, x = graphs.sensor(40), np.exp(noise(40)), noise(40)
    fast, matrix = fastgft.accelerate(graph, mass=mass), graph.L.toarray() / mass[:, None]
    assert_allclose(fastgft.laplacian(fast).toarray(), matrix)
    assert_allclose(fastgft.laplacian(fastgft.accelerate(fast)).toarray(), matrix)
    assert_allclose(fastgft.laplacian(fast.subgraph(range(40))).toarray(), matrix)
    assert_allclose(fastgft.modes(fast, 5)[0], np.sort(linalg.eigvals(matrix).real)[:5], atol=1e-10)
    assert (
        relative(fastgft.prepare(fast, lambda lam: np.exp(-lam))(x), linalg.expm(-matrix) @ x)
        < 1e-3
    )
    assert fastgft.band_energy(fast, x)[1].sum() == pytest.approx(mass @ x**2)


@pytest.mark.parametrize("kind", ["squared", "random_walk", "in place", "accelerated"])
def test_a_bank_follows_a_laplacian_that_was_assigned(kind):
    graph, x = graphs.sensor(60), noise(60)
    graph = fastgft.accelerate(graph) if kind == "accelerated" else graph
    bank = fastgft.accelerate(pygsp.filters.Filter(graph, lambda lam: np.exp(-lam)))
    bank.filter(x)
    if kind == "in place":
        graph.L.data *= 0.3
    else:
        graph.L = fastgft.laplacian(graph, kind) if kind == "random_walk" else graph.L @ graph.L
    assert relative(bank.filter(x), linalg.expm(-graph.L.toarray()) @ x) < 1e-3
    if kind != "accelerated":
        with pytest.warns(fastgft.AccuracyWarning, match="precomputed"):
            fastgft.accelerate(graph)
