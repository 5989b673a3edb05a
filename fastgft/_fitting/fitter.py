"""What the growth schedules need from a fit in progress, of either kind."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

from .._chains.chain import Chain
from .._chains.spectrum import Spectrum
from .._linalg.arrays import off_diagonal_energy
from .._runtime.progress import Progress
from .._runtime.types import Sparse
from .objective import Frobenius


class FittedChain(NamedTuple):
    """A chain with its eigenvalues, and the objective after each stage that lowered it."""

    chain: Chain
    spectrum: Spectrum
    history: list[float]
    method: str = ""  # that found it


class Fitter(ABC):
    """A chain being fitted to ``matrix``, whose largest entry is 1.

    ``value`` is the objective's at ``state``. A state is immutable, so keeping one is enough to
    return to it.
    """

    def __init__(self, matrix: Sparse, state: Any, progress: Progress) -> None:
        self.matrix, self.n, self.progress = matrix, matrix.shape[0], progress
        self.objective = Frobenius(matrix)
        self.state, self.value = state, off_diagonal_energy(matrix)
        self.history = [self.value]
        self._best = state

    @property
    def error(self) -> float:
        return self.objective.error(self.value)

    def __len__(self) -> int:
        return len(self._parts(self.state)[0])

    def record(self) -> None:
        """Keep the present state if it is the best so far."""
        if self.value < self.history[-1]:
            self._best = self.state
            self.history.append(self.value)

    def restore_best(self) -> None:
        if self.state is not self._best:
            self.state, self.value = self._best, self.history[-1]
            self._forget()

    def best(self) -> FittedChain:
        return FittedChain(*self._parts(self._best), list(self.history))

    @abstractmethod
    def _parts(self, state: Any) -> tuple[Chain, Spectrum]: ...

    @abstractmethod
    def _forget(self) -> None:
        """Drop whatever was derived from an earlier state."""

    @abstractmethod
    def append(self, count: int, goal: float) -> None:
        """Add up to ``count`` greedy steps at one end, or until the objective reaches ``goal``."""

    def insert(self, count: int) -> None:  # noqa: B027
        """Add up to ``count`` steps anywhere in the chain, for `refine` to set.

        It needs dense matrices, so by default nothing is added.
        """

    @abstractmethod
    def refine(self, iterations: int, spare: int = 0) -> None:
        """Optimise all steps at once, and then remove the ``spare`` least useful."""

    def settle(self) -> None:  # noqa: B027
        """Bring the eigenvalues up to date after greedy steps, if they need it and it is cheap."""
