"""How each kind of chain is fitted: its schedules, its costs and its steps of Algorithm 1."""

from abc import ABC, abstractmethod
from typing import Protocol

from .._chains.chain import ROTATIONS, SHEARS, UNITARY, Chain, ChainKind
from .._runtime.progress import Progress
from .._runtime.types import Array, Sparse
from .growth import Schedule
from .rotations.sweeps import SymmetricSweeps
from .shears.sweeps import GeneralSweeps
from .sizes import DENSE_LIMIT, LARGE_FOR_SHEARS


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

    def _greedy(self, n: int) -> Schedule:
        return Schedule(1, 0)

    def _refined(self, n: int) -> Schedule:
        return Schedule(12, 15) if n > 600 else Schedule(16, 10, 1 / 6)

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
        return Schedule(*stages.get(method, (12, 15) if n > 600 else (24, 15)))


class ShearFamily(Family):
    # Shears gain more from refinement than rotations, and need it to stay well conditioned.
    kind, paper_matrices, affordable_work = SHEARS, 12, 8e9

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
