"""Filters reach their tolerance or say that they did not, graded by dense linear algebra."""

import math
import pickle
import re
from contextlib import nullcontext
from functools import cache, partial

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pygsp import filters
from scipy import linalg

import fastgft
from fastgft import AccuracyWarning, graphs
from fastgft._api.internals import fitted_matrix
from fastgft._filtering.kernels.bank import fine_node_count, nodes_of
from fastgft._filtering.planning import eigenbasis
from fastgft._linalg.operator import Operator
from fastgft.graphs._convert import adjacency_of, to_pygsp
from tests.support import (
    bench_graph,
    exact_filter,
    fitted,
    nearest_arrows,
    noise,
    quiet_fit,
    relative,
)

pytestmark = pytest.mark.filterwarnings("error::fastgft.AccuracyWarning")
SIZE = 700


@cache
def case(name="sensor", method="auto"):
    graph = (
        graphs.sensor(SIZE)
        if name == "sensor"
        else to_pygsp(adjacency_of(nx.barabasi_albert_graph(SIZE, 3, seed=1))[0])
    )
    graph.compute_fourier_basis()
    return graph, pickle.dumps(fastgft.fit(graph, method=method))


def fresh(*args):
    graph, pickled = case(*args)
    return graph, pickle.loads(pickled)


def hard_banks(graph):
    heat = [filters.Heat(graph, t) for t in (50, 500, 30_000)]
    return [
        *heat,
        filters.MexicanHat(graph, 6),
        filters.Meyer(graph, 6),
        filters.Itersine(graph, 12),
    ]


def check(prepared, truth, x, tol):
    error = relative(prepared(x), truth)
    assert error <= tol
    assert error <= 2 * prepared.error <= 2 * tol


@pytest.mark.many_cases
@pytest.mark.parametrize("tol", [None, 1e-5, 0.2])
@pytest.mark.parametrize(
    "which", [("sensor", "auto"), ("sensor", "greedy"), ("hubs", "auto")], ids=str
)
def test_each_way_reaches_the_tolerance(only_polynomials, which, tol):
    (graph, F), x = fresh(*which), noise(SIZE, 32)
    for bank in hard_banks(graph):
        truth = bank.filter(x, method="exact")
        for prepared in (F.prepare(bank, tol=tol), fastgft.prepare(graph, bank, tol=tol)):
            check(prepared, truth, x, tol or 1e-3)
            if tol is None:
                assert relative(prepared(x), truth) <= relative(bank.filter(x), truth) + 1e-10


def test_a_tight_tolerance_may_take_the_dense_basis_and_a_loose_one_is_cheap():
    (graph, F), x = fresh(), noise(SIZE, 8)
    bank = filters.Itersine(graph, 12)
    tight = F.prepare(bank, tol=1e-8)
    check(tight, bank.filter(x, method="exact"), x, 1e-8)
    assert "dense" in repr(tight) and not tight.uses_transform
    assert_array_equal(pickle.loads(pickle.dumps(tight))(x), tight(x))
    assert_allclose(tight.synthesize(tight(x)), x, atol=1e-10)
    assert F.prepare(bank, tol=0.2).order < 40


def test_a_long_polynomial_keeps_its_tolerance_in_float32(only_polynomials):
    graph, x, h = nx.path_graph(SIZE), noise(SIZE, 32), lambda lam: np.exp(-8000 * lam)
    truth = exact_filter(fastgft.laplacian(graph).toarray(), [h], x)[..., 0]
    prepared = fastgft.prepare(graph, h)
    assert prepared.order > 256
    check(prepared, truth, x, 1e-3)
    assert relative(prepared(x.astype(np.float32)), truth) < 1e-3


def test_exact_modes_take_the_narrow_part_out(only_polynomials):
    (graph, F), x = fresh(), noise(SIZE, 8)
    prepared = F.prepare(np.sqrt, tol=1e-8)
    assert prepared.uses_transform and prepared.order < 100
    check(prepared, exact_filter(graph.L.toarray(), [np.sqrt], x)[..., 0], x, 2e-8)


