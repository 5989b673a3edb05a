"""True modes of matrices that are not symmetric."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, sparse

import fastgft
from tests.support import drifting_path, nearest_arrows, one_way_ring, quiet_fit

pytestmark = pytest.mark.filterwarnings("error::fastgft.AccuracyWarning")


def check(L, found, moduli):
    values, vectors = found
    assert_allclose(np.abs(values), np.sort(moduli)[: len(values)], atol=1e-8)
    assert np.abs(L @ vectors - vectors * values).max() < 1e-9 * abs(L).sum(axis=1).max()
    assert_allclose(np.linalg.norm(vectors, axis=0), 1)
    assert np.linalg.cond(vectors) < 1e4


@settings(max_examples=6)
@given(
    st.integers(0, 99),
    st.integers(1, 40),
    st.sampled_from(["combinatorial", "random_walk", "normalized"]),
)
def test_they_are_lapack_s(seed, k, kind):
    L = fastgft.laplacian(A := nearest_arrows(550, 6, seed), kind)
    check(L, fastgft.modes(A, k, laplacian=kind), np.abs(linalg.eigvals(L.toarray())))


def test_every_copy_is_found_on_a_large_torus():
    ring, identity = one_way_ring(50), sparse.eye_array(50)
    A = sparse.block_diag([sparse.kron(ring, identity) + sparse.kron(identity, ring)] * 3)
    waves = 1 - np.exp(2j * np.pi * np.arange(50) / 50)
    moduli = np.repeat(np.abs(np.add.outer(waves, waves)), 3)
    check(fastgft.laplacian(A), fastgft.modes(A, 40), moduli)


@pytest.mark.parametrize("k", [5, 40])
@pytest.mark.parametrize("kind", ["combinatorial", "precomputed"])
def test_every_closed_class_has_its_zero(k, kind):
    parts = [nearest_arrows(100, 8, seed) for seed in range(25)]
    A = sparse.block_diag(parts, format="lil")
    A[0, 150] = A[1, 250] = 1  # so the first is no closed class, and leads to two
    L = fastgft.laplacian(A)
    found = fastgft.modes(L if kind == "precomputed" else A, k, laplacian=kind)
    blocks = [L[first : first + 100, first : first + 100] for first in range(0, 2500, 100)]
    check(L, found, moduli := np.abs(np.ravel([linalg.eigvals(b.toarray()) for b in blocks])))
    assert np.sum(found[0] == 0) == min(k, np.sum(moduli < 1e-10)) >= min(k, 24)


@pytest.mark.many_cases
@pytest.mark.parametrize("n", [9, 300])
def test_a_far_lighter_component_keeps_its_eigenvalues(n):
    A = sparse.block_diag([one_way_ring(n), 1e-17 * one_way_ring(n)])
    wanted = 1e-17 * (1 - np.exp(2j * np.pi / n * np.array([0, 0, -1, 1])))
    assert_allclose(fastgft.modes(A, 4)[0], wanted, rtol=1e-8)


def test_a_graph_that_is_dear_to_factor(monkeypatch):
    monkeypatch.setattr("fastgft._matrix.modes.general_transformations.splu", None)
    monkeypatch.setattr("fastgft._matrix.modes.general_transformations.unpivoted_lu", None)
    L = fastgft.laplacian(A := nearest_arrows(1400, 8, dimensions=30))
    check(L, fastgft.modes(A, 10), np.abs(linalg.eigvals(L.toarray())))


def test_zeros_that_drain_slowly_are_all_exact():
    A = nx.adjacency_matrix(nx.gnm_random_graph(1500, 7000, seed=0, directed=True))
    values, vectors = fastgft.modes(A, sinks := np.sum(A.sum(axis=1) == 0))
    assert sinks > 3 and not values.any()
    check(fastgft.laplacian(A), (values, vectors), np.zeros(sinks))


def test_a_matrix_whose_lowest_moduli_lie_inside_its_spectrum():
    M = one_way_ring(2400) - 0.999 * sparse.eye_array(2400)
    F = quiet_fit(M, fit=fastgft.fit_matrix, n_transforms=0)
    check(M, F.modes(5), np.abs(np.exp(2j * np.pi * np.arange(2400) / 2400) - 0.999))


@pytest.mark.parametrize("n", [20, 600, 3000])
def test_defective_modes_are_warned_of(n):
    path = nx.path_graph(n, nx.DiGraph)
    assert fastgft.modes(path, 1)[0] == 0
    with pytest.warns(fastgft.AccuracyWarning, match="from number 1 on, are too ill-conditioned"):
        fastgft.modes(path, 6)


def test_a_long_drift_is_warned_of():
    with pytest.warns(fastgft.AccuracyWarning, match="too ill-conditioned"):
        fastgft.modes(drifting_path(2500, 0.5), 6)


def test_a_solver_that_runs_out_of_steps_says_so():
    crowded = one_way_ring(2400) - 0.5 * sparse.eye_array(2400)  # the moduli differ by 1e-5
    with pytest.raises(np.linalg.LinAlgError, match="did not converge for 3 modes"):
        fastgft.modes(crowded, 3, laplacian="precomputed")
