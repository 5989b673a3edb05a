"""What smooth signals leak into high coefficients."""

import warnings
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastgft
from fastgft import graphs
from fastgft._fitting.multiscale import level
from fastgft._fitting.multiscale.leakage import WithLeakage
from fastgft._fitting.objective import Curve
from fastgft._linalg.operator import Operator
from fastgft._runtime.progress import SILENT
from tests.support import noise, random_chain, real_signals, sphere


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


@pytest.mark.slow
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
