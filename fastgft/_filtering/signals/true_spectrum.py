"""A signal's true energy in bands of frequency, with no basis."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ..._inputs.axes import by_parts
from ..._linalg.krylov.lanczos import extreme_eigenvalues, lowest_eigenvalue
from ..._linalg.krylov.quadrature import shares_below
from ..._linalg.krylov.sparse_lanczos import Lanczos, tridiagonals_of
from ..._linalg.probes import probe_generator, random_signs
from ..._linalg.real_form import real_rows
from ..._linalg.tolerances import MAGNIFIED_ROUNDING
from ..._matrix.graph_matrix import GraphMatrix
from ..._matrix.modes.lowest import Eigenpairs
from ..._runtime.errors import AccuracyWarning, require_finite_signal, warn
from ..._runtime.progress import Progress, reporting
from ..._runtime.simd import NARROW_LANES
from ..._runtime.sizes import DENSE_IS_CHEAP
from ..._runtime.threads import run_jobs
from ..._runtime.types import Array
from ..planning.costs import Costs

_UNCERTAINTY = 0.12  # of a band's energy, which is just under 0.5 dB
_FAINTEST = 1e-8  # of a signal's energy; a fainter band is only known to be that faint
_ROUNDING = 1e-10  # of `shares_below`
_FIRST_STEPS, _GROWTH, _DOUBLING = 64, 1.25, 3  # so many times that growth doubles the steps
# An eigenvalue that lies exactly on an edge, as whole numbers often do, is never seen to be on one
# side of it. Such an edge is lowered by a share, if twice the steps leave most of its uncertainty.
_LOWERING, _STUCK = 1e-3, 0.8
_LOW_MODES, _PROBES = 64, 16
_STEPS_TO_AN_EDGE = 4  # times √(λmax/λ), for an edge at λ
_FEW_STEPS = 1000  # that are taken without a thought of true modes


class _Below(NamedTuple):
    """A signal's energy below each edge, and whether that is sure enough for both its bands."""

    share: Array
    uncertainty: Array
    is_sure: Array


