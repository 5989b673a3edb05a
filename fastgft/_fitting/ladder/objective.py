"""The ladder's objective, seen through a few probes at a time.

It is Σᵣ weightᵣ‖T̄ gᵣ(Λ̄) T̄⁻¹ − gᵣ(M)‖² over the rungs, plus a penalty on the sizes of T̄ and its
inverse. The weights follow the rungs' relative errors, so that the worst is lowered most.
"""

from typing import NamedTuple

import numpy as np

from ..._chains.chain import INDEX
from ..._chains.spectrum import Spectrum
from ..._linalg.operator import Operator
from ..._runtime.progress import Progress
from ..._runtime.threads import run_jobs
from ..._runtime.types import Array
from .passes import GROUP, Core, Goal, Steps, Sums, Work, add_slopes, row_products
from .probes import LANES, Probes

_SHARPNESS = 3  # a heat kernel's weight tends to its error over the worst, to this power
_INERTIA = 0.8  # of the weights; without it the rungs take turns to be neglected
_MOST_LEAN = 0.8
_NOISE = 1e-6  # the rounding of float32 in a relative error
_THREADED_STEPS = 3000  # in a shorter chain, waking another thread takes longer than it saves
# The least tλ. The narrowest kernel hardly tells this from zero, yet can still raise it.
_LOWEST = 0.02
_LIGHT = 0.25  # the quantile of the degrees whose kernels the fit starts with
_FADED = 15  # tλ beyond which a gain counts as zero, since subnormal numbers are slow


class Sensitivity(NamedTuple):
    """Half the second derivatives of the objective, in the manner of Gauss and Newton.

    A shear changes the result twice, in the analysis and in the synthesis. Each side's probes show
    the second change with far less noise, and the other side's second is this side's first. So a
    slope can ``lean`` on the synthesis alone without bias. But where the two changes nearly cancel,
    their noise cancels too, and it is better to keep both.
    """

    shears: Array
    lean: Array
    eigenvalues: Array


class Slopes(NamedTuple):
    """Half the gradient. That of a complex pair's real and imaginary part is at both its places."""

    shears: Array
    eigenvalues: Array
    worst_error: float  # of any rung on these probes, over 1 or over its last error if that is more


