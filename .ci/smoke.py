"""A short tour that touches each dependency, for an environment without the test tools."""

import tempfile
from pathlib import Path

import networkx as nx
import numpy as np
import scipy.io
from scipy.linalg import expm

import fastgft

with tempfile.TemporaryDirectory() as name:
    folder, grid = Path(name), nx.convert_node_labels_to_integers(nx.grid_2d_graph(9, 8))
    nx.write_edgelist(grid, folder / "grid.txt")
    scipy.io.savemat(folder / "grid.mat", {"W": nx.adjacency_matrix(grid).astype(float)})
    scipy.io.mmwrite(folder / "grid.mtx", nx.adjacency_matrix(grid))
    for path in sorted(folder.iterdir()):
        assert fastgft.graphs.read(path).n_edges == grid.number_of_edges()

    for directed in (False, True):
        G = fastgft.graphs.sensor(100, directed=directed)
        fastgft.fit(G).save(folder / "fit.npz")
        F, x = fastgft.load(folder / "fit.npz"), G.coords[:, 0]
        assert np.allclose(F.inverse(F.forward(x)), x)
        truth = expm(-fastgft.laplacian(G).toarray()) @ x
        assert np.allclose(F.filter(x, lambda lam: np.exp(-lam)), truth, atol=1e-3)
        fastgft.plotting.plot_mode(G, F, 1).figure.savefig(folder / "mode.png")

    roads, x = fastgft.graphs.minnesota(), np.cos(np.arange(2642))
    fastgft.exact(roads).save(folder / "exact.npz")
    F = fastgft.load(folder / "exact.npz")
    assert "dissected" in repr(F)
    assert np.allclose(F.inverse(F.eigenvalues * F.forward(x)), roads.L @ x)
    assert np.isin(fastgft.modes(roads, 5, near=2.5)[0].round(6), F.eigenvalues.round(6)).all()
    route = fastgft.prepare(nx.path_graph(500, nx.DiGraph), lambda lam: 1 / (1 + 1e4 * lam))
    assert np.isclose(route.T(np.ones(500)).sum(), 500)
