"""exp(−tM)x, however long t is."""

import numpy as np
import pytest
from scipy import linalg, sparse, spatial

import fastgft
from fastgft._linalg.operator import Operator
from fastgft._linalg.polynomials.diffusion import diffusions
from fastgft._runtime.progress import SILENT
from tests.support import noise, relative


def arrows(n, spread, seed):
    rng = np.random.default_rng(seed)
    nearest = spatial.KDTree(points := rng.random((n, 2))).query(points, range(2, 8))[1]
    weights = np.exp(spread * rng.standard_normal(6 * n))
    return sparse.csr_array((weights, (np.repeat(np.arange(n), 6), nearest.ravel())), (n, n))


@pytest.mark.many_cases
@pytest.mark.parametrize("kind", ["uneven", "heavy cycle"])
def test_long_diffusions_are_true(kind):
    graph = arrows(90, 3, 1)
    if kind == "heavy cycle":  # its modes turn many times before they die
        graph = np.roll(np.eye(90), 1, axis=1) * np.r_[1e5, np.ones(89)]
    matrix, x, times = fastgft.laplacian(graph), noise(90, 64), np.logspace(-2, 5, 8)
    top = matrix.diagonal().max()
    found = diffusions(Operator(matrix, top, top, False), x, times, 1e-3, SILENT)
    for t, y in zip(times, found, strict=True):
        assert relative(y, linalg.expm(-t * matrix.toarray()) @ x) < 2e-3


def test_a_diffusion_that_does_not_converge_says_so(monkeypatch):
    monkeypatch.setattr("fastgft._linalg.polynomials.diffusion._MOST_STEPS", 4)
    matrix = fastgft.laplacian(np.roll(np.eye(90), 1, axis=1) * np.r_[1e5, np.ones(89)])
    with pytest.warns(fastgft.FitWarning, match="did not converge"):
        next(diffusions(Operator(matrix, 1e5, 1e5, False), noise(90, 4), [300], 1e-3, SILENT))
