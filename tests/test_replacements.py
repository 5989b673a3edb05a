"""Each row of the manual's table of replacements, against the call that it replaces."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import eigsh

import fastgft
from tests.support import ROOT, finite_elements, sphere

PAGE = (ROOT / "docs/coming-from.md").read_text("utf-8").partition("## Eigensolvers")[2]
ROWS = re.findall(r"(?m)^\| `(.*?)` \| `(.*?)` \|", PAGE)


def test_the_table_is_there():
    assert len(ROWS) == 10


@pytest.mark.many_cases
@pytest.mark.parametrize(("original", "ours"), ROWS, ids=[row[0] for row in ROWS])
def test_a_row(original, ours):
    points, faces = sphere(600)
    points = points * [1, 1.13, 1.41] + 0.1 * points[:, [1, 2, 0]] ** 2
    stiffness, areas = finite_elements(points, faces)
    W = sparse.csr_array(fastgft.graphs.sensor(600).W)
    names = vars(fastgft) | {
        "np": np,
        "eigsh": eigsh,
        "k": 7,
        "s": 1.3,
        "W": W,
        "L": fastgft.laplacian(W),
    }
    names |= {
        "v": points,
        "t": faces,
        "mesh": fastgft.graphs.mesh,
        "K": sparse.csr_array(stiffness),
    }
    names["M"] = sparse.diags_array(areas) + 1e-4 * W / W.max()
    if "Solver" in original:
        names |= vars(pytest.importorskip("lapy"))
    if "embedding" in original:
        names["spectral_embedding"] = pytest.importorskip("sklearn.manifold").spectral_embedding
    theirs, found = eval(original, names), eval(ours, names)
    if isinstance(theirs, tuple):
        order = np.argsort(theirs[0])
        assert_allclose(found[0], theirs[0][order], rtol=1e-6, atol=1e-6)  # LaPy's are in float32
        theirs, found = theirs[1][:, order], found[1]
    assert_allclose(found * np.sign(np.sum(found * theirs, axis=0)), theirs, atol=1e-4)
