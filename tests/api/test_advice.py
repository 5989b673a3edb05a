"""What an error or a warning advises does work: each case follows it, and then meets neither."""

import pickle
import re
from functools import cache

import networkx as nx
import numpy as np
import pandas as pd
import pygsp
import pytest
import scipy
from scipy import sparse

import fastgft
from fastgft import exact, fit, graphs, interpolate, modes, prepare, wavelets
from tests.support import noise

N = 40
G, D = graphs.sensor(N), graphs.sensor(N, directed=True)
L, X = fastgft.laplacian(G), G.coords[:, 0]
GAPS = np.where(np.arange(N) % 3, X, np.nan)
MASSES = sparse.csr_matrix(sparse.eye_array(N) + 0.1 * G.W)
APART, ROUTE = sparse.block_diag([G.W, G.W]), nx.path_graph(9, nx.DiGraph)
HALF_KNOWN = np.r_[X, X * np.nan]
SIGNED = G.W.toarray() * np.where(np.add.outer(X, X) > 1.7, -1, 1)
NAMED = pd.Series(X, [f"v{k}" for k in range(N)])
CUBE = np.array(list(np.ndindex(2, 2, 2)), float)
HULL = scipy.spatial.ConvexHull(CUBE)
LOOSE = CUBE[HULL.simplices].reshape(-1, 3), np.arange(36).reshape(-1, 3)


def heat(lam):
    return np.exp(-lam)


def step(lam):
    return abs(lam) < 1


@cache
def fitted():
    return fit(G)


def with_lmax(method):
    graph = graphs.sensor(N)
    graph._lmax, graph._lmax_method = 1.0, "lanczos"
    if method:
        graph.estimate_lmax(method=method)
    return prepare(graph, pygsp.filters.Heat(graph), order=20)


def with_own_laplacian():
    graph = graphs.sensor(N)
    graph.L = 2 * graph.L
    return graph


# The words of the advice, the call that gets it, and the call that follows it.
CASES = {
    "fastgft.interpolate(graph, x)": (
        lambda: wavelets(G).denoise(GAPS),
        lambda: wavelets(G).denoise(interpolate(G, GAPS), 0.001),
    ),
    "check_finite=False": (
        lambda: prepare(G, heat)(GAPS),
        lambda: prepare(G, heat)(GAPS, check_finite=False),
    ),
    "as fastgft.interpolate does": (
        lambda: prepare(G, heat)(np.ma.masked_invalid(GAPS)),
        lambda: prepare(G, heat)(interpolate(G, np.ma.masked_invalid(GAPS))),
    ),
    "leave_unreachable=True": (
        lambda: interpolate(APART, HALF_KNOWN),
        lambda: interpolate(APART, HALF_KNOWN, leave_unreachable=True),
    ),
    "x.to_numpy()": (lambda: prepare(G, heat)(NAMED), lambda: prepare(G, heat)(NAMED.to_numpy())),
    "M.sum(axis=1)": (
        lambda: prepare(G, heat, mass=MASSES),
        lambda: prepare(G, heat, mass=MASSES.sum(axis=1)),
    ),
    "laplacian='magnetic', which keeps the directions, or 'chung'": (
        lambda: wavelets(D),
        lambda: [
            wavelets(nx.cycle_graph(9, nx.DiGraph), laplacian=k) for k in ("magnetic", "chung")
        ],
    ),
    "Use fastgft.exact(graph).filter if": (
        lambda: prepare(D, step),
        lambda: exact(D).filter(X, step),
    ),
    "fastgft.exact(graph).filter, or fastgft.fit(graph).filter": (
        lambda: prepare(D, np.ones(N)),
        lambda: (exact(D).filter(X, np.ones(N)), fitted().filter(X, np.ones(N))),
    ),
    "fastgft.fit(graph).prepare": (
        lambda: prepare(G, heat, order=0),
        lambda: fitted().prepare(heat, 0),
    ),
    "order=K": (
        lambda: prepare(G, step).chebyshev(),
        lambda: prepare(G, step, order=9).chebyshev(),
    ),
    "estimate_lmax(method='bounds')": (lambda: with_lmax(None), lambda: with_lmax("bounds")),
    "from fastgft.exact": (lambda: fitted().surrogates(X, 2), lambda: exact(G).surrogates(X, 2)),
    "fastgft.fit, without method='exact'": (
        lambda: exact(ROUTE),
        lambda: fit(ROUTE, method="greedy"),
    ),
    "the default Laplacian for diffusion": (
        lambda: prepare(ROUTE, heat, laplacian="adjacency"),
        lambda: (prepare(ROUTE, heat), exact(ROUTE, laplacian="magnetic")),
    ),
    "for a directed graph try laplacian='magnetic'": (
        lambda: fit(D, transforms="G"),
        lambda: fit(D, transforms="G", laplacian="magnetic"),
    ),
    "Pass laplacian='precomputed'": (
        lambda: modes(L, 3),
        lambda: modes(L, 3, laplacian="precomputed"),
    ),
    "build its Laplacian": (
        lambda: modes(SIGNED, 3),
        lambda: modes(np.diag(abs(SIGNED).sum(axis=1)) - SIGNED, 3, laplacian="precomputed"),
    ),
    "use fit_schur": (
        lambda: fastgft.fit_cholesky(fastgft.laplacian(D)),
        lambda: fastgft.fit_schur(fastgft.laplacian(D)),
    ),
    "Use fit_matrix": (lambda: fastgft.fit_cholesky(-L), lambda: fastgft.fit_matrix(-L)),
    "fastgft.fit(G.L, laplacian='precomputed')": (
        lambda: fastgft.accelerate(with_own_laplacian()),
        lambda: fit(with_own_laplacian().L, laplacian="precomputed"),
    ),
    "fastgft.graphs.from_edges": (
        lambda: modes(np.array(G.W.nonzero()), 3),
        lambda: modes(graphs.from_edges(np.array(G.W.nonzero())), 3),
    ),
    "pass faces.T": (
        lambda: graphs.mesh(CUBE, HULL.simplices.T),
        lambda: graphs.mesh(CUBE, HULL.simplices),
    ),
    "repair=True": (
        lambda: modes(graphs.mesh(*LOOSE), 3, laplacian="cotangent"),
        lambda: modes(graphs.mesh(*LOOSE, repair=True), 3, laplacian="cotangent"),
    ),
    "as float64": (
        lambda: prepare(G, heat, tol=1e-10)(X.astype("f")),
        lambda: prepare(G, heat, tol=1e-10)(X),
    ),
}