class Ladder:
    """``operator`` has a mean diagonal of 1, and ``times`` are those of the heat kernels."""

    def __init__(
        self, operator: Operator, times: Array, rng: np.random.Generator, progress: Progress
    ) -> None:
        turned = operator.transposed
        self._sides = [Probes.of(side, times, rng, progress) for side in (operator, turned)]
        self._n = n = operator.matrix.shape[0]
        self._groups = groups = (1 + len(times)) // GROUP
        self._times = np.r_[0, times].astype(np.float32).reshape(GROUP, groups).T
        energies = (self._sides[0].energies + self._sides[1].energies) / 2
        # A rung that has faded to less than one mode is not worth a large weight.
        self._energies = np.maximum(energies, 1).reshape(GROUP, groups).T
        self._work, self._turn = [Work.of(n) for _ in self._sides], 0
        self._sizes = np.ones((2, n), np.float32)  # of each dual row and each column, squared
        self._errors = self._least_errors = self._importance = np.ones((groups, GROUP))
        self._misses, self._passes = np.zeros((groups, GROUP)), np.zeros((groups, 1))
        self._weights = np.ones((groups, GROUP), np.float32)
        self._penalty = 0.0  # on ‖column‖² · ‖dual row‖² for each mode
        # Light vertices need their share of the chain too, so their wide kernels count at once.
        degrees = operator.matrix.diagonal()
        self._start = np.clip(1 / np.quantile(degrees[degrees > 0], _LIGHT), 1, times[-1])
        self.lowest = _LOWEST / float(times[-1])

    @property
    def worst_error(self) -> float:
        """The largest relative error of any rung, as the passes before the last `aim` saw it."""
        return float(self._errors.max())

    @property
    def matrix_error(self) -> float:
        """The relative error of M, as the passes before the last `aim` saw it."""
        return float(self._errors[0, 0])

    @property
    def row_error(self) -> float:
        """The objective for each row, if each rung were as good as it has ever been."""
        return float(np.sum(self._weights * self._least_errors**2 * self._energies) / self._n)

    def forget_errors(self) -> None:
        self._misses[:] = self._passes[:] = 0

    def aim(self, reach: float, penalty: float) -> None:
        """Set the weights from the latest errors, for the first ``reach`` of the ladder's length.

        A narrow kernel has nothing to build on before the wider ones are nearly right.
        """
        self._penalty = penalty
        if self._passes.all():
            self._errors = np.sqrt(self._misses / (self._passes * LANES * self._energies)) + _NOISE
            self._least_errors = np.minimum(self._least_errors, self._errors)
            self.forget_errors()
        longest = self._start * (self._times.max() / self._start) ** min(1, reach)
        within = (self._times > 0) & (self._times <= longest)
        wanted = np.minimum(1, self._errors / self._errors[within].max()) ** _SHARPNESS
        self._importance = self._importance**_INERTIA * wanted ** (1 - _INERTIA)
        importance = self._importance / self._importance[within].max()
        importance /= np.maximum(1, self._times / longest) ** 2
        importance[0, 0] = 1  # M itself
        self._weights = (importance * self._n / self._energies).astype(np.float32)

    def _gains(self, spectrum: Spectrum) -> tuple[Array, Array]:
        """Each rung's g and g′ at the eigenvalues, by group."""
        values = spectrum.eigenvalues()
        values = values.astype(np.complex64 if len(spectrum.pairs) else np.float32)
        exponent = values[None, :, None] * self._times[:, None, :]
        gains = np.exp(-np.where(exponent.real < _FADED, exponent, np.inf))
        rates = gains * -self._times[:, None, :]
        gains[0, :, 0], rates[0, :, 0] = values, 1
        return gains, rates

    def slopes(self, steps: Steps, lean: Array, spectrum: Spectrum, count: int = 1) -> Slopes:
        """The mean over the next ``count`` tiles of each side."""
        (gains, rates), partner = self._gains(spectrum), _partners(spectrum)
        turns = range(self._turn, self._turn + count)
        self._turn += count
        groups, passes = self._groups, np.zeros((2, self._groups, 1))

        def one_side(side: int) -> tuple[Array, Array, Array]:
            probes, misses = self._sides[side], np.zeros((groups, GROUP))
            by_shear, by_value = np.zeros_like(steps.a), np.zeros(self._n, gains.dtype)
            by_gain = np.zeros((2, self._n, GROUP), np.float32)
            penalties = self._sizes[1 - side] * np.float32(self._penalty / groups)
            for turn in turns:
                tile, group = _dealt(turn, side, len(probes.signals), groups)
                passes[side, group] += 1
                own_steps, core = _seen_from(side, steps, gains[group], partner)
                missed = np.empty(GROUP)
                signals, truths = probes.signals[tile], probes.truths[tile, group]
                goal = Goal(truths, self._weights[group], penalties)
                sums = Sums(missed, by_shear, by_gain)
                add_slopes(signals, own_steps, lean, core, goal, self._work[side], sums)
                misses[group] += missed
                pull = by_gain[0]
                if len(spectrum.pairs):
                    pull = pull + (-1j if side else 1j) * by_gain[1]
                by_value += np.einsum("kr,kr->k", pull, rates[group].conj())
            return by_shear, by_value, misses

        right, left = run_jobs(one_side, 2, count * len(steps.a) > _THREADED_STEPS)
        misses, passes = right[2] + left[2], passes.sum(axis=0)
        errors = np.sqrt(misses / (np.maximum(passes, 1) * LANES * self._energies))
        worst = np.max(errors / np.maximum(1, self._errors))
        self._misses += misses
        self._passes += passes
        # A turn sees two of the groups, one from each side.
        by_value, share = right[1] + left[1], np.float32(groups / (2 * LANES * count))
        first, second = spectrum.pairs.T
        by_value[first] = by_value[second] = by_value[first] + by_value[second].conj()
        return Slopes((right[0] - left[0]) * share, by_value * share, float(worst))

    def sensitivity(self, steps: Steps, spectrum: Spectrum) -> Sensitivity:
        """From a tile of each side for each group.

        A shear (i, j) changes rung r by puᵣᵀ − vᵣqᵀ, where p and vᵣ are rows i of the left side's
        states, and q and uᵣ rows j of the right side's.
        """
        (gains, rates), partner = self._gains(spectrum), _partners(spectrum)
        groups = self._groups
        products = np.empty((2, groups, GROUP + 2, len(steps.a)), np.float32)

        def one_side(side: int) -> None:
            signals, rows = self._sides[side].signals, np.empty((self._n, GROUP + 2), np.float32)
            self._sizes[side] = 0
            for group in range(groups):
                tile = signals[(self._turn + group) % len(signals)]
                own_steps, core = _seen_from(side, steps, gains[group], partner)
                roots, out = np.sqrt(self._weights[group]), products[side, group]
                row_products(tile, own_steps, core, roots, self._work[side], rows, out)
                self._sizes[side] += rows[:, GROUP] / (LANES * groups)

        run_jobs(one_side, 2, groups * len(steps.a) > _THREADED_STEPS)
        (right, left), unit = products, np.float32(LANES**-2)
        qq, uu, pp, vv = right[:, GROUP], right[:, GROUP + 1], left[:, GROUP], left[:, GROUP + 1]
        apart = np.einsum("gt,gt->t", pp, uu) + np.einsum("gt,gt->t", vv, qq)
        # The little extra keeps rounding from making a curvature negative.
        shears = 1.0001 * apart - 2 * np.einsum("grt,grt->t", right[:, :GROUP], left[:, :GROUP])
        shears += np.einsum("gt,gt->t", pp, qq) * (2 * self._penalty / groups)
        values = np.einsum("gkr,gr->k", np.abs(rates) ** 2, self._weights) * self._sizes.prod(0)
        first, second = spectrum.pairs.T
        values[first] = values[second] = values[first] + values[second]
        return Sensitivity(shears * unit, _MOST_LEAN * shears / np.maximum(apart, shears), values)


def _dealt(turn: int, side: int, tiles: int, groups: int) -> tuple[int, int]:
    """A turn's tile and group. The sides take different groups, and each tile meets all."""
    return turn % tiles, (turn % tiles + turn // tiles + side) % groups


def _partners(spectrum: Spectrum) -> Array:
    partner = np.arange(len(spectrum.real), dtype=INDEX)
    partner[spectrum.pairs] = spectrum.pairs[:, ::-1]
    return partner


def _seen_from(side: int, steps: Steps, gains: Array, partner: Array) -> tuple[Steps, Core]:
    """The chain and the core, which for the left side are those of the transposed matrix."""
    own, cross = np.ascontiguousarray(gains.real), np.array(gains.imag)
    if side == 0:
        return steps, Core(own, cross, partner)
    return Steps(steps.j, steps.i, -steps.a), Core(own, -cross, partner)
