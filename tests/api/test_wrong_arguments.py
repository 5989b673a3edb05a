"""A wrong first argument gets an error that says what was wanted."""

import networkx as nx
import numpy as np
import pytest

import fastgft
from fastgft import plotting
from tests.support import N, fitted

NEED_A_GRAPH = [
    fastgft.fit,
    fastgft.laplacian,
    fastgft.accelerate,
    fastgft.wavelets,
    fastgft.spectral_density,
    lambda graph: fastgft.prepare(graph, np.exp),
    lambda graph: fastgft.modes(graph, 1),
    lambda graph: fastgft.band_energy(graph, np.ones(N)),
    lambda graph: fastgft.interpolate(graph, np.ones(N)),
    lambda graph: plotting.plot_signal(graph, np.ones(N)),
]


@pytest.mark.parametrize("call", NEED_A_GRAPH)
def test_what_is_no_graph(call):
    for wrong in (np.exp, None, {0: [1]}):
        with pytest.raises(TypeError, match=f"the graph must be .* not a {type(wrong).__name__}$"):
            call(wrong)
    with pytest.raises(TypeError, match="Pass the graph that it was made from"):
        call(fitted("undirected")[0].prepare(np.cos))


def test_a_graph_in_place_of_a_transform_a_matrix_or_a_signal():
    graph, F = nx.path_graph(N), fitted("undirected")[0]
    for call in (
        lambda: plotting.plot_spectrum(graph, np.ones(N)),
        lambda: plotting.plot_mode(F, graph, 1),
        lambda: plotting.plot_eigenvalues(graph),
        lambda: plotting.plot_scale_errors(graph),
        lambda: plotting.plot_error_against_cost([graph]),
    ):
        with pytest.raises(TypeError, match=r"must come from fastgft\.fit, not be a Graph"):
            call()
    with pytest.raises(TypeError, match=r"a graph goes to fastgft\.fit"):
        fastgft.fit_matrix(graph)
    for call in (lambda: F.forward(graph), lambda: F.filter(np.exp, np.ones(N))):
        with pytest.raises(TypeError, match="a signal must hold numbers, and not be a"):
            call()
