"""Removing white noise by shrinking wavelet coefficients, with nothing to tune.

Each band offers a few corrections to the signal: its small, middling and large coefficients, each
synthesised through that band again. Stein's unbiased estimate of the squared error is quadratic in
their weights, so the best weights solve a small least-squares problem. This is the SURE-LET of Blu
and Luisier. The estimate holds for any filters, so rough polynomials will do.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from .._inputs.axes import by_parts
from .._linalg.operator import Operator
from .._linalg.real_form import complex_rows, real_rows
from .._runtime.blas import serial_blas
from .._runtime.progress import Progress
from .._runtime.simd import NARROW_LANES
from .._runtime.types import Array
from .norms import probe_blocks
from .octaves import Octave, top_of

# Where small ends and large begins, in deviations of a coefficient's noise.
_THRESHOLDS = np.array([1.8, 3.2])
_RIDGE = 10  # pulls the weights towards those of plain thresholding
# On the share of a correction that is removed. Overlapping bands gain by going a little beyond 0
# and 1, but without bounds a sigma that is too large can add more than the signal holds.
_BOUNDS = -0.5, 1.5
_LOW_PASSES = 6  # so many join the bands, since they find bumps on a flat background
_FEWEST_MODES = 100  # a band with fewer has too few coefficients to learn thresholds from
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

    def noise_in(self, y: Array, sigma: Array, progress: Progress) -> Array:
        """What to subtract from the columns of ``y``, whose noises have these deviations."""
        noisy = sigma > _NO_NOISE * np.abs(y).max(axis=0)
        # Real and imaginary parts share the noise's energy.
        unit = sigma[noisy] / np.sqrt(2 if y.dtype.kind == "c" else 1)
        noise, scaled = np.zeros_like(y), y[:, noisy] / unit
        with serial_blas():
            if self._is_in_real_form:
                noise[:, noisy] = unit * complex_rows(self._unit_noise(real_rows(scaled), progress))
            else:
                noise[:, noisy] = unit * by_parts(self._unit_noise, scaled, progress)
        return noise

    def _unit_noise(self, y: Array, progress: Progress) -> Array:
        noise = np.empty_like(y)
        for first in range(0, y.shape[1], NARROW_LANES):
            w = self._analysis(
                self._operator, self._bank, y[:, first : first + NARROW_LANES], progress
            )
            offers = [self._offers(b, w[:, :, f], progress) for f, b in enumerate(self._bands)]
            for k in range(w.shape[1]):
                corrections, divergences, usual = (
                    np.concatenate([offer[part][k] for offer in offers]) for part in range(3)
                )
                noise[:, first + k] = _weights(corrections, divergences, usual) @ corrections
        return noise

    def _offers(self, band: _Band, w: Array, progress: Progress) -> tuple[Array, Array, Array]:
        """By signal and size of coefficient: a correction, its divergence and its usual weight."""
        w, thresholds, modes = np.ascontiguousarray(w.T), band.thresholds, band.feedback.sum()
        # First for all coefficients up to each size, and then for those between two sizes.
        parts = np.zeros((len(w), 2 + len(thresholds), w.shape[1]))
        divergences = np.zeros(parts.shape[:2])
        parts[:, -1], divergences[:, -1] = w, modes
        energy = w**2 / np.maximum(band.variance, 1e-30)
        for k, threshold in enumerate(thresholds, 1):
            excess = np.minimum(energy / threshold**2, 8) ** 2
            share = np.exp(-excess)
            parts[:, k], divergences[:, k] = w * share, (share * (1 - 4 * excess)) @ band.feedback
        parts, divergences = np.diff(parts, axis=1), np.diff(divergences, axis=1)
        usual = np.ones(divergences.shape) * (not band.is_low_pass)
        # Thresholding leaves the large ones. Without thresholds, Wiener's rule is the usual one.
        wiener = modes / np.maximum(np.sum(w**2, axis=1), abs(modes) + 1e-30)
        usual[:, -1] *= 0 if len(thresholds) else wiener
        columns = parts.reshape(-1, w.shape[1]).T
        back = self._operator.polynomials(band.polynomial[None], columns, progress=progress)
        return back[self._noisy, :, 0].T.reshape(*parts.shape[:2], -1), divergences, usual


def _weights(corrections: Array, divergences: Array, usual: Array) -> Array:
    """Those within the bounds that minimise the estimated error, with the ridge."""
    gram = corrections @ corrections.T + _RIDGE * np.eye(len(usual))
    # A strong signal makes the corrections differ hugely in size, and nearly dependent.
    size = np.sqrt(gram.diagonal())
    root = linalg.cholesky(gram / np.outer(size, size) + 1e-12 * np.eye(len(size)))
    wanted = linalg.solve_triangular(root, (divergences + _RIDGE * usual) / size, trans="T")
    low, high = np.outer(_BOUNDS, size)
    return optimize.lsq_linear(root, wanted, (low, high), "bvls").x / size
