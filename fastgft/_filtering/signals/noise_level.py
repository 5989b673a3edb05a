"""How much white noise a signal holds, judged where the signal itself is smoothest."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..._linalg.arrays import column_dots
from ..._linalg.probes import probe_generator
from ..._runtime.errors import AccuracyWarning, warn
from ..._runtime.types import Array, Sparse

_STEPS = 6  # of a random walk, which make a patch
_QUIET = 0.1  # the share of the patches that must be smooth
_SAMPLES = 2**17  # of pure noise, against which signals are compared
_SCATTER = 1.5  # over √n: an estimate's relative deviation on a graph without hubs, at most
# Rounded measurements repeat too. But their equals are seldom neighbours, and zero is not special.
_FEWEST_EQUAL, _FLAT, _COMMONER = 4, 0.75, 5
_COLOURED, _MOSTLY = 1.5, 0.88  # both hold for most real signals that denoising harms
_BY_CHANCE = 0.03  # of a batch on a small graph look coloured though they are not
_ROUGHER = 1.15  # times as rough under phases, from where denoising is clearly worse for them


class Noise(NamedTuple):
    """For each signal."""

    signal: Array  # (n, signals): less any constant, and smooth where it has no noise
    level: Array  # the standard deviation
    scatter: Array  # how far off that may be by chance, relative to it
    colour: Array  # its level at middling frequencies over that at high ones; 1 if it is white
    is_in: Array  # (n, signals): whether a vertex has any


class NoiseLevel:
    """A vertex's roughness is how far it is from its neighbours, which the Laplacian tells.

    A real signal has edges and rough regions, which raise even the median roughness. So it is
    averaged over small patches, and the quiet ones are compared with those of pure noise.
    """

    def __init__(self, laplacian: Sparse, is_complex: bool) -> None:
        n, links = laplacian.shape[0], (abs(laplacian) > 0).astype(float)
        self._edges = sparse.triu(links, 1, format="coo").coords
        largest = abs(laplacian).max(axis=1).toarray().ravel()
        self._used = np.flatnonzero(largest)  # an isolated vertex tells nothing
        rows = laplacian[self._used] / largest[self._used, None]  # whose squares cannot underflow
        self._rows = sparse.csr_array(rows / sparse.linalg.norm(rows, axis=1)[:, None])
        links = links[self._used][:, self._used]
        self._walk = sparse.csr_array(links / links.sum(axis=1)[:, None])
        real, imaginary = probe_generator().standard_normal((2, n, 1 + _SAMPLES // n))
        self._noise = (real + 1j * imaginary) / np.sqrt(2) if is_complex else real
        self._of_unit_noise = self._quiet_roughness(self._noise, np.ones(n, bool))

    def __call__(self, y: Array) -> Noise:
        is_in = np.column_stack([~self._is_exact(column) for column in y.T])
        y, figures = y.astype(np.result_type(y, float)), np.zeros((3, y.shape[1]))
        alike = defaultdict(list)
        for k, column in enumerate(is_in.T):
            alike[column.tobytes()].append(k)
        for some in alike.values():
            inside = is_in[:, some[0]]
            y[:, some] = self._without_background(self._extended(y[:, some], inside))
            figures[:, some] = self._figures(y[:, some], inside)
        return Noise(y, figures[0], figures[1], figures[2], is_in)

    def _extended(self, y: Array, is_in: Array) -> Array:
        """Beyond the noisy vertices, their mean nearby. A mask's rim would be a false edge."""
        if is_in.all():
            return y
        result = np.where(is_in[:, None], y, y[is_in].sum(axis=0) / max(is_in.sum(), 1))
        sums = (np.c_[y, np.ones(len(y))] * is_in[:, None])[self._used]
        for _ in range(_STEPS):
            sums = self._walk @ sums
        is_near = (sums[:, -1] != 0) & ~is_in[self._used]
        result[self._used[is_near]] = sums[is_near, :-1] / sums[is_near, -1:]
        return result

    def _without_background(self, y: Array) -> Array:
        """Less each signal's median, unless a constant is rough here and y lacks one."""
        median = np.median(y.real, axis=0)
        centred = y - (median + 1j * np.median(y.imag, axis=0) if y.dtype.kind == "c" else median)
        after, before = (np.abs(self._rows @ x).sum(axis=0) for x in (centred, y))
        return np.where(after <= 1.01 * before, centred, y)

    def warn_if_coloured(self, noise: Noise, removed: Array, used: Array) -> None:
        """A smooth signal colours even its quiet regions, but its top frequencies are all noise."""
        expected = used * np.sqrt(noise.is_in[self._used].sum(axis=0))
        share = np.linalg.norm(self._rows @ removed / np.where(expected > 0, expected, 1), axis=0)
        is_coloured = (noise.colour > _COLOURED) & (share < _MOSTLY) & (share > 0)
        if is_coloured.mean() > _BY_CHANCE:
            warn(
                f"what looks like noise in {_some_of(is_coloured)} is not white, so it may be the "
                "signal's own roughness, and removing it may do harm. Pass sigma, the noise's true "
                "standard deviation",
                AccuracyWarning,
            )

    def _is_exact(self, y: Array) -> Array:
        """Noise would not leave values equal, as they are outside a mask or on a plateau."""
        values, group, sizes = np.unique(y, return_inverse=True, return_counts=True)
        if sizes.max() < min(_FEWEST_EQUAL, len(y)):
            return np.zeros(len(y), bool)
        first, second = (group[ends] for ends in self._edges)
        ends = np.bincount(np.r_[first, second], minlength=len(sizes))
        # A region's edges mostly stay inside it, far more than those of scattered values would.
        is_mask = (values == 0) & (sizes > _COMMONER * sizes[values != 0].max(initial=0))
        least = np.maximum((1 + sizes / len(y)) / 2, _FLAT * ~is_mask)
        is_flat = 2 * np.bincount(first, first == second, len(sizes)) >= least * ends
        is_flat &= sizes >= min(_FEWEST_EQUAL, len(y))
        # A map of labels has small plateaus too, which hold no more noise than its large ones.
        is_equal = (first == second)[~(is_flat[first] | is_flat[second])]
        return is_flat[group] | (is_flat.any() and 2 * is_equal.sum() > len(is_equal))

    def _figures(self, y: Array, is_in: Array) -> Array:
        unit = self._of_unit_noise
        if not is_in.all():
            unit = self._quiet_roughness(self._extended(self._noise, is_in), is_in)
        usual = np.where(unit.any(axis=1), unit.mean(axis=1), 1)
        level, middling = self._quiet_roughness(y, is_in) / usual[:, None]
        scatter = max(unit[0].std() / usual[0], _SCATTER / np.sqrt(max(is_in.sum(), 1)))
        return np.array([level, 0 * level + scatter, middling / np.where(level > 0, level, np.inf)])

    def _quiet_roughness(self, y: Array, is_in: Array) -> Array:
        """For each signal: at the highest frequencies, and then at middling ones."""
        walk, is_in, count = self._walk, is_in[self._used], y.shape[1]
        if not (is_in.any() and count):
            return np.zeros((2, count))
        rough = self._rows @ y
        sums = np.abs(np.c_[rough, walk @ (walk @ rough), np.ones(len(rough))]) * is_in[:, None]
        for _ in range(_STEPS):
            sums = walk @ sums
        return np.quantile(sums[is_in, :-1] / sums[is_in, -1:], _QUIET, axis=0).reshape(2, count)


