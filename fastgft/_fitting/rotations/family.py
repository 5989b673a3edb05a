"""How chains of rotations are fitted, real or complex."""

import numpy as np
from scipy import sparse

from ..._chains.chain import ROTATIONS, UNITARY
from ..._chains.spectrum import Spectrum
from ..._linalg.arrays import off_diagonal_energy
from ..._linalg.null_space import components_of
from ..._matrix.grading import magnitudes
from ..._runtime.progress import Progress
from ..._runtime.sizes import DENSE_LIMIT, INSERTING_ROTATIONS_UP_TO
from ..._runtime.types import Array
from ..family import Family, Sweeps, Task
from ..fitter import FittedChain, Fitter
from ..growth import TOO_FINE, Schedule, thorough_schedule
from ..multiscale.hierarchy import fit_multiscale
from ..problem import Problem
from .growing import may_be_exact, rotation_fitter
from .sparse_jacobi import most_entries
from .sweeps import SymmetricSweeps

_NEARLY_EXACT = 1e-3
# At the multiscale fit's peak on a sensor graph. A dense point cloud takes up to twice as much,
# which is one reason why a request may have only half of the memory.
_BYTES_A_STEP = 500
# Hubs that couple so many times more pairs than the working matrix may hold fill it to its bound.
_HUBS, _BYTES_AROUND_HUBS = 4, 2500


class RotationFamily(Family):
    step_flops, paper_matrices, affordable_work = ROTATIONS.flops, 4, 4e8
    multiscale_up_to, modes_come_first = np.inf, True

    def fitter(self, task: Task, method: str, tol: float) -> Fitter:
        return rotation_fitter(task.problem.target, task.expected, task.tol, task.progress)

    def exact_chain(self, task: Task) -> FittedChain | None:
        """Plain Jacobi diagonalises forests of stars and the like well within the budget."""
        if task.problem.n > DENSE_LIMIT:
            return None
        fit = self.fit(task, "greedy")
        return fit if task.is_met(fit, TOO_FINE) else None

    def multiscale(self, task: Task, count: int) -> list[FittedChain]:
        problem = task.problem
        task.progress.phase("multiscale", count)
        # Frequencies count from the bottom of the spectrum, where that is above zero.
        low = problem.matrix.operator.low / problem.unit
        shifted = problem.target - low * sparse.eye_array(problem.n) if low else problem.target
        # Scaling a component keeps its eigenvectors, and stops a light one from being overlooked.
        sizes = magnitudes(shifted)
        levelled = shifted if sizes.min() == 1 else sparse.csr_array(shifted / sizes[:, None])
        fit = fit_multiscale(levelled, problem.null, count, task.exact_modes, task.progress)
        values = fit.spectrum.real * sizes + low
        history = fit.history
        if levelled is not shifted:
            left = max(problem.objective.energy - values @ values, problem.objective.goal(1e-4))
            history = [off_diagonal_energy(shifted), float(left)]
        return [FittedChain(fit.chain, Spectrum.of_real(values), history, "multiscale")]

    def multiscale_with_rivals(self, task: Task) -> list[FittedChain]:
        """The multiscale method never ends exactly, and the paper's objective sometimes does.

        On a small graph that objective can afford to insert steps in mid-chain, and the exact modes
        cover what it neglects. There it is often a third truer, so it is a rival even if inexact.
        """
        rivals, small = [], task.problem.n <= INSERTING_ROTATIONS_UP_TO
        if may_be_exact(task.problem.target, task.budget, task.progress):
            for method in ("greedy", "refined") if small else ("greedy",):
                rivals = [self.fit(task, method)]
                if task.is_met(rivals[0], TOO_FINE):
                    return rivals
        (fit,) = self.multiscale(task, task.budget)
        if not rivals and task.is_met(fit, _NEARLY_EXACT):
            return [fit, self.fit(task, "greedy")]
        return [fit, *rivals] if small else [fit]

    def multiscale_bytes(self, problem: Problem, count: int) -> float:
        matrix = problem.target
        coupled = np.sum(np.diff(matrix.indptr).astype(float) ** 2)  # pairs of one's neighbours
        fills = coupled > _HUBS * most_entries(matrix.nnz, count)
        return (_BYTES_AROUND_HUBS if fills else _BYTES_A_STEP) * count * matrix.dtype.itemsize / 8

    def sweeps(self, problem: Problem, start: Array, count: int, progress: Progress) -> Sweeps:
        matrix = problem.target
        return SymmetricSweeps(matrix, start, components_of(matrix), count, progress)

    def schedule(self, method: str, n: int) -> Schedule:
        if method == "greedy":
            return Schedule(stages=1, iterations=0)
        if method == "thorough":
            return thorough_schedule(n)
        if n > INSERTING_ROTATIONS_UP_TO:
            return Schedule(stages=12, iterations=15)
        return Schedule(stages=16, iterations=10, inserted=1 / 6)


class UnitaryFamily(RotationFamily):
    """Complex rotations. They are not inserted in mid-chain, and take more stages instead."""

    step_flops, affordable_work = UNITARY.flops, 1e8

    def schedule(self, method: str, n: int) -> Schedule:
        if method == "greedy":
            return super().schedule(method, n)
        if method == "thorough":
            return Schedule(stages=32, iterations=40)
        return Schedule(stages=12 if n > INSERTING_ROTATIONS_UP_TO else 24, iterations=15)
