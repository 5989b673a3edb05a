"""How much white noise a signal holds, judged where the signal itself is smoothest."""

import numpy as np
from scipy import sparse

from .._linalg.probes import probe_generator
from .._runtime.types import Array, Sparse

_STEPS = 6  # of a random walk, which make a patch
_QUIET = 0.1  # the share of the patches that must be smooth
_SAMPLES = 2**17  # of pure noise, against which signals are compared


class NoiseLevel:
    """A vertex's roughness is how far it is from its neighbours, which the Laplacian tells.

    A real signal has edges and rough regions, which raise even the median roughness. So it is
    averaged over small patches, and the quiet ones are compared with those of pure noise.
    """

    def __init__(self, laplacian: Sparse, is_complex: bool) -> None:
        n, links = laplacian.shape[0], (abs(laplacian) > 0).astype(float)
        largest = abs(laplacian).max(axis=1).toarray().ravel()
        self._used = np.flatnonzero(largest)  # an isolated vertex tells nothing
        rows = laplacian[self._used] / largest[self._used, None]  # whose squares cannot underflow
        self._rows = sparse.csr_array(rows / sparse.linalg.norm(rows, axis=1)[:, None])
        links = links[self._used][:, self._used]
        self._walk = sparse.csr_array(links / links.sum(axis=1)[:, None])
        real, imaginary = probe_generator().standard_normal((2, n, 1 + _SAMPLES // n))
        noise = (real + 1j * imaginary) / np.sqrt(2) if is_complex else real
        self._of_unit_noise = self._quiet_roughness(noise).mean() or 1.0

    def _quiet_roughness(self, y: Array) -> Array:
        if not len(self._used):
            return np.zeros(y.shape[1])
        roughness = np.abs(self._rows @ y)
        for _ in range(_STEPS):
            roughness = self._walk @ roughness
        return np.quantile(roughness, _QUIET, axis=0)

    def __call__(self, y: Array) -> Array:
        """The noise's standard deviation in each column."""
        return self._quiet_roughness(y) / self._of_unit_noise
