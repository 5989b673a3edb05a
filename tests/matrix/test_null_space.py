"""Precomputed matrices whose entries differ hugely in size, or that have many null vectors."""

import warnings

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, sparse

import fastgft
from tests.support import noise, quiet_fit, relative

PRECOMPUTED = {"laplacian": "precomputed"}


def with_a_wall(side, height, depth=0.0):
    """A grid's Laplacian with a penalty on one side, and the true low modes' eigenvalues."""
    grid = fastgft.laplacian(nx.grid_2d_graph(side, side)) - depth * sparse.eye_array(side**2)
    is_wall = np.arange(side**2) < side
    free = grid[~is_wall][:, ~is_wall].toarray()
    return grid + sparse.diags_array(height * is_wall), linalg.eigh(free)


@pytest.mark.many_cases
@pytest.mark.parametrize("side", [12, 35], ids=["dense", "sparse"])
@pytest.mark.parametrize("height", [1e8, 1e10, 1e20, 1e30])
@pytest.mark.parametrize("depth", [0, 0.05], ids=["definite", "a well"])
def test_a_penalty_invents_no_zeros(side, height, depth):
    matrix, (truth, _) = with_a_wall(side, height, depth)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        values = fastgft.modes(matrix, 8, **PRECOMPUTED)[0]
    if caught:  # LAPACK's rounding, squared, is then as large as the eigenvalues
        assert (side, height) == (12, 1e30) and "scale hides" in str(caught[0].message)
    else:
        assert_allclose(values, truth[:8], atol=1e-8)


@pytest.mark.parametrize("height", [1e10, 1e20])
def test_a_penalty_is_right_in_fits_filters_and_spectra(height):
    matrix, (values, vectors) = with_a_wall(12, height)
    for options in ({"method": "exact"}, {"method": "greedy", "exact_modes": 5}):
        F = quiet_fit(matrix, **options, **PRECOMPUTED)
        assert_allclose(F.eigenvalues[:5], values[:5], atol=1e-9)
    x, edges = np.r_[np.zeros(12), noise(132)], [0, 0.01, 0.1, 1.1, 10]
    heat = fastgft.prepare(matrix, lambda lam: np.exp(-30 * lam), **PRECOMPUTED)
    assert relative(heat(x)[12:], vectors * np.exp(-30 * values) @ vectors.T @ x[12:]) < 1e-7
    truth = np.histogram(values, edges, weights=(vectors.T @ x[12:]) ** 2)[0]
    assert_allclose(fastgft.band_energy(matrix, x, edges, **PRECOMPUTED)[1], truth, atol=1e-7)


def test_modes_that_live_on_the_wall_are_found_too():
    weights = np.where(np.arange(900) < 20, 0, 1e12 * (1 + np.arange(900)))
    matrix = fastgft.laplacian(nx.path_graph(900)) + sparse.diags_array(weights)
    truth = np.r_[linalg.eigvalsh(matrix[:20, :20].toarray()), weights[20:25] + 2]
    assert_allclose(fastgft.modes(matrix, 25, **PRECOMPUTED)[0], truth, rtol=1e-9)


def test_where_the_scale_hides_a_spectrum_it_says_so():
    matrix = with_a_wall(40, 1e20)[0]
    with pytest.warns(fastgft.AccuracyWarning, match="scale hides"):
        fastgft.band_energy(matrix, noise(1600), [0, 1, 1e21], **PRECOMPUTED)


def hodge_laplacian(side, holes):
    """On the edges of a square grid, with some of its cells left open."""
    graph = nx.DiGraph(list(nx.grid_2d_graph(side, side).edges))
    number = {edge: k for k, edge in enumerate(graph.edges)}
    cells = [(i, j) for i in range(side - 1) for j in range(side - 1)]
    cells = [cells[k] for k in np.random.default_rng(0).permutation(len(cells))[holes:]]
    curl = sparse.lil_array((len(cells), len(number)))
    for row, (i, j) in enumerate(cells):
        corners = (i, j), (i + 1, j), (i + 1, j + 1), (i, j + 1)
        for a, b in zip(corners, corners[1:] + corners[:1], strict=True):
            curl[row, number[min(a, b), max(a, b)]] = 1 if a < b else -1
    gradient = nx.incidence_matrix(graph, oriented=True)
    return sparse.csr_array(gradient.T @ gradient + curl.T @ curl)


@pytest.mark.many_cases
@pytest.mark.parametrize("holes", [3, 19])
def test_a_hodge_laplacian_has_a_null_vector_for_each_hole(holes, no_dense):
    matrix = hodge_laplacian(18, holes)
    x, (values, vectors) = noise(matrix.shape[0]), linalg.eigh(matrix.toarray())
    truth = vectors[:, :holes] @ (vectors[:, :holes].T @ x)
    F = fastgft.fit(matrix, exact_modes=holes + 2, **PRECOMPUTED)
    for prepare in (lambda h: fastgft.prepare(matrix, h, **PRECOMPUTED), F.prepare):
        with warnings.catch_warnings():
            warnings.simplefilter("error", UserWarning)
            assert relative(prepare(lambda lam: lam < 1e-9)(x), truth) < 1e-3
    for found, basis in (fastgft.modes(matrix, holes + 5, **PRECOMPUTED), F.modes(holes + 5)):
        assert not found[:holes].any()
        assert_allclose(found, values[: holes + 5], atol=1e-12)
        assert_allclose(basis.T @ basis, np.eye(holes + 5), atol=1e-10)
        assert_allclose(matrix @ basis, basis * found, atol=1e-10)


@pytest.mark.parametrize("n", [5, 900, 40_000])
@pytest.mark.parametrize("size", [0, 1, -3])
def test_modes_of_a_multiple_of_the_identity(n, size):
    values, vectors = fastgft.modes(size * sparse.eye_array(n), 4, **PRECOMPUTED)
    assert_allclose(values, size)
    assert_allclose(vectors.T @ vectors, np.eye(4), atol=1e-12)
