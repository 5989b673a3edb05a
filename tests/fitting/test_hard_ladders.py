"""Shears on uneven weights, and on undirected graphs."""

import numpy as np
import pytest
from scipy import linalg, sparse, spatial

import fastgft
from fastgft import graphs
from tests.support import relative


def arrows(n, spread, seed):
    rng = np.random.default_rng(seed)
    nearest = spatial.KDTree(points := rng.random((n, 2))).query(points, range(2, 8))[1]
    weights = np.exp(spread * rng.standard_normal(6 * n))
    return sparse.csr_array((weights, (np.repeat(np.arange(n), 6), nearest.ravel())), (n, n))


def true_worst_scale_error(F, matrix):
    """By dense exponentials, for as long as half a mode is left."""
    rates = np.sort(linalg.eigvals(matrix).real)[np.count_nonzero(F.eigenvalues == 0) :]
    basis, errors = F.basis(), []
    for k, t in enumerate(np.logspace(0, 8, 17) / matrix.diagonal().mean()):
        if k < 7 or np.exp(-t * rates).sum() >= 0.5:
            fitted = basis * np.exp(-t * F.eigenvalues) @ linalg.inv(basis)
            errors.append(relative(fitted, linalg.expm(-t * matrix)))
    return max(errors), len(errors)


@pytest.mark.many_cases
@pytest.mark.parametrize("kind", ["uneven", "two weights"])
def test_uneven_arrows_are_fitted_and_measured_to_the_end(kind):
    graph = arrows(200, 3, 5)
    if kind == "two weights":
        graph = sparse.block_diag([arrows(100, 0, 6), 1e-4 * arrows(100, 0, 7)])
    F = fastgft.fit(graph)
    truth, rungs = true_worst_scale_error(F, fastgft.laplacian(graph).toarray())
    assert truth < 0.15 and F.worst_scale_error == pytest.approx(truth, rel=0.3)
    assert 7 < rungs <= len(F.scale_errors()[0]) <= rungs + 2


@pytest.mark.slow
def test_shears_on_an_undirected_graph_resolve_low_frequencies():
    F = fastgft.fit(graphs.sensor(300), transforms="T")
    assert F.method == "multiscale" and F.worst_scale_error < 0.2
