"""The basis on smooth signals, in volumes, around hubs and with uneven arrows."""

import logging
import warnings
from functools import cache

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, sparse, spatial

import fastgft
from fastgft import graphs
from fastgft._fitting.multiscale import hierarchy, level, sparse_products
from fastgft._fitting.multiscale.leakage import WithLeakage
from fastgft._fitting.objective import Curve
from fastgft._fitting.rotations.sparse_jacobi import most_entries
from fastgft._linalg.diffusion import diffusions
from fastgft._linalg.operator import Operator
from fastgft._runtime import memory
from fastgft._runtime.progress import SILENT

from .support import noise, quiet_fit, random_chain, relative
from .test_surfaces import sphere
from .test_wavelets import real_signals


@cache
def fitted_sphere():
    graph = graphs.mesh(*sphere(1500))
    return graph, fastgft.fit(graph)


def test_the_leakage_has_its_gradient():
    class Nothing:
        curvature, progress = 0, SILENT

        def __call__(self, angle):
            return 0, 0

    rng, matrix = np.random.default_rng(0), fastgft.laplacian(graphs.sensor(40))
    chain = random_chain("rotations", 40, 120, rng)
    given = Operator(matrix, 8, 8, True), chain, rng.uniform(0, 8, 40), Curve(1, 0.3, 1.1, 1), rng
    objective, step = WithLeakage(Nothing(), *given), 1e-3 * noise(120)
    change = (objective(chain.angle + step)[0] - objective(chain.angle - step)[0]) / 2
    assert objective(chain.angle)[1] @ step == pytest.approx(change, rel=0.02)


def test_smooth_probes_lower_the_leakage(monkeypatch):
    graph, F = fitted_sphere()
    monkeypatch.setattr(level, "_GUARDED_STAGES", 0)
    plain, x = fastgft.fit(graph), np.sin(8 * graph.coords)
    guarded, unguarded = (np.sum(fit.forward(x)[750:] ** 2) for fit in (F, plain))
    # A change of 1e-14 in the weights gives another chain, and a ratio from 0.67 to 0.71.
    assert guarded < 0.8 * unguarded and F.worst_scale_error < 1.1 * plain.worst_scale_error


def test_bands_warn_just_where_they_are_far_off():
    graph, F = fitted_sphere()
    smooth, edges = np.sin(8 * graph.coords[:, 0]), 2.0 ** np.arange(-3, 5)
    with pytest.warns(fastgft.AccuracyWarning, match=r"fastgft\.band_energy"):
        reported = F.band_energy(smooth, edges)[1]
    assert (reported > 2 * fastgft.band_energy(graph, smooth, edges)[1]).any()
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        F.band_energy(np.c_[noise(1500), np.ones(1500), F.modes(3)[1]].astype(np.float32))
        F.band_energy(smooth, [0, 100])


@pytest.mark.slow
@pytest.mark.filterwarnings("error::fastgft.AccuracyWarning")
def test_rainfall_s_bands_are_quiet_and_true():
    graph, signals = real_signals("rainfall")
    edges, energy = fastgft.fit(graph).band_energy(signals, 2.0 ** np.arange(-2, 5))
    assert_allclose(energy, fastgft.band_energy(graph, signals, edges)[1], rtol=0.3)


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


def test_fits_and_designs_are_logged(caplog):
    with caplog.at_level(logging.DEBUG, "fastgft"):
        quiet_fit(graphs.sensor(30, directed=True)).prepare(np.cos)
        fastgft.fit(graphs.sensor(30))
    starts = {line.split()[0] for line in caplog.messages}
    assert starts >= {"round", "stage", "level", "measured:", "design"}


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


@pytest.mark.parametrize("kind", ["uneven", "two weights"])
def test_uneven_arrows_are_fitted_and_measured_to_the_end(kind):
    graph = arrows(200, 3, 5)
    if kind == "two weights":
        graph = sparse.block_diag([arrows(100, 0, 6), 1e-4 * arrows(100, 0, 7)])
    F = fastgft.fit(graph)
    truth, rungs = true_worst_scale_error(F, fastgft.laplacian(graph).toarray())
    assert truth < 0.15 and F.worst_scale_error == pytest.approx(truth, rel=0.3)
    assert 7 < rungs <= len(F.scale_errors()[0]) <= rungs + 2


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
    monkeypatch.setattr("fastgft._linalg.diffusion._MOST_STEPS", 4)
    matrix = fastgft.laplacian(np.roll(np.eye(90), 1, axis=1) * np.r_[1e5, np.ones(89)])
    with pytest.warns(fastgft.FitWarning, match="did not converge"):
        next(diffusions(Operator(matrix, 1e5, 1e5, False), noise(90, 4), [300], 1e-3, SILENT))


def test_shears_on_an_undirected_graph_resolve_low_frequencies():
    F = fastgft.fit(graphs.sensor(300), transforms="T")
    assert F.method == "multiscale" and F.worst_scale_error < 0.2
