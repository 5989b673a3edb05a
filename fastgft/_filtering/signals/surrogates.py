"""Random signals with the power spectrum of a given one, as a null model."""

from collections.abc import Iterator

import numpy as np

from ..._chains.factorization import Factorization
from ..._linalg.tolerances import equal_runs
from ..._runtime.types import Array

_AT_A_TIME = 128


def surrogates_of(
    x: Array,
    count: int,
    fitted: Factorization,
    nullity: int,
    norms: Array | float,
    in_shells: bool,
    rng: np.random.Generator,
) -> Iterator[Array]:
    """In batches of columns. The ``norms`` are what the eigenvalues' rounding is relative to.

    Each group of modes keeps its energy. A mode that is alone gets a random sign, or phase. A
    larger group takes the direction of white noise in it, which no choice of basis can change.
    """
    basis, n = fitted.basis, len(x)
    ends = nullity + equal_runs(fitted.eigenvalues[nullity:], np.broadcast_to(norms, n)[nullity:])
    if in_shells:  # as the harmonics of a sphere, but no repeated eigenvalue is split
        shells = np.arange(np.sqrt(n)) ** 2
        ends = np.unique(np.r_[ends[np.searchsorted(ends, shells)], n])
    sizes = np.diff(ends)
    spectrum, is_shared = basis.analyze(x[:, None], True), np.repeat(sizes > 1, sizes)[:, None]
    unit, is_complex = np.abs(spectrum).max() or 1, spectrum.dtype.kind == "c"
    scale = basis.vertex_scale[:, None] if len(basis.vertex_scale) else 1

    def norms_of(coefficients: Array) -> Array:
        energies = np.add.reduceat(np.abs(coefficients) ** 2, ends[:-1] - nullity)
        return np.repeat(np.sqrt(energies), sizes, axis=0)

    for first in range(0, count, _AT_A_TIME):
        # A row for each surrogate, so that the first do not depend on how many follow.
        noise = rng.standard_normal((min(_AT_A_TIME, count - first), 2, n * (1 + is_complex)))
        turns, white = noise.view(spectrum.dtype).transpose(1, 2, 0)
        spectra = spectrum * np.sign(turns)
        spectra[:nullity] = spectrum[:nullity]
        if is_shared.any():
            directions = basis.analyze(white / scale)[nullity:]
            directions *= unit * norms_of(spectrum[nullity:] / unit) / norms_of(directions)
            np.copyto(spectra[nullity:], directions, where=is_shared)
        yield basis.synthesize(spectra)


def with_values_of(x: Array, signals: Array) -> Array:
    """Each column with the values of ``x``, in its own order of ranks."""
    result = np.empty(signals.shape, x.dtype)
    np.put_along_axis(result, np.argsort(signals, axis=0), np.sort(x)[:, None], axis=0)
    return result
