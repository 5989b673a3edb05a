import pickle
from functools import cache

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pygsp import filters
from scipy import linalg

import fastgft
from fastgft import graphs
from fastgft._filtering import reference
from tests.support import KINDS, N, data_file, exact_filter, fitted, noise, quiet_fit, relative

# Filters that cannot reach the tolerance have their own tests, in test_tolerance.py.
pytestmark = pytest.mark.filterwarnings("ignore::fastgft.AccuracyWarning")

BANKS = [
    "Abspline", "Expwin", "HalfCosine", "Heat", "Held", "Itersine", "MexicanHat", "Meyer",
    "Papadakis", "Rectangular", "Regular", "Simoncelli", "SimpleTight", "Wave",
]  # fmt: skip
TIGHT = [
    "HalfCosine",
    "Held",
    "Itersine",
    "Meyer",
    "Papadakis",
    "Regular",
    "Simoncelli",
    "SimpleTight",
]


@cache
def undirected(name="small"):
    if name == "email":
        data_file("out.arenas-email")
    graph = (
        graphs.load(name) if name == "email" else graphs.sensor(512 if name == "sensor" else 150)
    )
    graph.compute_fourier_basis()
    return graph, fastgft.fit(graph)


def heat(lam):
    return np.exp(-lam)


@pytest.mark.parametrize("kind", KINDS)
def test_order_zero_is_the_transform_alone(kind):
    F, x = fitted(kind)[0], noise(N)
    for kernel in (heat, lambda lam: np.abs(lam) < 2, lambda lam: np.exp(1j * lam)):
        truth = F.inverse(kernel(F.eigenvalues) * F.forward(x))
        assert_allclose(F.filter(x, kernel, order=0), truth, atol=1e-10)
    assert_allclose(F.filter(x, noise(N)), F.inverse(noise(N) * F.forward(x)), atol=1e-10)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("rate", [5, 2j])
def test_an_exponential_matches_expm(kind, rate):
    (F, laplacian), x = fitted(kind), noise(N, 3)
    rate = rate / laplacian.diagonal().max()
    result = F.filter(x, lambda lam: np.exp(-rate * lam))
    assert np.iscomplexobj(result) == np.iscomplexobj(rate)
    truth = linalg.expm(-rate * laplacian) @ x
    assert relative(result, truth) < 1e-7
    # The polynomial does that alone, so the chain is graded without it, against having no chain.
    alone = F.filter(x, lambda lam: np.exp(-rate * lam), order=0)
    no_chain = np.exp(-rate * laplacian.diagonal())[:, None] * x
    assert relative(alone, truth) < 0.85 * relative(no_chain, truth)


def test_a_kernel_within_the_exact_modes_needs_no_polynomial():
    graph = fastgft.graphs.sensor(200)
    F, x = fastgft.fit(graph, exact_modes=20), noise(200, 3)
    cut = F.eigenvalues[10:12].mean()
    for h in (lambda lam: 1.0 * (lam < cut), lambda lam: 1 - np.exp(-20 * lam / cut)):
        assert F.prepare(h).order == 0
        assert relative(F.filter(x, h), exact_filter(graph.L.toarray(), [h], x)[:, :, 0]) < 1e-8


@pytest.mark.slow
@pytest.mark.parametrize("steps", [15, 60, 400, 4096, 4500])
@pytest.mark.parametrize("transposed", [False, True])
def test_long_diffusion_on_a_directed_graph(steps, transposed):
    graph = fastgft.graphs.sensor(60, directed=True)
    matrix = fastgft.laplacian(graph).toarray()
    matrix, t, x = matrix.T if transposed else matrix, steps / matrix.max(), noise(60, 4)
    F = fastgft.fit_matrix(matrix) if transposed else fastgft.fit(graph)
    heat = linalg.expm(-t * matrix) @ x
    assert relative(F.filter(x, lambda lam: np.exp(-t * lam)), heat) < 1e-4
    band = F.filter(x, lambda lam: t * lam * np.exp(-t * lam))
    assert_allclose(band, t * matrix @ heat, atol=1e-4)


