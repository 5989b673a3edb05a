"""How chains of shears are fitted."""

import numpy as np

from ..._chains.chain import SHEARS, GChain
from ..._chains.spectrum import Spectrum
from ..._linalg.arrays import off_diagonal_energy
from ..._linalg.null_space import components_of
from ..._matrix.grading import magnitudes
from ..._runtime.progress import Progress
from ..._runtime.sizes import INSERTING_SHEARS_UP_TO, LARGE_GRAPH, SMALL_ROUNDS_UP_TO
from ..._runtime.types import Array
from ..family import Family, Sweeps, Task
from ..fitter import FittedChain, Fitter
from ..growth import TOO_FINE, Schedule, thorough_schedule
from ..ladder.finishing import with_zeros
from ..ladder.growing import LadderFit
from ..ladder.probes import bytes_needed
from ..problem import Problem
from ..rotations.family import RotationFamily
from ..scales import ScaleErrors
from .growing import Shears
from .lifting import lift
from .model import Model
from .sweeps import GeneralSweeps

_NEARLY_EXACT = 0.01
_LEVELLING = 30  # components whose weights differ by this factor or more are made alike


class ShearFamily(Family):
    # Shears gain more from refinement than rotations, and need it to stay well conditioned.
    step_flops, paper_matrices, affordable_work = SHEARS.flops, 12, 8e9
    multiscale_up_to, modes_come_first = LARGE_GRAPH, False

    def fitter(self, task: Task, method: str, tol: float) -> Fitter:
        """A symmetric matrix starts from half as many rotations, each lifted to two shears."""
        problem = task.problem
        fitter = Shears(problem.target, problem.lowest, task.complex_pairs, task.rng, task.progress)
        if not problem.matrix.has_real_spectrum:
            return fitter
        family = RotationFamily()
        half = task._replace(budget=task.budget // 2, expected=task.expected // 2)
        rotations = family.grown(family.fitter(half, method, tol), half, method, tol)
        assert isinstance(rotations.chain, GChain)
        shears, values = lift(rotations.chain, np.maximum(rotations.spectrum.real, problem.lowest))
        fitter.state, fitter.value = Model(shears, Spectrum.of_real(values)), rotations.history[-1]
        fitter.record()
        if method != "greedy" and len(shears) and fitter.error > TOO_FINE:
            fitter.refine(100)
            fitter.record()
        return fitter

    def multiscale(self, task: Task, count: int) -> list[FittedChain]:
        if count == 0 or off_diagonal_energy(task.problem.target) == 0:
            return [self.fit(task._replace(budget=0), "greedy")]
        task.progress.phase("diffusing", 1)
        # Scaling a component keeps its eigenvectors, and lets all share the same heat kernels.
        problem, sizes = task.problem, magnitudes(task.problem.target, _LEVELLING)
        if sizes.min() < 1:
            problem = problem.with_rows_over(sizes)
            longest = ScaleErrors(problem.matrix, task.progress).longest_time()
        else:
            longest = task.longest_time()
        ladder = LadderFit(problem, count, longest, task.rng, task.progress)
        fits = [ladder.with_real_eigenvalues()]
        if task.complex_pairs:
            fits.append(ladder.with_complex_pairs())
        return [_scaled_back(fit, sizes, problem, task.problem) for fit in fits]

    def multiscale_with_rivals(self, task: Task) -> list[FittedChain]:
        """Descent on random probes never ends exactly. If it comes close, refining may."""
        fits = self.multiscale(task, task.budget)
        if not task.is_met(fits[-1], _NEARLY_EXACT):
            return fits
        rival = self.fit(task, "refined")
        return [*fits, rival._replace(spectrum=with_zeros(rival.spectrum, task.problem))]

    def multiscale_bytes(self, problem: Problem, count: int) -> float:
        return bytes_needed(problem.n)

    def sweeps(self, problem: Problem, start: Array, count: int, progress: Progress) -> Sweeps:
        matrix = problem.target
        return GeneralSweeps(matrix, start, components_of(matrix), count, problem.lowest, progress)

    def schedule(self, method: str, n: int) -> Schedule:
        if method == "greedy":
            return Schedule(stages=4 if n <= LARGE_GRAPH else 2, iterations=0)
        if method == "thorough":
            return thorough_schedule(n)
        if n > INSERTING_SHEARS_UP_TO:
            return Schedule(stages=12, iterations=15)
        inserted = 1 / 8 if n <= SMALL_ROUNDS_UP_TO else 1 / 3
        return Schedule(stages=12, iterations=12, inserted=inserted)


def _scaled_back(
    fit: FittedChain, sizes: Array, levelled: Problem, problem: Problem
) -> FittedChain:
    spectrum, share = fit.spectrum, problem.objective.energy / levelled.objective.energy
    spectrum = Spectrum(
        spectrum.real * sizes, spectrum.pairs, spectrum.imag * sizes[spectrum.pairs[:, 0]]
    )
    return FittedChain(fit.chain, spectrum, [share * value for value in fit.history], "multiscale")
