"""How each kind of chain is fitted: its fitters, its schedules and its costs."""

from abc import ABC, abstractmethod
from copy import deepcopy
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from .._chains.chain import ROTATIONS, SHEARS, UNITARY, Chain, ChainKind, GChain
from .._chains.spectrum import Spectrum
from .._linalg.norms import off_diagonal_energy
from .._linalg.null_space import magnitudes
from .._runtime.progress import Progress
from .._runtime.types import Array, Sparse
from .fitter import Fitter
from .growth import TOO_FINE, Schedule, expected_steps, grow
from .ladder.finishing import with_zeros
from .ladder.growing import LadderFit
from .multiscale.hierarchy import fit_multiscale
from .problem import Problem
from .result import FittedChain
from .rotations.growing import may_be_exact, rotation_fitter
from .rotations.sweeps import SymmetricSweeps
from .shears.growing import Shears
from .shears.lifting import lift
from .shears.model import Model
from .shears.sweeps import GeneralSweeps
from .sizes import (
    DENSE_LIMIT,
    LARGE_FOR_SHEARS,
    MULTISCALE_ROTATIONS_UP_TO,
    MULTISCALE_SHEARS_UP_TO,
    SMALL_FOR_ROTATIONS,
    SMALL_FOR_SHEARS,
)

_NEARLY_EXACT = 1e-3


class Task(NamedTuple):
    """What every method is given."""

    problem: Problem
    budget: int
    expected: int  # the likely length, which is less than the budget if only ``tol`` ends the fit
    tol: float
    most_work: float  # no refinement once a gradient costs more than this
    complex_pairs: bool
    rng: np.random.Generator
    progress: Progress


class Sweeps(Protocol):
    """A chain under Algorithm 1."""

    eigenvalues: Array

    @property
    def chain(self) -> Chain: ...
    def sweep(self, full: bool) -> None: ...
    def update_eigenvalues(self) -> None: ...
    def objective(self) -> float: ...


