"""Sharing between designs, and designs and filterings that are long enough to work in slices."""

import gc
import weakref

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg

import fastgft
from fastgft import graphs
from fastgft._api import latest, prepared
from fastgft._linalg import operator
from fastgft._runtime import progress
from tests.support import noise


def heat(t):
    return lambda lam: np.exp(-t * lam)


pytestmark = pytest.mark.usefixtures("no_dense")


def test_designs_share_one_graph_and_do_not_depend_on_each_other():
    matrix, x = graphs.sensor(300).W, noise(300)
    first, second = (fastgft.prepare(matrix, heat(t)) for t in (400, 30))
    assert first._operator is second._operator
    assert_array_equal(second(x), fastgft.prepare(matrix.copy(), heat(30))(x))


def test_a_changed_graph_or_option_is_noticed():
    matrix, x = graphs.sensor(60).W.toarray(), noise(60)
    for mass in (None, np.full(60, 2.0), None):
        for _ in range(2):
            truth = fastgft.laplacian(matrix).toarray() / (1 if mass is None else 2)
            result = fastgft.prepare(matrix, heat(1), mass=mass, tol=1e-9)(x)
            assert_allclose(result, linalg.expm(-truth) @ x, atol=1e-7)
            matrix[0, 9] = matrix[9, 0] = matrix[0, 9] + 1


def test_what_is_shared_goes_with_the_graph():
    graph = graphs.sensor(60)
    fastgft.prepare(graph, heat(1))
    shared = weakref.ref(latest._latest[0].designer)
    del graph
    gc.collect()
    assert shared() is None


@pytest.mark.parametrize("width", [1, 3, 40])
def test_slices_change_nothing(monkeypatch, width):
    graph, x, bank = graphs.sensor(300), noise(300, width), [heat(90), heat(2)]
    whole = fastgft.prepare(graph, bank)(x)
    monkeypatch.setattr(operator, "_SLICE", 0)
    assert_array_equal(fastgft.prepare(graph.W, bank)(x), whole)


@pytest.fixture
def bars(monkeypatch):
    """How far each phase got, and what it announced."""
    found = {}

    def phase(self, name, total):
        self.counts = found[name] = [0, total]

    def advance(self, amount=0):
        self.check()
        getattr(self, "counts", [0])[0] += amount

    monkeypatch.setattr(progress.Progress, "phase", phase)
    monkeypatch.setattr(progress.Progress, "advance", advance)
    monkeypatch.setattr(prepared, "_LONG", 0)
    return found


def test_bars_fill_exactly(bars):
    W = fastgft.wavelets(graphs.sensor(300))
    W.synthesize(W(noise(300, 21) * 1j))
    W.norms(), W.denoise(noise(300, 3))
    assert set(bars) >= {"designing", "filtering", "norms", "measuring atoms", "denoising"}
    assert all(done == total for name, (done, total) in bars.items() if name != "lowest frequency")


@pytest.mark.parametrize("width", [1, 40])
def test_ctrl_c_stops_a_filtering_after_one_slice(monkeypatch, width):
    bank, calls = fastgft.prepare(graphs.sensor(300), heat(3000)), []
    advance = progress.Progress.advance

    def interrupted(self, amount=0):
        calls.append(self.interrupt())
        advance(self, amount)

    monkeypatch.setattr(operator, "_SLICE", 0)
    monkeypatch.setattr(prepared, "_LONG", 0)
    monkeypatch.setattr(progress.Progress, "advance", interrupted)
    with pytest.raises(KeyboardInterrupt):
        bank(noise(300, width))
    assert len(calls) <= 3 < bank.order // 16


def test_a_remembered_formula_follows_its_variables():
    graph, x, times = graphs.sensor(60), noise(60), [1.0]
    matrix, names = fastgft.laplacian(graph).toarray(), {"np": np, "times": times}
    by_global, by_list = eval(
        "lambda lam: np.exp(-t * lam), lambda lam: np.exp(-times[0] * lam)", names
    )
    for t in (1.0, 3.0, 1.0):
        names["t"] = times[0] = t
        for h in (by_global, by_list, heat(t)):
            assert_allclose(fastgft.prepare(graph, h)(x), linalg.expm(-t * matrix) @ x, atol=1e-3)
