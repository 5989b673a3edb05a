"""The rounds of a multiscale fit with shears.

A round tries many candidate shears all along the chain, inserts the best, removes the least useful
of the old ones, and descends for a few steps. The chain reaches its length early. Most of the
accuracy comes afterwards, from exchanging its shears for better ones.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..._chains.basis import Basis
from ..._chains.chain import TChain
from ..._chains.schedule import cluster_order, depth_first
from ..._chains.spectrum import Spectrum
from ..._linalg.arrays import off_diagonal_energy
from ..._linalg.operator import Operator
from ..._runtime.progress import Progress, Stopwatch
from ..._runtime.sizes import unit_budget
from ..._runtime.types import Array
from ..fitter import FittedChain
from ..matching import best_disjoint
from ..problem import Problem
from ..shears.model import Model
from .candidates import with_candidates
from .descent import Descent
from .finishing import balanced, with_pairs, with_zeros
from .objective import Ladder, Sensitivity
from .passes import Steps
from .probes import kernel_times

_ROUNDS, _ROUNDS_WITH_PAIRS = 80, 40  # at alpha = 1
_STEPS_A_ROUND = 16
_LAST_ROUNDS, _LAST_STEPS = 4, 160  # in all of those rounds, which exchange no shears
_FULL_LENGTH, _WHOLE_LADDER = 0.4, 0.7  # the shares of the rounds after which these are reached
_CANDIDATES = 10  # in each round, for each shear of the budget
_SCORING_TILES = 4
_EXCHANGED = 0.04  # the share of the chain that a round removes, until the last third
_SLOTS = 3  # a round gives a coordinate at most so many shears, which would else share one gain
_VERTICES_A_SCALING, _STEPS_A_SCALING = 8, 32
_PENALTY, _HIGHEST_PENALTY = 2e-3, 0.2
_CONDITION_AIM, _CONDITION_TOL, _ROUNDS_A_CHECK = 75.0, 0.1, 5
_ROUNDS_A_PAIRING = 8
_SHORTEST_LADDER = 1000
_TIE_BREAK = 0.1
_LAST_PACE = 0.2  # of a round's last step, beside 1 for its first
_SHORTLIST = 12  # candidates for each one that is taken


class LadderFit:
    """A chain of at most ``budget`` steps for a problem whose eigenvalues lie right of zero.

    Its heat kernels are spread evenly in log t, from one over the mean degree to ``longest_time``.
    """

    def __init__(
        self,
        problem: Problem,
        budget: int,
        longest_time: float,
        rng: np.random.Generator,
        progress: Progress,
    ) -> None:
        self._watch = Stopwatch()
        self._problem, self._rng, self._progress = problem, rng, progress
        operator, target, n = problem.matrix.operator, problem.target, problem.n
        self._unit = unit = float(target.diagonal().mean())
        self._matrix = matrix = target * (1 / unit)
        self._edges = edges = sparse.coo_array(matrix - sparse.diags_array(matrix.diagonal()))
        # A light vertex's edges matter as much as any, only at a lower frequency.
        edges.data /= np.clip(abs(edges).sum(axis=1), 1e-300, 1)[edges.row]
        self._scalings = min(n // _VERTICES_A_SCALING, budget // _STEPS_A_SCALING)
        self._shears = budget - self._scalings
        self._effort = max(1, np.sqrt(budget / unit_budget(n)))
        self._history = [off_diagonal_energy(target)]

        size = unit * problem.unit
        disc = Operator(matrix, operator.centre / size, operator.radius / size, False)
        times = kernel_times(max(longest_time * size, _SHORTEST_LADDER))
        self._ladder = Ladder(disc, times, rng, progress)
        self._watch.log("heat kernels of %d vertices, up to %.3g mean lifetimes", n, times[-1])
        self._penalty, self._rounds_done = _PENALTY, 0
        # A shear between equal eigenvalues changes nothing, and a regular graph's all tie.
        start = matrix.diagonal() * np.exp(_TIE_BREAK * rng.standard_normal(n))
        start = np.maximum(start, self._ladder.lowest)
        model = Model(TChain.empty(n), Spectrum.of_real(start))
        self._descent = Descent(self._ladder, model, progress)

    def with_real_eigenvalues(self) -> FittedChain:
        rounds = round(_ROUNDS * self._effort)
        self._progress.phase("multiscale", rounds)
        for done in np.arange(1, rounds + 1) / rounds:
            self._aim(done / _WHOLE_LADDER)
            self._round(int(self._shears * min(1, done / _FULL_LENGTH)), done)
        # Only now is it clear which coordinates have become the null vectors.
        model = self._descent.model
        self._descent.adopt(replace(model, spectrum=with_zeros(model.spectrum, self._problem)))
        return self._finished()

    def with_complex_pairs(self) -> FittedChain:
        """Goes on from `with_real_eigenvalues`."""
        rounds, descent = round(_ROUNDS_WITH_PAIRS * self._effort), self._descent
        self._progress.phase("complex pairs", rounds)
        for number in range(rounds):
            if number % _ROUNDS_A_PAIRING == 0:
                descent.adopt(with_pairs(descent.model, self._matrix, self._progress))
            self._aim(1)
            self._round(self._shears, (number + 1) / rounds)
        return self._finished()

    def _aim(self, reach: float) -> None:
        self._ladder.aim(reach, self._penalty)
        value = self._ladder.matrix_error**2 * self._problem.objective.energy
        if value < self._history[-1]:
            self._history.append(value)

    def _round(self, length: int, done: float) -> None:
        descent, ladder, spectrum = self._descent, self._ladder, self._descent.model.spectrum
        trial, own = with_candidates(
            descent.model.shears, self._edges, _CANDIDATES * self._shears, self._rng
        )
        steps = Steps.of(trial)
        curvature, lean, by_eigenvalue = ladder.sensitivity(steps, spectrum)
        slope = ladder.slopes(steps, lean, spectrum, _SCORING_TILES).shears

        old, new = np.flatnonzero(own), np.flatnonzero(~own)
        spare = round(_EXCHANGED * len(old) * min(1, 3 * (1 - done)))
        old = old[np.argsort(curvature[old] * steps.a[old] ** 2)[spare:]]
        move = np.clip(-slope / curvature, -1, 1)
        gain = -move * (2 * slope + curvature * move)
        new = new[_best(trial.take(new), gain[new], length - len(old))]

        kept = np.sort(np.r_[old, new])
        i, j = trial.i[kept], trial.j[kept]
        kept = kept[depth_first(trial.n, i, j, cluster_order(trial.n, i, j))]  # for the cache
        before = descent.model
        descent.adopt(
            replace(before, shears=trial.take(kept)), np.where(own, np.cumsum(own) - 1, -1)[kept]
        )
        sensitivity = Sensitivity(curvature[kept], lean[kept], by_eigenvalue)
        descent.run(sensitivity, np.linspace(1, _LAST_PACE, _STEPS_A_ROUND), before)
        self._rounds_done += 1
        if self._rounds_done % _ROUNDS_A_CHECK == 0:
            self._watch_condition()
        figures = self._rounds_done, trial.n, len(kept), ladder.worst_error
        self._watch.log("round %d on %d vertices: %d steps, worst error %.3g", *figures)
        self._progress.advance(1)

    def _watch_condition(self) -> None:
        """A nearly defective matrix is fitted best by a basis that is nearly singular."""
        chain = balanced(self._descent.model, self._scalings, self._rng)
        if Basis(chain).estimate_condition(_CONDITION_TOL) > _CONDITION_AIM:
            self._penalty = min(_HIGHEST_PENALTY, 2 * self._penalty)

    def _finished(self) -> FittedChain:
        descent = self._descent
        for pace in np.split(np.linspace(1, 0, _LAST_STEPS), _LAST_ROUNDS):
            self._aim(1)
            model = descent.model
            sensitivity = self._ladder.sensitivity(Steps.of(model.shears), model.spectrum)
            descent.run(sensitivity, pace, model)
        self._aim(1)
        chain = balanced(descent.model, self._scalings, self._rng)
        spectrum = descent.model.spectrum * self._unit
        return FittedChain(chain, spectrum, list(self._history))


def _best(candidates: TChain, gain: Array, count: int) -> Array:
    """The places of up to ``count`` candidates with large gains, and few on any one coordinate."""
    listed = np.arange(len(gain))
    if len(gain) > _SHORTLIST * count:
        listed = np.argpartition(-gain, _SHORTLIST * count)[: _SHORTLIST * count]
    n, i, j = candidates.n, candidates.i[listed].astype(int), candidates.j[listed].astype(int)
    # The partner picks the slot, so that copies of one shear exclude each other.
    as_target, as_source = _SLOTS * i + j % _SLOTS, _SLOTS * (n + j) + i % _SLOTS
    return listed[best_disjoint(2 * _SLOTS * n, as_target, as_source, gain[listed], count)]
