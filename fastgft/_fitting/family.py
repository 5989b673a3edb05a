"""What a kind of chain must supply to be fitted. Each kind has it in a ``family.py`` of its own."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from .._chains.chain import Chain
from .._runtime.progress import Progress
from .._runtime.types import Array
from .fitter import FittedChain, Fitter
from .growth import Schedule, expected_steps, grow
from .problem import Problem


class Task(NamedTuple):
    """What every method is given."""

    problem: Problem
    budget: int
    expected: int  # the likely length, which is less than the budget if only ``tol`` ends the fit
    tol: float
    most_work: float  # no refinement once a gradient costs more than this
    complex_pairs: bool
    exact_modes: int  # that will replace the lowest fitted ones, beside the null vectors
    longest_time: Callable[[], float]  # of the heat kernels by which the result will be measured
    rng: np.random.Generator
    progress: Progress

    def is_met(self, fit: FittedChain, error: float) -> bool:
        return fit.history[-1] <= self.problem.objective.goal(error)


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

    step_flops: int
    paper_matrices: int  # dense n × n arrays that Algorithm 1 holds at once
    affordable_work: float  # "auto" refines while a gradient touches fewer entries than this
    multiscale_up_to: float  # vertices; beyond them "auto" finds the multiscale method too slow
    modes_come_first: bool  # its exact modes are found before the chain, and always used

    def fit(self, task: Task, method: str) -> FittedChain:
        """A chain of the whole budget, by a method that lowers the paper's objective."""
        return self.grown(self.fitter(task, method, 0.0), task, method, 0.0)

    def grown(self, fitter: Fitter, task: Task, method: str, tol: float) -> FittedChain:
        schedule = self.schedule(method, fitter.n)._replace(most_work=task.most_work)
        task.progress.phase(method, expected_steps(schedule, fitter.n, task.expected))
        grow(fitter, schedule, task.budget, tol)
        return fitter.best()._replace(method=method)

    def exact_chain(self, task: Task) -> FittedChain | None:
        """A chain that diagonalises the matrix, if a quick try finds one."""
        return None

    @abstractmethod
    def fitter(self, task: Task, method: str, tol: float) -> Fitter:
        """A fit that is ready to be `grown`."""

    @abstractmethod
    def multiscale(self, task: Task, count: int) -> list[FittedChain]:
        """One or more chains of ``count`` steps; the last is the most refined."""

    @abstractmethod
    def multiscale_with_rivals(self, task: Task) -> list[FittedChain]:
        """`multiscale` for the whole budget, and any other chain that may turn out truer."""

    @abstractmethod
    def multiscale_bytes(self, problem: Problem, count: int) -> float:
        """About the most memory that `multiscale` takes."""

    @abstractmethod
    def sweeps(self, problem: Problem, start: Array, count: int, progress: Progress) -> Sweeps:
        """``count`` steps initialised for the eigenvalues ``start``, ready to be swept."""

    @abstractmethod
    def schedule(self, method: str, n: int) -> Schedule:
        """How ``"greedy"``, ``"refined"`` or ``"thorough"`` grows a chain on n vertices."""
