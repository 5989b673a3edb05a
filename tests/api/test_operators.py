"""SciPy's LinearOperator, which from SciPy 1.18 on passes batches to our products."""

import numpy as np
import pytest
import scipy
from numpy.lib import NumpyVersion
from numpy.testing import assert_allclose

import fastgft
from tests.support import noise

N = 6
DIRECTED = fastgft.graphs.sensor(N + 6, directed=True).W[:N, :N] + np.roll(np.eye(N), 1, 1)
MAKERS = {
    "transform": lambda: fastgft.exact(DIRECTED),
    "filter": lambda: fastgft.prepare(DIRECTED, lambda lam: np.exp(-lam)),
    "bank": lambda: fastgft.prepare(DIRECTED, [np.cos, np.sin], laplacian="magnetic"),
    "matrix": lambda: fastgft.fit_schur(noise(N, N), alpha=1),
}


@pytest.mark.parametrize("name", MAKERS)
@pytest.mark.parametrize("batch", [(), (N,), (2, N), (1,)])
def test_batches_are_read_as_scipy_means_them(name, batch):
    operator = MAKERS[name]().as_operator()
    dense = np.column_stack([operator @ unit for unit in np.eye(N)])
    # An older SciPy refuses batches, so there they go straight to the methods behind its checks.
    prefix = "_" * bool(batch and NumpyVersion(scipy.__version__) < "1.18.0")
    for way, matrix in ("", dense), ("r", dense.conj().T):
        x = noise(*batch, matrix.shape[1])
        found = getattr(operator, f"{prefix}{way}matvec")(x)
        assert_allclose(found.reshape(*batch, -1), x @ matrix.T, atol=1e-12)
        x = noise(*batch, matrix.shape[1], 3)
        assert_allclose(getattr(operator, f"{prefix}{way}matmat")(x), matrix @ x, atol=1e-12)