def test_a_polynomial_that_would_harm_is_left_out():
    F = fastgft.fit(fastgft.graphs.sensor(60, directed=True))
    with pytest.warns(fastgft.AccuracyWarning, match="unknown.*order=0"):
        assert F.prepare(lambda lam: np.exp(-(lam**2))).order == 0
    assert F.prepare(lambda lam: lam * np.exp(-5 * lam), order=28).order == 0


@pytest.mark.slow
def test_diffusion_on_a_real_directed_graph():
    graph = graphs.read(data_file("email-Eu-core.csv"))
    F, laplacian = fastgft.fit(graph, method="greedy"), fastgft.laplacian(graph).toarray()
    rate, x = 5 / laplacian.diagonal().max(), noise(1005, 2)
    assert (
        relative(F.filter(x, lambda lam: np.exp(-rate * lam)), linalg.expm(-rate * laplacian) @ x)
        < 1e-6
    )


@pytest.mark.many_cases
@pytest.mark.parametrize("name", ["sensor", "email"])
def test_more_accurate_than_chebyshev(name):
    graph, F = undirected(name)
    x, cut = noise(graph.N, 16), graph.e[graph.N // 4 - 1 : graph.N // 4 + 1].mean()
    banks = [filters.Heat(graph, t) for t in (10, 50, 500)]
    banks += [filters.Filter(graph, lambda lam: lam <= cut)]
    banks += [filters.MexicanHat(graph, 6), filters.Itersine(graph, 12)]
    ratios = []
    for bank in banks:
        truth = bank.filter(x, method="exact")
        ours, theirs = relative(F.filter(x, bank), truth), relative(bank.filter(x), truth)
        assert ours <= 1.2 * theirs + 1e-6
        ratios.append(ours / theirs)
    assert np.prod(ratios[2:]) ** 0.25 <= 0.5


@pytest.mark.parametrize("name", BANKS)
def test_every_bank_analyses_and_synthesises(name, no_dense):
    graph, F = undirected("sensor")
    bank, x = getattr(filters, name)(graph), noise(graph.N, 7)
    truth, w = bank.filter(x, method="exact"), F.filter(x, bank)
    assert w.shape == truth.shape
    assert relative(w, truth) <= 1.2 * relative(bank.filter(x), truth) + 1e-5
    assert relative(w, truth) <= max(F.prepare(bank).error, 1e-10)
    assert relative(F.synthesize(truth, bank), bank.filter(truth, method="exact")) < 0.1
    constant = F.filter(np.ones(graph.N), bank)
    assert_allclose(constant - bank.evaluate(np.zeros(1))[:, 0], 0, atol=1e-8)


@pytest.mark.parametrize("kind", ["undirected", "directed", "pairs"])
@pytest.mark.parametrize("name", TIGHT)
def test_a_tight_frame_reconstructs(name, kind):
    F, x = fitted(kind)[0], noise(N, 2)
    graph = fastgft.accelerate(graphs.sensor(N, seed=3), method="greedy")
    bank = getattr(filters, name)(graph)
    bound = bank.estimate_frame_bounds()[0]
    assert_allclose(F.synthesize(F.filter(x, bank, order=0), bank, order=0), bound * x, atol=1e-10)


def test_auto_takes_only_what_helps():
    graph, F = undirected()
    smooth, gains = (F.prepare(h) for h in (lambda lam: np.exp(-0.1 * lam), np.ones(graph.N)))
    assert not smooth.uses_transform
    assert gains.uses_transform and gains.order == 0
    assert F.prepare(lambda lam: lam == 0).order == 0
    assert fitted("directed")[0].prepare(lambda lam: lam < 2, order=20).order == 0


@pytest.mark.parametrize("kind", ["bare", "directed"])
def test_a_higher_order_is_more_accurate(kind):
    (F, laplacian), x = fitted(kind), noise(N, 8)
    truth = np.linalg.solve(np.eye(N) + 3 * laplacian, x)
    errors = [relative(F.filter(x, lambda lam: 1 / (1 + 3 * lam), k), truth) for k in (0, 20, 300)]
    assert errors[0] > errors[1] > errors[2]
    assert errors[2] < 1e-6


def test_a_kernel_that_changes_is_not_served_stale():
    graph, F = undirected()
    x, cut = noise(graph.N, 1), [1.0]

    def kernel(lam):
        lam -= cut[0]  # it may even overwrite its argument
        return np.abs(lam)

    for cut[0] in (1.0, 5.0):
        truth = exact_filter(graph.L.toarray(), [kernel], x)[..., 0]
        assert relative(F.filter(x, kernel), truth) < 0.01


def test_a_prepared_filter_pickles_without_its_kernel():
    F, x = fitted("undirected")[0], noise(N)
    prepared = pickle.loads(pickle.dumps(F.prepare(lambda lam: lam < 2)))
    assert_array_equal(prepared(x), F.filter(x, lambda lam: lam < 2))


def test_atoms_are_pygsps_localised_filters():
    graph, F = undirected()
    bank = filters.Heat(graph, [5, 20])
    atoms = F.atoms(bank, [3, 70])
    assert_allclose(atoms[:, 1] * np.sqrt(graph.N), bank.localize(70, method="exact"), atol=1e-7)
    assert_allclose(F.atoms(bank, 3), atoms[:, 0], atol=1e-12)
    assert fastgft.fit(nx.grid_2d_graph(3, 3)).atoms(heat, (1, 1)).argmax() == 4
    with pytest.raises(ValueError, match="no vertex labelled 150"):
        F.atoms(bank, [150])


@pytest.mark.parametrize("dense_limit", [1000, 0], ids=["dense", "lanczos"])
@pytest.mark.parametrize("order", [0, 12])
def test_filter_error_is_near_the_truth(monkeypatch, dense_limit, order):
    monkeypatch.setattr(reference, "DENSE_TRUTH_LIMIT", dense_limit)
    graph, F = undirected()
    for bank in (filters.Heat(graph, 100), filters.Rectangular(graph), filters.Itersine(graph, 12)):
        x = np.eye(graph.N)
        truth = relative(F.filter(x, bank, order), bank.filter(x, method="exact"))
        assert truth / 1.5 < F.filter_error(bank, order) < 1.5 * truth


@pytest.mark.many_cases
@pytest.mark.parametrize("kind", ["random_walk", "directed", "pairs", "path"])
def test_filter_error_beyond_symmetric_matrices(kind):
    path = nx.path_graph(N, nx.DiGraph)
    F, laplacian = (
        (quiet_fit(path), fastgft.laplacian(path).toarray()) if kind == "path" else fitted(kind)
    )
    truth = relative(F.filter(np.eye(N), heat, order=0), linalg.expm(-laplacian))
    assert F.filter_error(heat, order=0) == pytest.approx(truth, rel=0.3)
    assert F.filter_error(heat) < 1e-6


def test_filter_error_says_when_there_is_no_reference():
    F = quiet_fit(nx.path_graph(30, nx.DiGraph))
    for h in (lambda lam: np.abs(lam) < 0.5, np.ones(30)):
        with pytest.raises(ValueError, match="no reference is meaningful"):
            F.filter_error(h)


@pytest.mark.parametrize("kind", ["undirected", "pairs"])
@pytest.mark.parametrize(
    ("h", "order", "cause"),
    [
        (lambda lam: lam[:3], "auto", "shape"),
        (lambda lam: np.where(np.abs(lam) < 1, np.nan, 1), "auto", "non-finite"),
        (lambda lam: None, "auto", "numbers"),
        (np.ones(3), "auto", rf"\(3,\).*\({N},\)"),
        (np.ones(N), 5, "no polynomial correction"),
        ([], "auto", "empty"),
        ("heat", "auto", "function"),
        (heat, -1, "order"),
        (heat, 2.5, "order"),
    ],
)
def test_bad_filters_are_refused(kind, h, order, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        fitted(kind)[0].filter(np.ones(N), h, order)


def test_synthesis_never_guesses():
    with pytest.raises(ValueError, match=r"2 filters.*\(45, 3\)"):
        fitted("undirected")[0].synthesize(np.ones((N, 3)), [np.sin, np.cos])
