"""Users' own matrices, against SciPy."""

import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, sparse

import fastgft
from fastgft import graphs
from tests.support import finite_elements, gaussian_weights, noise, quiet_fit, relative, sphere

COTANGENT, PRECOMPUTED = {"laplacian": "cotangent"}, {"laplacian": "precomputed"}


pytestmark = pytest.mark.filterwarnings("error::fastgft.FitWarning")


def membrane(size):
    line = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(size, size))
    return sparse.csr_array(sparse.kronsum(line, line))


@pytest.mark.many_cases
@pytest.mark.parametrize("kind", ["surface", "fixed rim", "normalized"])
def test_a_precomputed_matrix_serves_everywhere(kind):
    if kind == "surface":
        stiffness, mass = finite_elements(*sphere(300))
    elif kind == "fixed rim":
        stiffness, mass = membrane(18).toarray(), np.exp(0.3 * noise(324))
    else:
        stiffness, mass = fastgft.laplacian(graphs.sensor(300), kind).toarray(), np.ones(300)
    values, vectors = linalg.eigh(stiffness, np.diag(mass))
    matrix, options = sparse.csr_array(stiffness), PRECOMPUTED | {"mass": sparse.diags_array(mass)}
    bare = fastgft.fit_matrix(matrix, mass=mass, method="multiscale")
    for F in (fastgft.fit(matrix, **options), bare):
        assert F.worst_scale_error < 0.2 and F.n_exact_modes > 10
        assert_allclose(F.eigenvalues[:10], values[:10], atol=1e-9)
    assert_allclose(fastgft.modes(matrix, 5, **options)[0], values[:5], atol=1e-9)
    x, W = noise(len(mass)), fastgft.wavelets(matrix, **options)
    spectrum = vectors.T @ (mass * x)
    for k in (0, 2):
        truth = vectors @ (W.kernels[k](values) * spectrum)
        assert relative(W(x)[:, k], truth) < 2e-3
        assert relative(fastgft.prepare(matrix, W.kernels[k], **options)(x), truth) < 2e-3
    edges, energy = fastgft.band_energy(matrix, x, **options)
    assert_allclose(energy, np.histogram(values + 1e-10, edges, weights=spectrum**2)[0])
    with pytest.raises(ValueError, match=r"looks like a Laplacian.*precomputed"):
        fastgft.fit(matrix)


def test_other_precomputed_matrices():
    directed = fastgft.laplacian(graphs.sensor(40, directed=True))
    F = quiet_fit(directed, **PRECOMPUTED)
    assert (F.method, F.laplacian, F.eigenvalues[0]) == ("multiscale", "precomputed", 0)
    signed, x = nx.to_pandas_adjacency(nx.karate_club_graph(), weight=None), noise(34)
    result = fastgft.prepare(signed, np.exp, **PRECOMPUTED, tol=1e-8)(pd.Series(x)[::-1])
    assert_allclose(result.sort_index(), linalg.expm(signed.to_numpy()) @ x, atol=1e-4)
    assert fastgft.modes(signed, 1, **PRECOMPUTED)[0] == pytest.approx(linalg.eigvalsh(signed)[0])
    assert fastgft.band_energy(signed, x, **PRECOMPUTED)[1].sum() == pytest.approx(x @ x)
    with pytest.raises(ValueError, match="negative eigenvalue"):
        fastgft.wavelets(signed, **PRECOMPUTED)
    with pytest.raises(TypeError, match="takes a matrix"):
        fastgft.fit(graphs.sensor(20), **PRECOMPUTED)


def test_an_anndata_object_is_sent_to_its_connectivities():
    with pytest.raises(TypeError, match="connectivities"):
        fastgft.fit(type("AnnData", (), {"obsp": {}})())


def test_modes_among_eigenvalues_that_are_zero_to_rounding():
    graph = gaussian_weights(2000)
    matrix = fastgft.laplacian(graph).toarray()
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        values, vectors = fastgft.modes(graph, 30)
    assert_allclose(values, linalg.eigvalsh(matrix)[:30], atol=1e-10)
    assert_allclose(vectors.T @ vectors, np.eye(30), atol=1e-9)
    assert np.abs(matrix @ vectors - vectors * values).max() < 1e-10
