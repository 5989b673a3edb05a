"""A transform's own bands."""

import dask.array as da
import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastgft
from fastgft import plotting
from tests.support import noise
from tests.transforms import case

pytestmark = pytest.mark.usefixtures("sparse_eigensolver")


@pytest.mark.many_cases
@pytest.mark.parametrize("name", ["mesh", "components", "magnetic"])
def test_bands_are_a_histogram_of_the_energy(name):
    F = case(name)[0]
    x = noise(3, F.n_vertices)
    edges, energy = F.band_energy(x, axis=1)
    assert edges[0] == 0 and (edges[2:] == 2 * edges[1:-1]).all()
    assert_allclose(energy.sum(axis=0), (x**2).sum(axis=1))
    assert_allclose(F.band_energy(da.from_array(x), axis=1)[1].compute(), energy)
    for bins in (edges, [0.5, 1, F.eigenvalues[-1]]):
        truth = np.histogram(F.eigenvalues, bins, weights=abs(F.forward(x[0])) ** 2)[0]
        assert_allclose(F.band_energy(x[0], bins)[1], truth, atol=1e-10)
    ax = plotting.plot_spectrum(F, x[0], bands=True)
    assert ax.get_xscale() == "log" and ax.lines[0].get_ydata()[-1] == pytest.approx(energy[-1, 0])
    with pytest.raises(ValueError, match="increasing"):
        F.band_energy(x[0], [1, 0])


def test_a_complex_eigenvalue_s_band_goes_by_its_modulus():
    F, wave = fastgft.fit(nx.cycle_graph(12, nx.DiGraph), method="exact"), np.arange(12) * np.pi / 6
    # This wave has |λ| = 0.52 and Re λ = 0.13, and its coefficients are imaginary.
    assert_allclose(F.band_energy(np.sin(wave), [0, 0.3, 0.6, 2.1])[1], [0, 6, 0], atol=1e-12)
