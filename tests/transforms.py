"""Quick fits of several kinds of graph, with their dense Laplacians."""

from functools import cache

import networkx as nx
from scipy import sparse

import fastgft
from fastgft import graphs
from tests.support import quiet_fit

GRAPHS = {
    "mesh": lambda: (graphs.sensor(700).W, {}),
    "repeated": lambda: (nx.adjacency_matrix(nx.grid_2d_graph(24, 24, periodic=True)), {}),
    "expander": lambda: (nx.adjacency_matrix(nx.random_regular_graph(4, 600, seed=0)), {}),
    "components": lambda: (
        sparse.block_diag([graphs.sensor(n).W for n in (300, 200, 20)] + [[[0]]]),
        {},
    ),
    "normalized": lambda: (graphs.sensor(500).W, {"laplacian": "normalized"}),
    "random_walk": lambda: (graphs.sensor(500).W, {"laplacian": "random_walk"}),
    "magnetic": lambda: (graphs.sensor(500, directed=True).W, {"laplacian": "magnetic"}),
    "shears": lambda: (graphs.sensor(350).W, {"transforms": "T"}),
}


@cache
def case(name, **more):
    A, options = GRAPHS[name]()
    F = quiet_fit(A, method="greedy", **options, **more)
    return F, fastgft.laplacian(A, options.get("laplacian")).toarray()