def warn_if_too_high(noise: Noise, given: Array, used: Array) -> None:
    """Beyond what chance explains. A signal with no noise at all is left as it is in silence."""
    held = used / (1 + noise.scatter)
    is_high = (used < given) & (given * np.clip(1 - 3 * noise.scatter, 0.3, 0.9) > held)
    if (is_high := is_high & noise.is_in.any(axis=0)).any():
        k = np.argmax(is_high)
        warn(
            f"sigma is too high for {_some_of(is_high)}: there is room for white noise of only "
            f"about {held[k]:.3g}, not {given[k]:.3g}, so that much was removed",
            AccuracyWarning,
        )


def _some_of(is_meant: Array) -> str:
    return f"{is_meant.sum():,} of {len(is_meant):,} signals" if len(is_meant) > 1 else "the signal"


def warn_if_phases_roughen(matrix: Sparse, y: Array) -> None:
    """Noise is as rough with a magnetic Laplacian's phases as without, but a signal is not."""
    plain = 2 * sparse.diags_array(matrix.diagonal().real) - abs(matrix)
    y = y / (np.abs(y).max() or 1)
    turned, unturned = (column_dots(y + 0j, own @ y + 0j) for own in (matrix, plain))
    if (turned > (_ROUGHER + 3 / np.sqrt(len(y))) * unturned).any():
        warn(
            "the magnetic Laplacian's phases make the signal look rough, so denoising will take "
            "much of it for noise. They help only a signal whose own phase turns along the arrows. "
            "Pass a smaller q, such as 0.05, or q=0 to ignore the directions",
            AccuracyWarning,
        )
