"""Each part of the dissection against brute force."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse

import fastgft
from fastgft._dissection.joining import as_tiles, from_tiles, joined
from fastgft._dissection.reflections import Reflections
from fastgft._dissection.tree import dissected
from fastgft._runtime.progress import SILENT
from tests.support import noise

SPECTRA = {
    "even": lambda rng, n: rng.random(n),
    "graded": lambda rng, n: 10 ** rng.uniform(-12, 0, n),
    "repeated": lambda rng, n: rng.integers(0, 9, n) / 8,
    "crowded": lambda rng, n: rng.integers(0, 9, n) / 8 + 1e-9 * rng.random(n),
    "one value": lambda rng, n: np.ones(n),
}


@pytest.mark.many_cases
@pytest.mark.parametrize("spectrum", SPECTRA)
@given(st.integers(0, 10**6), st.integers(1, 400), st.integers(1, 20), st.floats(0, 18))
def test_a_block_diagonalises_a_bordered_matrix(spectrum, seed, n, rank, orders):
    rng = np.random.default_rng(seed)
    values = np.r_[SPECTRA[spectrum](rng, n), np.zeros(rank)]
    columns = rng.standard_normal((n + rank, rank)) * 10 ** rng.uniform(-orders, 0, (n + rank, 1))
    columns[n:] += columns[n:].T.copy()
    columns /= np.linalg.norm(columns, axis=0).max()
    matrix = np.diag(values)
    matrix[:, n:], matrix[n:] = columns, columns.T
    block = joined(values, columns, 0, 1.0, True, SILENT)
    tiles = as_tiles(np.eye(n + rank))
    block.apply(tiles, True, True)
    vectors = from_tiles(tiles, n + rank)
    assert_allclose(np.sort(values), np.linalg.eigvalsh(matrix), atol=1e-11)
    assert_allclose(vectors.T @ vectors, np.eye(n + rank), atol=1e-9)
    assert_allclose(matrix @ vectors, vectors * values, atol=1e-10)
    for backward in (False, True):
        one = (x := noise(n + rank))[None, :, None].copy()
        block.apply(one, backward, True)
        assert_allclose(one.ravel(), (vectors if backward else vectors.T) @ x, atol=1e-8)


@pytest.mark.parametrize("shape", [(7, 3), (4, 4), (2, 1)])
def test_reflections_make_columns_triangular(shape):
    columns, rows = noise(9, shape[1]), np.array([8, 1, 5, 0, 2, 7, 3])[: shape[0]]
    turned = columns.copy()
    Reflections.triangulating(rows, columns[rows]).apply(turned[None])
    assert_allclose(abs(turned[rows]), abs(np.linalg.qr(columns[rows], "complete")[1]), atol=1e-14)


@pytest.mark.parametrize(
    ("graph", "widest"),
    [
        (nx.grid_2d_graph(40, 60), 44),
        (nx.path_graph(2000), 1),
        (nx.star_graph(2000), 1),
        (nx.full_rary_tree(3, 2000), 2),
    ],
    ids=["grid", "path", "star", "tree"],
)
def test_separators_are_small_and_separate(graph, widest):
    tree = dissected(fastgft.laplacian(graph), np.inf, np.inf, SILENT)
    assert 0 < tree.nodes[0].stop - tree.nodes[0].middle <= widest
    for node in tree.nodes:
        if len(node.sides) == 2:
            first, second = (slice(side.start, side.stop) for side in node.sides)
            assert tree.matrix[first, second].nnz == 0


def test_a_complete_graph_is_too_dear():
    matrix = sparse.csr_array(np.ones((900, 900)))
    assert dissected(matrix, 0.1, np.inf, SILENT) is None
