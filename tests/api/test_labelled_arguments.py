"""Arguments beside the signal that can carry labels."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray
from numpy.testing import assert_allclose, assert_array_equal

import fastgft
from fastgft import graphs, plotting
from tests.support import noise

KINDS = [pd.Series, lambda x: pd.Series(x).to_xarray()]


@pytest.mark.parametrize("labelled", KINDS)
def test_masses_masks_and_weights(labelled):
    mass, path = np.arange(1.0, 6), nx.path_graph(5)
    for found, wanted in zip(
        fastgft.modes(path, 3, mass=labelled(mass)[::-1]),
        fastgft.modes(path, 3, mass=mass),
        strict=True,
    ):
        assert_allclose(found, wanted)
    points, faces = [[0, 0], [1, 0], [0, 1], [1, 1]], [[0, 1, 2], [1, 3, 2]]
    mask = labelled([True, True, True, False])[::-1]
    assert graphs.mesh(points, faces, mask=mask).kept.tolist() == [0, 1, 2]
    edges = pd.DataFrame([[0, 1], [1, 2]])
    assert graphs.from_edges(edges, labelled([5, 7])[::-1]).W[0, 1] == 5


@pytest.mark.parametrize("labels", [list("abcd"), [0, 1, 2, 3]])
def test_an_xarray_matrix_whose_columns_are_in_another_order(labels):
    A = np.abs(noise(4, 4))
    array = xarray.DataArray(A, {"from": labels, "to": labels})
    assert_allclose(fastgft.laplacian(array[:, ::-1]).toarray(), fastgft.laplacian(A).toarray())


def test_coordinates():
    graph, places = nx.path_graph("abc"), pd.DataFrame(noise(3, 2), list("abc"))
    for coords in (places[::-1], dict(places[::-1].iterrows())):
        ax = plotting.plot_signal(graph, [1, 2, 3], coords=coords)
        assert_array_equal(ax.collections[-1].get_offsets(), places)


def test_a_bank_s_coefficients():
    W = fastgft.wavelets(graphs.sensor(30), 3)
    w = W(pd.Series(noise(30)))
    assert_allclose(W.synthesize(w[[2, 0, 1]]), W.synthesize(w))