class TrueSpectrum:
    """For a matrix with real eigenvalues."""

    def __init__(self, matrix: GraphMatrix) -> None:
        self._is_complex, self._matrix = matrix.is_complex, matrix.real_form
        self._operator, self._null = matrix.symmetric, self._matrix.null
        self._norm = self._operator.norm or 1.0
        self._most_steps = Costs(self._operator, 0).highest_degree
        self._is_small = self._matrix.n <= DENSE_IS_CHEAP
        self._low_modes = Eigenpairs(np.zeros(0), np.zeros((self._matrix.n, 0)))

    def _margins(self) -> Array | float:
        """So close below an edge, an eigenvalue belongs to the band above."""
        if self._is_small:
            return MAGNIFIED_ROUNDING * self._matrix.local_norms(self._matrix.eigenpairs[1])
        return MAGNIFIED_ROUNDING * self._norm

    @property
    def _patience(self) -> int:
        """The steps after which true modes are the quicker way to the lowest bands."""
        return int(min(max(self._matrix.steps_worth(_LOW_MODES), _FEW_STEPS), self._most_steps))

    def _find_low_modes(self, progress: Progress) -> Array:
        count = min(_LOW_MODES * self._matrix.copies, self._matrix.n - self._matrix.nullity)
        self._low_modes = self._matrix.lowest(count, progress)
        return self._low_modes.values

    def prepare_for(self, edges: Array, progress: Progress) -> None:
        """Find the lowest modes, if Lanczos iterations would take longer to reach these edges."""
        above = (
            edges[edges > self._operator.low + MAGNIFIED_ROUNDING * self._norm] - self._operator.low
        )
        steps = _STEPS_TO_AN_EDGE * np.sqrt(self._norm / above.min(initial=np.inf))
        if (
            not self._is_small
            and steps > _FEW_STEPS
            and self._patience < min(steps, self._most_steps)
        ):
            self._find_low_modes(progress)

    def counts(self, edges: Array, progress: Progress) -> Array:
        """Of the modes in each band: the energies of noise, but exact where they are few."""
        matrix, rng = self._matrix, probe_generator()
        if self._is_small:
            return self._members(matrix.eigenpairs[0], edges).sum(axis=1) / matrix.copies
        self._find_low_modes(progress)
        (values, vectors), noise = self._low_modes, random_signs(rng, matrix.n, _PROBES) * 1.0
        noise -= self._null @ (self._null.T @ noise) + vectors @ (vectors.T @ noise)
        known = self._members(np.r_[np.zeros(matrix.nullity), values], edges).sum(axis=1)
        rest = self._of_real(noise, edges, progress).mean(axis=1)
        return (
            known + np.where(rest > _FAINTEST * matrix.n, np.maximum(rest, 1), 0)
        ) / matrix.copies

    def _members(self, values: Array, edges: Array) -> Array:
        """(bands, values): whether each eigenvalue lies in each band."""
        margins = self._margins()
        band = np.searchsorted(edges[:-1], values + margins, "right")
        band[values - margins > edges[-1]] = 0
        return band == np.arange(1, len(edges))[:, None]

    def extent(self, progress: Progress) -> Array:
        """Ascending frequencies, among them about the lowest above zero and the highest."""
        operator = self._operator
        if self._is_small:
            values = self._matrix.eigenpairs[0]
        elif operator.radius == 0:
            values = np.array([operator.centre])
        elif not operator.decays:  # nothing tells where the octaves should end
            values = np.array([operator.low, self._norm / 1000, self._norm])
        else:
            progress.phase("lowest frequency", steps := self._patience)
            run = tridiagonals_of(operator, self._null, progress)
            lowest, _, is_found = lowest_eigenvalue(run, steps)
            if not is_found and steps < self._most_steps:
                lowest = min([lowest, *self._find_low_modes(progress)])
            highest = extreme_eigenvalues(tridiagonals_of(operator, None, progress), 1e-5, 600)[1]
            values = np.sort([lowest, highest])
        margin = self._margins()
        return np.where(np.abs(values) > margin, values + margin, 0)

    def energies(self, x: Array, edges: Array, progress: Progress) -> Array:
        """From (n, signals) to (bands, signals)."""
        require_finite_signal(x, hint="")
        x = x.astype(np.result_type(x, float)) * self._matrix.scale_column
        parts = by_parts(self._of_real, real_rows(x) if self._is_complex else x, edges, progress)
        return parts.real + parts.imag

    def _of_real(self, x: Array, edges: Array, progress: Progress) -> Array:
        if self._is_small:
            values, vectors = self._matrix.eigenpairs
            return self._members(values, edges) @ (vectors.T @ x) ** 2
        # The last band holds its upper edge too, so that edge moves the other way.
        down = np.r_[np.ones(len(edges) - 1), -1]
        points = np.clip(edges / self._norm, -2, 2) - MAGNIFIED_ROUNDING * down
        overlaps = self._null.T @ x
        rest, at_zero = x - self._null @ overlaps, np.sum(overlaps**2, axis=0)
        values, vectors = self._low_modes
        rest -= vectors @ (low := vectors.T @ rest)
        energy = np.einsum("nk,nk->k", rest, rest)
        rest[:, energy <= 1e-26 * (at_zero + np.sum(low**2, axis=0))] = 0  # only their rounding
        firsts = range(0, x.shape[1], NARROW_LANES)
        progress.phase("spectrum", len(firsts) * self._most_steps)

        def job(k: int) -> tuple[Array, bool]:
            some = rest[:, firsts[k] : firsts[k] + NARROW_LANES]
            lowered = points - _LOWERING * np.abs(points) * down
            return self._shares(some, np.array([points, lowered]), len(firsts) == 1, progress)

        found = run_jobs(job, len(firsts))
        if not all(is_sure for _, is_sure in found):
            warn(
                f"after {self._most_steps:,} steps some bands are still not known to 0.5 dB, since "
                "they are too narrow for this graph's spectrum; pass edges= for wider ones",
                AccuracyWarning,
            )
        shares = np.hstack([np.zeros((len(edges) - 1, 0)), *(shares for shares, _ in found)])
        known = self._members(np.r_[0, values], edges) @ np.vstack([at_zero, low**2])
        return shares * energy + known

    def _shares(
        self, x: Array, points: Array, is_alone: bool, progress: Progress
    ) -> tuple[Array, bool]:
        """Of each signal's energy in each band, for the edges' ``points`` and lowered ones."""
        run, count = Lanczos(self._operator, x), x.shape[1]
        shares = np.zeros((points.shape[1] - 1, count))
        waiting = list(np.flatnonzero(x.any(axis=0)))
        history: list[list[tuple[_Below, _Below]]] = [[] for _ in range(count)]
        steps = 0
        while waiting and steps < self._most_steps:
            more = min(max(_FIRST_STEPS, int(_GROWTH * steps)), self._most_steps) - steps
            run.advance(more, progress, is_alone)
            steps += more
            for k in list(waiting):
                edge, lowered = (self._below(run.alphas[:, k], run.betas[:, k], p) for p in points)
                history[k].append((edge, lowered))
                is_lowered = np.zeros(len(edge.share), bool)
                if len(history[k]) > _DOUBLING:
                    edge_then, lowered_then = history[k][-1 - _DOUBLING]
                    is_stuck = ~edge.is_sure & (edge.uncertainty > _STUCK * edge_then.uncertainty)
                    is_lowered = is_stuck & lowered.is_sure & lowered_then.is_sure
                shares[:, k] = np.diff(np.where(is_lowered, lowered.share, edge.share)).clip(0)
                if (edge.is_sure | is_lowered).all():
                    waiting.remove(k)
        progress.advance(self._most_steps - steps)
        return shares * (shares > _ROUNDING), not waiting

    def _below(self, alphas: Array, betas: Array, points: Array) -> _Below:
        least, uncertainty = shares_below(alphas / self._norm, betas / self._norm, points)
        is_outside = points * self._norm < self._low_modes.values.max(initial=self._operator.low)
        least[is_outside] = uncertainty[is_outside] = 0
        bands = np.r_[np.inf, np.maximum(np.diff(least) - uncertainty[:-1], _FAINTEST), np.inf]
        is_sure = uncertainty <= _UNCERTAINTY * np.minimum(bands[:-1], bands[1:])
        return _Below(least + uncertainty / 2, uncertainty, is_sure)


_extents: WeakKeyDictionary[GraphMatrix, Array] = WeakKeyDictionary()


def extent_of(matrix: GraphMatrix) -> Array:
    """`TrueSpectrum.extent`, which is measured once for each matrix."""
    if matrix not in _extents:
        with reporting("auto") as progress:
            _extents[matrix] = TrueSpectrum(matrix).extent(progress)
    return _extents[matrix]