@pytest.mark.parametrize("band", [(-1, 2), (3, 3.004)], ids=["low-pass", "between the nodes"])
def test_an_ideal_filter_warns_with_its_error(only_polynomials, band):
    (graph, F), x = fresh(), noise(SIZE, 32)
    if band[0] > 0:
        band = F.eigenvalues[300] + np.array([-1e-4, 1e-4])

    def h(lam):
        return (lam < band[0]) | (lam > band[1])

    for _ in range(2):  # the second design is remembered, and warns all the same
        with pytest.warns(AccuracyWarning, match=r"estimated error is 0\..*Pass tol=") as caught:
            prepared = F.prepare(h)
    assert caught[0].filename == __file__
    assert (
        relative(prepared(x), exact_filter(graph.L.toarray(), [h], x)[..., 0]) <= 2 * prepared.error
    )
    F.prepare(h, tol=float(re.search(r"Pass tol=(\S+)", str(caught[0].message))[1]))


@given(st.floats(0, 4), st.floats(0, 1), st.floats(-6, -1), st.booleans())
def test_no_smooth_bump_is_silently_wrong(sharpness, place, exponent, fit):
    (graph, F), x = fresh(), noise(SIZE, 32)

    def h(lam):
        return 1 / (1 + 10**sharpness * np.abs(lam / graph.lmax - place**2) ** 2)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(eigenbasis, "DENSE_LIMIT", 0)
        prepared = (F.prepare if fit else partial(fastgft.prepare, graph))(h, tol=10**exponent)
    check(prepared, graph.U @ (h(graph.e)[:, None] * (graph.U.T @ x)), x, 10**exponent)


@pytest.mark.many_cases
@pytest.mark.parametrize("reach", [100, 10_000])
@pytest.mark.parametrize("name", ["sensor", "path", "directed-er-256"])
def test_long_diffusion_and_resolvents_on_directed_graphs(name, reach):
    graph = {"sensor": graphs.sensor(80, directed=True), "path": nx.path_graph(60, nx.DiGraph)}.get(
        name
    ) or bench_graph(name)
    laplacian = fastgft.laplacian(graph).toarray()
    n, t = len(laplacian), reach / laplacian.max()
    x, F = noise(n, 16), quiet_fit(graph, method="greedy")
    for h, truth in (
        (lambda lam: np.exp(-t * lam), linalg.expm(-t * laplacian) @ x),
        (lambda lam: 1 / (1 + t / 10 * lam), np.linalg.solve(np.eye(n) + t / 10 * laplacian, x)),
    ):
        check(F.prepare(h), truth, x, 1e-3)
        check(fastgft.prepare(graph, h, tol=1e-8), truth, x, 1e-8)


def test_what_is_unknown_is_said_to_be():
    F, directed = fitted("undirected")[0], fitted("directed")[0]
    for prepared in (F.prepare(np.ones(45)), F.prepare(np.sqrt, 0), directed.prepare(np.abs, 0)):
        assert np.isnan(prepared.error) and "error unknown" in repr(prepared)
    with pytest.warns(AccuracyWarning, match="not analytic"):
        directed.prepare(lambda lam: np.abs(lam) < 2)
    with pytest.warns(AccuracyWarning, match="cannot be promised"):
        F.prepare(np.ones(45), tol=0.1)
    with pytest.raises(ValueError, match=r"[Uu]se fastgft\.exact"):
        fastgft.prepare(graphs.sensor(45, directed=True), np.abs)


def test_tol_is_checked_and_reaches_every_method():
    (graph, F), h = fresh(), lambda lam: np.exp(-9 * lam)
    with pytest.raises(ValueError, match="not both"):
        F.filter(np.ones(SIZE), h, 5, tol=0.1)
    with pytest.raises(ValueError, match="tol must be"):
        fastgft.prepare(graph, h, tol=0)
    impulse, loose = np.eye(SIZE)[3], F.prepare(h, tol=0.3)
    for result in (
        F.atoms(h, 3, tol=0.3),
        F.synthesize(impulse, h, tol=0.3),
        F.filter(impulse, h, tol=0.3),
    ):
        assert_allclose(result, loose(impulse), atol=1e-12)
    assert 1e-3 < F.filter_error(h, tol=0.3) < 0.3


@pytest.mark.parametrize("kind", ["undirected", "directed"])
@pytest.mark.parametrize(
    "h",
    [
        lambda lam: np.exp(-lam / lam[20]),
        lambda lam: lam < np.median(lam),
        lambda lam: np.arange(len(lam)) < 10,
        lambda lam: np.arange(45) * lam,
    ],
)
def test_a_kernel_of_the_whole_array_is_its_gains(kind, h):
    F, x = fitted(kind)[0], noise(45)
    with pytest.warns(AccuracyWarning) if F.directed else nullcontext():
        result = F.filter(x, h)
    assert_allclose(result, F.inverse(h(F.eigenvalues) * F.forward(x)), atol=1e-10)
    with pytest.raises(ValueError, match="no reference is meaningful"):
        F.filter_error(h)


