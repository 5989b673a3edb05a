"""The multiscale fit's work stays bounded in volumes and around hubs."""

import logging

import networkx as nx
import numpy as np
import pytest
from scipy import sparse

import fastgft
from fastgft._fitting.multiscale import hierarchy, level, sparse_products
from fastgft._fitting.rotations.sparse_jacobi import most_entries
from fastgft._runtime import memory


@pytest.mark.slow
def test_a_volume_keeps_its_levels_when_its_cones_are_too_wide(monkeypatch, caplog):
    # Coarser cones are needed below about 35, and are no longer enough at about 22.
    monkeypatch.setattr(hierarchy, "_MOST_WORK", 28)
    monkeypatch.setattr(hierarchy, "_LEAST_WORK", 0)

    def fitted():
        caplog.clear()
        with caplog.at_level(logging.DEBUG, "fastgft"):
            F = fastgft.fit(nx.grid_graph([14, 14, 14]))
        return sum(line.startswith("level of") for line in caplog.messages), F.worst_scale_error

    levels, error = fitted()
    assert levels > 1
    assert error < 0.27
    monkeypatch.setattr(level, "_COARSEST", 1)
    assert fitted()[0] == 1


def weighted_star(n):
    spokes = np.random.default_rng(0).uniform(0.1, 1, n - 1), ([0] * (n - 1), range(1, n))
    return sparse.csr_array(spokes, (n, n)) + sparse.csr_array(spokes, (n, n)).T


@pytest.mark.slow
def test_a_hub_s_working_matrix_is_bounded(monkeypatch):
    sizes, graph = [], weighted_star(2000)

    def watched(*args):
        sizes.append(len((matrix := sparse_products.working_matrix(*args)).value))
        return matrix

    monkeypatch.setattr(level, "working_matrix", watched)
    F = fastgft.fit(graph)
    assert max(sizes) < 1.2 * most_entries(3 * 2000, 21_932) < 2000**2 / 4
    assert F.worst_scale_error < 0.1
    monkeypatch.setattr(memory, "allowance", lambda: 2e7)
    with pytest.raises(fastgft.TooLargeError):
        fastgft.fit(graph, method="multiscale")
