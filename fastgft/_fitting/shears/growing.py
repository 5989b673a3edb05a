"""Growing and refining a chain of shears."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from ..._chains.chain import TChain, spliced
from ..._chains.spectrum import Spectrum
from ..._linalg.arrays import energy
from ..._linalg.probes import large_entries
from ..._runtime.progress import Progress
from ..._runtime.sizes import LARGE_GRAPH, REREAD_LIMIT
from ..._runtime.types import Sparse
from ..fitter import Fitter
from ..matching import best_disjoint
from .model import Model, Refinement
from .rounds import SimilarityRounds, entries, smallest_kept
from .sensitivity import best_insertions

_PENALTY = 1e-3  # on ‖T̄‖² + ‖T̄⁻¹‖², times the energy of a row of C
_USUAL_ERROR = 0.15  # below it the penalty fades, or it would put a floor under the error
_CONDITION_AIM = 40.0
_STIFFEST = 8.0
_JITTER = 0.1


class Shears(Fitter):
    """The objective is ‖C − T̄Λ̄T̄⁻¹‖²_F. Eigenvalues keep real parts of at least ``lowest``."""

    state: Model

    def __init__(
        self,
        matrix: Sparse,
        lowest: float,
        complex_pairs: bool,
        rng: np.random.Generator,
        progress: Progress,
    ) -> None:
        start = Model(TChain.empty(matrix.shape[0]), Spectrum.of_real(matrix.diagonal()))
        super().__init__(matrix, start, progress)
        self._lowest, self._complex_pairs, self._rng = lowest, complex_pairs, rng
        self._stiffness = 1.0
        self._rounds: SimilarityRounds | None = None

    def _parts(self, state: Model) -> tuple[TChain, Spectrum]:
        return state.shears, state.spectrum

    def _forget(self) -> None:
        self._rounds = None

    @property
    def _penalty(self) -> float:
        fade = min(1.0, self.error / _USUAL_ERROR) ** 2
        return _PENALTY * self._stiffness * fade * self.objective.energy / self.n

    def adopt(self, model: Model) -> None:
        """Continue from ``model``."""
        self.state = model
        if len(model.shears):
            smallest = smallest_kept(self.value, self.n)
            dtype = np.float32 if self.error > 1e-2 else np.float64
            fitted = large_entries(model.fitted.apply, self.n, smallest, dtype, self.progress)
        else:
            fitted = model.spectrum.matrix()
        self.value = energy(self.matrix - fitted)
        growth = self._penalty * model.row_and_column_energies(self._rng)
        # Smaller graphs can afford refinement, which sees the conditioning as a whole.
        crowding = model.crowding(self._rng) if self.n > LARGE_GRAPH else None
        self._rounds = SimilarityRounds(self.matrix, fitted, growth, crowding)

    def append(self, count: int, goal: float) -> None:
        if not len(self):
            self._break_ties()
        elif self._rounds is None:
            self.adopt(self.state)
        assert self._rounds is not None
        steps = self._rounds.steps(count, goal, self.progress)
        self.state = replace(self.state, shears=steps + self.state.shears)
        self.value = self._rounds.objective

    def _break_ties(self) -> None:
        """A shear between equal eigenvalues changes nothing, and a regular graph's all tie."""
        noise = _JITTER * np.sqrt(self.history[0] / self.n) * self._rng.standard_normal(self.n)
        real = self.matrix.diagonal() + noise
        real = np.where(real < self._lowest, real - 2 * noise, real)
        self.adopt(replace(self.state, spectrum=Spectrum.of_real(real)))
        if self._complex_pairs and (self.n > REREAD_LIMIT or self.n <= 3):
            # Pairs are otherwise formed during refinement, which these sizes never reach.
            self._pair_up(self.matrix)
            self.adopt(self.state)

    def insert(self, count: int) -> None:
        fitted, shears = self.state.fitted, self.state.shears
        dense = fitted.apply(np.eye(self.n))
        residual = self.matrix.toarray() - dense
        slope = fitted.apply(residual.T).T - fitted.apply_adjoint(residual)
        position, i, j, gain = best_insertions(slope, dense, shears, self._penalty, self.progress)
        chosen = best_disjoint(self.n, i, j, gain - 1e-9 * self.value / self.n, count)
        steps = TChain.of(self.n, i[chosen], j[chosen], np.zeros(len(chosen)))
        self.state = replace(self.state, shears=spliced(shears, steps, position[chosen]))
        self.progress.advance(len(steps))

    def refine(self, iterations: int, spare: int = 0) -> None:
        self._improve(iterations, shears_too=True, spare=spare)

    def settle(self) -> None:
        if self.n <= REREAD_LIMIT:
            self._improve(3, shears_too=False, spare=0)

    def _improve(self, iterations: int, shears_too: bool, spare: int) -> None:
        basis = self.state.basis
        if basis.estimate_condition(0.1) > _CONDITION_AIM * max(1, 0.5 * _USUAL_ERROR / self.error):
            self._stiffness = min(_STIFFEST, 1.5 * self._stiffness)
        if self._complex_pairs and len(self) >= self.n:
            product = partial(basis.transformed, self.matrix)
            smallest = 30 * smallest_kept(self.value, self.n)
            self._pair_up(large_entries(product, self.n, smallest, np.float64, self.progress))
        refinement = Refinement(
            self.matrix,
            self.state,
            penalty=self._penalty,
            lowest=self._lowest,
            error=self.error,
            rng=self._rng,
            progress=self.progress,
        )
        self.adopt(refinement.run(iterations, shears_too, spare))

    def _pair_up(self, working: Sparse) -> None:
        """Pair free coordinates where the skew part of T̄⁻¹CT̄ outweighs their gap."""
        spectrum = self.state.spectrum
        i, j = sparse.triu(working - working.T, 1).nonzero()
        skew = entries(working, i, j) - entries(working, j, i)
        gain = skew**2 - (spectrum.real[i] - spectrum.real[j]) ** 2 - 0.1 * self.value / self.n
        gain[np.isin(i, spectrum.pairs) | np.isin(j, spectrum.pairs)] = 0
        chosen = best_disjoint(self.n, i, j, gain, self.n)
        joined = spectrum.paired(i[chosen], j[chosen], skew[chosen] / 2)
        self.state = replace(self.state, spectrum=joined)