@pytest.mark.parametrize(
    ("single", "array"),
    [
        (lambda lam: math.exp(-lam), lambda lam: np.exp(-lam)),
        (lambda lam: 1 if lam < 2 else 0, lambda lam: lam < 2),
        (lambda lam: 3, lambda lam: 3 + 0 * lam),
    ],
)
def test_a_kernel_of_one_number(single, array):
    (F, laplacian), x = fitted("undirected"), noise(45, 2)
    truth = exact_filter(laplacian, [array], x)[..., 0]
    assert_allclose(F.filter(x, single), truth, atol=1e-8)
    assert_allclose(fastgft.prepare(graphs.sensor(45, seed=3), single)(x), truth, atol=1e-8)
    assert_allclose(F.filter(x, single, 0), F.filter(x, array, 0), atol=1e-12)


def test_a_pygsp_graph_s_own_laplacian_is_followed():
    graph, x = graphs.sensor(80), noise(80)
    graph.compute_laplacian("normalized")
    graph.compute_fourier_basis()
    bank = filters.Heat(graph, 10)
    assert_allclose(fastgft.laplacian(graph).toarray(), graph.L.toarray(), atol=1e-14)
    for result in (fastgft.fit(graph).filter(x, bank), fastgft.prepare(graph, bank)(x)):
        assert_allclose(result, bank.filter(x, method="exact"), atol=1e-9)
    assert fastgft.fit(graph, laplacian="combinatorial").laplacian == "combinatorial"


@pytest.mark.many_cases
@pytest.mark.parametrize("outliers", [[[14, 0]], [[14, 0], [0, -17]], [[14, 0], [14, 9]]])
def test_far_outliers_under_the_random_walk_laplacian(outliers):
    points = np.r_[noise(60, 2) / 2, outliers]
    weights = np.exp(-np.sum((points[:, None] - points) ** 2, axis=2)) * (1 - np.eye(len(points)))
    with pytest.warns(fastgft.FitWarning, match="condition number.*tiny degrees"):
        F = fastgft.fit(weights, laplacian="random_walk")
    x, laplacian = (
        noise(len(points), 8),
        np.eye(len(points)) - weights / weights.sum(axis=1)[:, None],
    )
    for t in (1, 50):
        h = partial(lambda lam, t: np.exp(-t * lam), t=t)
        assert relative(F.filter(x, h), linalg.expm(-t * laplacian) @ x) < 1e-3
        assert F.filter_error(h) < 1e-3
    rough = relative(F.filter(x, h, tol=0.2), linalg.expm(-t * laplacian) @ x)
    assert rough / 3 < F.filter_error(h, tol=0.2) < 3 * rough


def test_a_filter_with_no_fit_takes_labels_pickles_and_stays_lazy():
    import dask.array as da

    graph = nx.les_miserables_graph()
    prepared = pickle.loads(pickle.dumps(fastgft.prepare(graph, lambda lam: 1 + lam, weight=None)))
    x = pd.Series(noise(77), list(graph))
    truth = x + nx.laplacian_matrix(graph, weight=None) @ x.to_numpy()
    assert_allclose(prepared(x[::-1])[x.index], truth)
    assert_allclose(prepared(da.from_array(x.to_numpy())).compute(), truth)


@pytest.mark.parametrize("terms", [6, 8, 21])
def test_one_signal_on_several_threads(terms):
    laplacian, x = fastgft.laplacian(nearest_arrows(9000, 7)), noise(9000, 16)
    operator, series = Operator(laplacian, 8.0, 8.0, True), noise(2, terms)
    assert operator.most_threads > 1
    in_a_batch = operator.polynomials(series, x)[:, :1]
    assert_allclose(operator.polynomials(series, x[:, :1]), in_a_batch, rtol=1e-9, atol=1e-10)


def test_a_notch_that_one_node_hits_is_not_lost_on_finer_nodes(only_polynomials):
    F = fresh()[1]
    for node in nodes_of(fitted_matrix(F).operator, fine_node_count(SIZE))[3000:3003]:
        with pytest.warns(AccuracyWarning, match="estimated error"):
            F.prepare(lambda lam, node=node: np.abs(lam - node) > 1e-5)