class Family(ABC):
    """The choices that differ between rotations and shears."""

    kind: ChainKind
    paper_matrices: int  # dense n × n arrays that Algorithm 1 holds at once
    affordable_work: float  # "auto" refines while a gradient touches fewer entries than this
    multiscale_up_to: int  # vertices, for "auto"
    greedy_can_be_exact: bool

    def fit(self, task: Task, method: str) -> FittedChain:
        """A chain of the whole budget, by a method that lowers the paper's objective."""
        return self.grown(self.fitter(task, method, 0.0), task, method, 0.0)

    def grown(self, fitter: Fitter, task: Task, method: str, tol: float) -> FittedChain:
        schedule = self.schedule(method, fitter.n)._replace(most_work=task.most_work)
        task.progress.phase(method, expected_steps(schedule, fitter.n, task.expected))
        grow(fitter, schedule, task.budget, tol)
        return fitter.best()._replace(method=method)

    @abstractmethod
    def fitter(self, task: Task, method: str, tol: float) -> Fitter:
        """A fit that is ready to be `grown`."""

    @abstractmethod
    def multiscale(self, task: Task, count: int) -> list[FittedChain]:
        """One or more chains of ``count`` steps; the last is the most refined."""

    @abstractmethod
    def multiscale_or_exact(self, task: Task) -> list[FittedChain]:
        """`multiscale`, which never ends exactly, with rivals where the paper's objective might."""

    def schedule(self, method: str, n: int) -> Schedule:
        if method == "greedy":
            return self._greedy(n)
        if method != "thorough":
            return self._refined(n)
        if n > DENSE_LIMIT:
            return Schedule(24, 30)
        return Schedule(16, 12, 1 / 8, min(24, max(4, 8000 // n)))

    @abstractmethod
    def _greedy(self, n: int) -> Schedule: ...

    @abstractmethod
    def _refined(self, n: int) -> Schedule: ...

    @abstractmethod
    def sweeps(
        self,
        matrix: Sparse,
        start: Array,
        component: Array,
        count: int,
        lowest: float,
        progress: Progress,
    ) -> Sweeps:
        """``count`` steps initialised for the eigenvalues ``start``, ready to be swept."""


class RotationFamily(Family):
    kind, paper_matrices, affordable_work = ROTATIONS, 4, 4e8
    multiscale_up_to, greedy_can_be_exact = MULTISCALE_ROTATIONS_UP_TO, True

    def fitter(self, task: Task, method: str, tol: float) -> Fitter:
        return rotation_fitter(task.problem.target, task.expected, task.tol, task.progress)

    def multiscale(self, task: Task, count: int) -> list[FittedChain]:
        problem = task.problem
        task.progress.phase("multiscale", count)
        # Frequencies count from the bottom of the spectrum, where that is above zero.
        low = problem.target_operator.centre - problem.target_operator.radius
        shifted = problem.target - low * sparse.eye_array(problem.n) if low else problem.target
        # Scaling a component keeps its eigenvectors, and stops a light one from being overlooked.
        sizes = magnitudes(shifted)
        levelled = shifted if sizes.min() == 1 else sparse.csr_array(shifted / sizes[:, None])
        fit = fit_multiscale(levelled, problem.null, count, task.progress)
        values = fit.spectrum.real * sizes + low
        history = fit.history
        if levelled is not shifted:
            left = max(problem.objective.energy - values @ values, problem.objective.goal(1e-4))
            history = [off_diagonal_energy(shifted), float(left)]
        return [FittedChain(fit.chain, Spectrum.of_real(values), history, "multiscale")]

    def multiscale_or_exact(self, task: Task) -> list[FittedChain]:
        """On a small graph the paper's objective can afford to insert steps in mid-chain, and the
        exact modes cover most of what it neglects. So there it is a rival even if it is not exact.
        """
        problem, rivals = task.problem, []
        small = problem.n <= SMALL_FOR_ROTATIONS
        if may_be_exact(problem.target, task.budget, task.progress):
            for method in ("greedy", "refined") if small else ("greedy",):
                rivals = [self.fit(task, method)]
                if rivals[0].history[-1] <= problem.objective.goal(TOO_FINE):
                    return rivals
        (fit,) = self.multiscale(task, task.budget)
        if not rivals and fit.history[-1] <= problem.objective.goal(_NEARLY_EXACT):
            return [fit, self.fit(task, "greedy")]
        return [fit, *rivals] if small else [fit]

    def _greedy(self, n: int) -> Schedule:
        return Schedule(1, 0)

    def _refined(self, n: int) -> Schedule:
        return Schedule(12, 15) if n > SMALL_FOR_ROTATIONS else Schedule(16, 10, 1 / 6)

    def sweeps(
        self,
        matrix: Sparse,
        start: Array,
        component: Array,
        count: int,
        lowest: float,
        progress: Progress,
    ) -> Sweeps:
        return SymmetricSweeps(matrix, start, component, count, progress)


class UnitaryFamily(RotationFamily):
    """Complex rotations, which are not inserted in mid-chain."""

    kind, affordable_work = UNITARY, 1e8

    def schedule(self, method: str, n: int) -> Schedule:
        stages = {"greedy": (1, 0), "thorough": (32, 40)}
        return Schedule(*stages.get(method, (12, 15) if n > SMALL_FOR_ROTATIONS else (24, 15)))


class ShearFamily(Family):
    # Shears gain more from refinement than rotations, and need it to stay well conditioned.
    kind, paper_matrices, affordable_work = SHEARS, 12, 8e9
    multiscale_up_to, greedy_can_be_exact = MULTISCALE_SHEARS_UP_TO, False

    def fitter(self, task: Task, method: str, tol: float) -> Fitter:
        """A symmetric matrix starts from half as many rotations, each lifted to two shears."""
        problem = task.problem
        fitter = Shears(problem.target, problem.lowest, task.complex_pairs, task.rng, task.progress)
        if not problem.symmetric:
            return fitter
        family, half = (
            RotationFamily(),
            task._replace(budget=task.budget // 2, expected=task.expected // 2),
        )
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
        ladder = LadderFit(task.problem, count, task.rng, task.progress)
        fits = [ladder.with_real_eigenvalues()]
        if task.complex_pairs:
            fits.append(ladder.with_complex_pairs())
        return [fit._replace(method="multiscale") for fit in fits]

    def multiscale_or_exact(self, task: Task) -> list[FittedChain]:
        problem = task.problem
        for pairs in sorted({False, task.complex_pairs}) if problem.n <= SMALL_FOR_SHEARS else ():
            # With a generator of its own, so that complex_pairs does not change the other chains.
            fit = self.fit(task._replace(complex_pairs=pairs, rng=deepcopy(task.rng)), "refined")
            if fit.history[-1] <= problem.objective.goal(_NEARLY_EXACT):
                return [fit._replace(spectrum=with_zeros(fit.spectrum, problem))]
        return self.multiscale(task, task.budget)

    def _greedy(self, n: int) -> Schedule:
        return Schedule(4 if n <= LARGE_FOR_SHEARS else 2, 0)

    def _refined(self, n: int) -> Schedule:
        return Schedule(12, 15) if n > 1500 else Schedule(12, 12, 1 / 8 if n <= 512 else 1 / 3)

    def sweeps(
        self,
        matrix: Sparse,
        start: Array,
        component: Array,
        count: int,
        lowest: float,
        progress: Progress,
    ) -> Sweeps:
        return GeneralSweeps(matrix, start, component, count, lowest, progress)
