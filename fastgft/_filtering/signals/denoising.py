"""Removing white noise by shrinking wavelet coefficients, with nothing to tune.

Each band offers a few corrections to the signal: its small, middling and large coefficients, each
synthesised through that band again. Stein's unbiased estimate of the squared error is quadratic in
their weights, so the best weights solve a small least-squares problem. This is the SURE-LET of Blu
and Luisier. The estimate holds for any filters, so rough polynomials will do.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from ..._linalg.operator import Operator
from ..._linalg.real_form import complex_rows, real_rows
from ..._runtime.blas import serial_blas
from ..._runtime.progress import Progress
from ..._runtime.simd import NARROW_LANES
from ..._runtime.types import Array
from ..frames import probe_blocks
from ..kernels.octaves import Octave, top_of

# Where small ends and large begins, in deviations of a coefficient's noise.
_THRESHOLDS = np.array([1.8, 3.2])
_RIDGE = 10  # pulls the weights towards those of plain thresholding
# On the share of a correction that is removed. Going beyond these gains a little with the right
# sigma, but adds noise if that is even a tenth too high.
_BOUNDS = 0, 1
_LOW_PASSES = 6  # so many join the bands, since they find bumps on a flat background
_FEWEST_MODES = 100  # a band with fewer has too few coefficients to learn thresholds from
_MODES_FOR_A_LEVEL, _LUCK = 10, 2.0  # the second is about three standard deviations
_PROBED_ENTRIES, _FEWEST_PROBES, _MOST_PROBES = 4_000_000, 64, 512
_PROBES_FOR_A_TOTAL = 8
_LONGEST_IN_FLOAT32 = 300  # its rounding is then still below a rough polynomial's error
_NO_NOISE = 1e-13  # of a signal's range


class _Band(NamedTuple):
    polynomial: Array
    is_low_pass: bool
    variance: Array  # of each coefficient, for noise of deviation 1
    feedback: Array  # how much each coefficient gets back of itself, by synthesis and analysis

    @property
    def thresholds(self) -> Array:
        return _THRESHOLDS[: len(_THRESHOLDS) * (self.feedback.sum() >= _FEWEST_MODES)]

    def most_noise(self, w: Array, inside: Array) -> Array:
        """The largest deviation that each row of coefficients allows, but for bad luck."""
        modes = np.maximum(inside @ self.feedback, 1e-30)
        energy = (inside * w**2 / np.maximum(self.variance, 1e-30)) @ self.feedback
        most = np.sqrt(np.abs(energy) / modes) * (1 + _LUCK / np.sqrt(modes))
        return np.where(modes >= _MODES_FOR_A_LEVEL, np.maximum(most, _NO_NOISE), np.inf)


class Denoiser:
    """For so many octaves of an operator with real eigenvalues, and real or complex signals."""

    def __init__(
        self, operator: Operator, depth: int, is_complex: bool, progress: Progress
    ) -> None:
        self._is_in_real_form = operator.is_complex and is_complex
        self._operator = operator.real_form if operator.is_complex else operator
        # A real signal has no noise in the imaginary rows of a complex matrix's real form.
        self._noisy = slice(None, None, 2 if operator.is_complex and not is_complex else 1)
        top = top_of(operator)
        octaves = [Octave(top, j) for j in range(depth)]
        octaves += [Octave(top, j + 1, True) for j in range(min(depth, _LOW_PASSES))]
        octaves.sort(key=lambda octave: -octave.depth)  # the longest polynomials come first
        polynomials = [octave.rough_polynomial(operator) for octave in octaves]
        terms = max(map(len, polynomials))
        self._bank = np.array([np.pad(p, (0, terms - len(p))) for p in polynomials])
        measured = zip(polynomials, octaves, *self._measured(progress), strict=True)
        self._bands = [_Band(p, octave.is_low_pass, *rest) for p, octave, *rest in measured]

    def _analysis(self, operator: Operator, bank: Array, y: Array, progress: Progress) -> Array:
        x = np.zeros((operator.matrix.shape[0], y.shape[1]), y.dtype)
        x[self._noisy] = y
        return operator.polynomials(bank, x, progress=progress)

    def _measured(self, progress: Progress) -> tuple[Array, Array]:
        """Each band's variances and feedback, which differ only if there are masses."""
        n, bank = len(range(self._operator.matrix.shape[0])[self._noisy]), self._bank
        count = min(n, int(np.clip(_PROBED_ENTRIES // n, _FEWEST_PROBES, _MOST_PROBES)))
        if bank.shape[1] <= _LONGEST_IN_FLOAT32:
            return self._probed(bank, n, count, progress)
        # A band with few modes has a long polynomial, and needs only its total of the feedback.
        variance, feedback = self._probed(bank, n, min(n, _PROBES_FOR_A_TOTAL), progress)
        if len(wide := np.flatnonzero(feedback.sum(axis=1) >= _FEWEST_MODES)):
            terms = 1 + np.flatnonzero(bank[wide].any(axis=0))[-1]
            count = min(count, max(_FEWEST_PROBES, count * _LONGEST_IN_FLOAT32 // (2 * terms)))
            variance[wide], feedback[wide] = self._probed(bank[wide, :terms], n, count, progress)
        return variance, feedback

    def _probed(self, bank: Array, n: int, count: int, progress: Progress) -> tuple[Array, Array]:
        operator, (filters, terms) = self._operator, bank.shape
        progress.phase("measuring atoms", count * terms * (2 - operator.is_symmetric))
        sums = np.zeros((2, operator.matrix.shape[0], filters))
        dtype = np.float32 if terms <= _LONGEST_IN_FLOAT32 else np.float64
        for probes in probe_blocks(n, count, filters, dtype):
            w = self._analysis(operator, bank, probes, progress)
            sums[0] += np.einsum("nsf,nsf->nf", w, w)
            if not operator.is_symmetric:
                turned = self._analysis(operator.transposed, bank, probes, progress)
                sums[1] += np.einsum("nsf,nsf->nf", w, turned)
        variance = sums[0].T.copy()
        return variance, variance if operator.is_symmetric else sums[1].T.copy()

    @property
    def terms(self) -> int:
        """By how much the progress advances for one real signal."""
        syntheses = (len(band.polynomial) * (1 + len(band.thresholds)) for band in self._bands)
        return self._bank.shape[1] + sum(syntheses)

    def noise_in(
        self, y: Array, sigma: Array, is_in: Array, progress: Progress
    ) -> tuple[Array, Array]:
        """What to subtract from the columns of ``y``, and the deviations that were assumed.

        Those are ``sigma``, unless some band holds less. Noise is only where ``is_in`` is true.
        """
        noisy = (sigma > _NO_NOISE * np.abs(y).max(axis=0)) & is_in.any(axis=0)
        # Real and imaginary parts share the noise's energy.
        unit = sigma[noisy] / np.sqrt(2 if y.dtype.kind == "c" else 1)
        noise, scaled, is_in = np.zeros_like(y), y[:, noisy] / unit, is_in[:, noisy]
        if self._is_in_real_form:
            scaled, is_in = real_rows(scaled), np.repeat(is_in, 2, axis=0)
        elif y.dtype.kind == "c":
            scaled, is_in = np.c_[scaled.real, scaled.imag], np.tile(is_in, 2)
        with serial_blas():
            found, shares = self._unit_noise(scaled, is_in, progress)
        if self._is_in_real_form:
            found = complex_rows(found)
        elif y.dtype.kind == "c":
            found = found[:, : len(unit)] + 1j * found[:, len(unit) :]
            shares = np.sqrt(np.mean(shares.reshape(2, -1) ** 2, axis=0))
        noise[:, noisy], assumed = unit * found, sigma.copy()
        assumed[noisy] *= shares
        return noise, assumed

    def _unit_noise(self, y: Array, is_in: Array, progress: Progress) -> tuple[Array, Array]:
        """For noise of deviation 1, or of the share of that which the bands can hold."""
        noise, shares = np.empty_like(y), np.ones(y.shape[1])
        for first in range(0, y.shape[1], NARROW_LANES):
            some = slice(first, first + NARROW_LANES)
            w = self._analysis(self._operator, self._bank, y[:, some], progress)
            inside = np.repeat(is_in[:, some], len(w) // len(y), axis=0).T
            for f, band in enumerate(self._bands):
                shares[some] = np.minimum(shares[some], band.most_noise(w[:, :, f].T, inside))
            w /= shares[some, None]
            offers = [
                self._offers(band, w[:, :, f], inside, progress)
                for f, band in enumerate(self._bands)
            ]
            for k, column in enumerate(range(first, first + w.shape[1])):
                corrections, divergences, usual = (
                    np.concatenate([offer[part][k] for offer in offers]) for part in range(3)
                )
                corrections *= is_in[:, column]
                found = shares[column] * _weights(corrections, divergences, usual) @ corrections
                noise[:, column] = _harmless(found, y[:, column], is_in[:, column])
        return noise, shares

    def _offers(
        self, band: _Band, w: Array, inside: Array, progress: Progress
    ) -> tuple[Array, Array, Array]:
        """By signal and size of coefficient: a correction, its divergence and its usual weight."""
        w, thresholds, modes = w.T * inside, band.thresholds, inside @ band.feedback
        # First for all coefficients up to each size, and then for those between two sizes.
        parts = np.zeros((len(w), 2 + len(thresholds), w.shape[1]))
        divergences = np.zeros(parts.shape[:2])
        parts[:, -1], divergences[:, -1] = w, modes
        energy = w**2 / np.maximum(band.variance, 1e-30)
        for k, threshold in enumerate(thresholds, 1):
            excess = np.minimum(energy / threshold**2, 8) ** 2
            share = np.exp(-excess)
            parts[:, k] = w * share
            divergences[:, k] = (inside * share * (1 - 4 * excess)) @ band.feedback
        parts, divergences = np.diff(parts, axis=1), np.diff(divergences, axis=1)
        usual = np.ones(divergences.shape) * (not band.is_low_pass)
        # Thresholding leaves the large ones. Without thresholds, Wiener's rule is the usual one.
        wiener = modes / np.maximum(np.sum(w**2, axis=1), abs(modes) + 1e-30)
        usual[:, -1] *= 0 if len(thresholds) else wiener
        columns = parts.reshape(-1, w.shape[1]).T
        back = self._operator.polynomials(band.polynomial[None], columns, progress=progress)
        return back[self._noisy, :, 0].T.reshape(*parts.shape[:2], -1), divergences, usual


def _harmless(noise: Array, y: Array, is_in: Array) -> Array:
    """Changed so that subtracting it keeps the signal's mean, and never widens its spread."""
    noise = noise - is_in * noise[is_in].mean()
    overlap, energy = noise @ y, noise @ noise
    return noise if energy <= 2 * overlap else noise * max(overlap / energy, 0)


def _weights(corrections: Array, divergences: Array, usual: Array) -> Array:
    """Those within the bounds that minimise the estimated error, with the ridge."""
    gram = corrections @ corrections.T + _RIDGE * np.eye(len(usual))
    # A strong signal makes the corrections differ hugely in size, and nearly dependent.
    size = np.sqrt(gram.diagonal())
    root = linalg.cholesky(gram / np.outer(size, size) + 1e-12 * np.eye(len(size)))
    wanted = linalg.solve_triangular(root, (divergences + _RIDGE * usual) / size, trans="T")
    low, high = np.outer(_BOUNDS, size)
    return optimize.lsq_linear(root, wanted, (low, high), "bvls").x / size
