"""Dense modes of components whose weights differ hugely."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

import fastgft


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("light", [1e-11, 1e-17])
def test_exact_modes_of_a_far_lighter_component(directed, light):
    ring = np.roll(np.eye(9), 1, axis=1)
    ring = ring if directed else ring + ring.T
    order = np.random.default_rng(0).permutation(18)
    F = fastgft.fit(linalg.block_diag(ring, light * ring)[order][:, order], method="exact")
    moduli = np.sort(np.abs(linalg.eigvals(fastgft.laplacian(ring).toarray())))[1:]
    assert_allclose(np.abs(F.eigenvalues), np.r_[0, 0, light * moduli, moduli], rtol=1e-9)
    assert_allclose(pickle.loads(pickle.dumps(F)).inverse(F.forward(order)), order, atol=1e-10)
