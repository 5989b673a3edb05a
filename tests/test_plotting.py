import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.quiver import Quiver
from numpy.testing import assert_allclose, assert_array_equal

import fastgft
from fastgft import graphs, plotting
from tests.support import N, fitted, noise


@pytest.mark.parametrize("directed", [False, True])
def test_a_signal_on_its_graph_has_arrows_only_if_directed(directed):
    graph, ax = graphs.sensor(N, directed=directed), Figure().subplots()
    assert plotting.plot_signal(graph, noise(N), ax=ax) is ax
    assert_array_equal(ax.collections[-1].get_offsets(), graph.coords)
    assert_array_equal(ax.collections[-1].get_array(), noise(N))
    arrows = [drawn.N for drawn in ax.collections if isinstance(drawn, Quiver)]
    assert arrows == [graph.n_edges] * directed


def test_a_labelled_graph_is_laid_out_and_aligned():
    ax = plotting.plot_signal(nx.path_graph("abc"), {"c": 3, "a": 1, "b": 2})
    assert list(ax.collections[-1].get_array()) == [1, 2, 3]
    with pytest.raises(ValueError, match=r"\(2,\).*3 vertices"):
        plotting.plot_signal(nx.path_graph("abc"), [1, 2])


@pytest.mark.parametrize("kind", ["undirected", "pairs"])
def test_modes_spectra_and_eigenvalues(kind):
    F, laplacian = fitted(kind)
    ax = plotting.plot_mode(graphs.sensor(N, directed=F.directed, seed=3), F, 4)
    assert_allclose(ax.collections[-1].get_array(), F.basis()[:, 4].real, atol=1e-12)
    assert_allclose(
        plotting.plot_spectrum(F, noise(N)).lines[0].get_ydata(), np.abs(F.forward(noise(N)))
    )
    true, found = plotting.plot_eigenvalues(F).lines
    part = np.imag if F.directed else np.real
    assert_allclose(
        np.sort(true.get_ydata()), np.sort(part(np.linalg.eigvals(laplacian))), atol=1e-9
    )
    assert_array_equal(found.get_ydata(), part(F.eigenvalues))


def test_scale_errors():
    F = fastgft.fit(graphs.sensor(200))
    (line,) = plotting.plot_scale_errors(F, label="sensor").lines
    assert_array_equal(line.get_data(), F.scale_errors())


def test_error_against_cost():
    fits = [fastgft.fit(graphs.sensor(32), alpha=alpha) for alpha in (1, 0.5)]
    (line,) = plotting.plot_error_against_cost(fits, label="sensor").lines
    assert list(line.get_ydata()) == [fits[1].error, fits[0].error]
