"""Weights that are symmetric only up to rounding."""

import networkx as nx
import numpy as np
from scipy import sparse

import fastgft
from fastgft import graphs


def test_float32_weights_that_are_symmetric_up_to_rounding():
    entries = sparse.coo_array(graphs.sensor(50).W)
    root = (entries.sum(axis=1) ** -0.5).astype(np.float32)
    weights = root[entries.row] * entries.data.astype(np.float32) * root[entries.col]
    assert not graphs.from_edges(entries.coords, weights).is_directed()
    assert graphs.from_edges(entries.coords, weights.astype(float)).is_directed()
    arrows = nx.DiGraph()
    arrows.add_weighted_edges_from(zip(*entries.coords, weights, strict=True))
    assert not fastgft.fit(arrows, method="exact").directed