@pytest.mark.parametrize("words", CASES)
@pytest.mark.filterwarnings("error::fastgft.AccuracyWarning")
def test_advice_works(words):
    meets_it, follows_it = CASES[words]
    with pytest.raises((ValueError, TypeError, fastgft.AccuracyWarning), match=re.escape(words)):
        meets_it()
    follows_it()


def test_labels_that_cannot_be_saved_can_be_pickled(tmp_path):
    F = exact(nx.path_graph([range(k) for k in range(4)]))
    with pytest.raises((ValueError, TypeError), match="pickle the FastGFT"):
        F.save(tmp_path / "F.npz")
    assert pickle.loads(pickle.dumps(F)).nodes == F.nodes


@pytest.mark.slow
def test_a_jump_that_is_too_high_can_be_smoothed_or_accepted(only_polynomials):
    graph = graphs.sensor(2000)
    with pytest.warns(fastgft.AccuracyWarning, match="smooth its jump") as caught:
        prepare(graph, lambda lam: lam < 3)
    message = str(caught[0].message)
    smooth = re.search(r"as (scipy.*) does", message)[1]
    assert prepare(graph, lambda lam: eval(smooth, {"scipy": scipy, "lam": lam})).error < 1e-3
    tol = float(re.search(r"Pass tol=(\S+)", message)[1])
    assert prepare(graph, lambda lam: lam < 3, tol=tol).error <= tol


@pytest.mark.slow
def test_a_faint_gain_can_be_undone_with_a_smaller_tolerance():
    graph, x = graphs.sensor(5000), noise(5000)
    rough = prepare(graph, lambda lam: np.exp(-np.sqrt(1 + 6 * lam)), tol=1e-3)
    with pytest.raises(ValueError, match="smaller tol, such as 1e-8"):
        rough.inverse(rough(x))
    fine = prepare(graph, lambda lam: np.exp(-np.sqrt(1 + 6 * lam)), tol=1e-8)
    assert np.allclose(fine.inverse(fine(x)), x, atol=1e-6)
