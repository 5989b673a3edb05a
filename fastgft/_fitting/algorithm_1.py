"""Algorithm 1 of the paper: initialise, then sweep until the objective settles."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._chains.spectrum import Spectrum
from .._inputs import checks
from .._linalg.arrays import off_diagonal_energy
from .._pickling import restore
from .._runtime.types import Array, Sparse
from .family import Family, Task
from .fitter import FittedChain

_JITTER = 0.3  # of the off-diagonal norm of a row


@dataclass(frozen=True, eq=False)
class PaperOptions:
    """Settings of the paper's Algorithm 1, passed as ``method=PaperOptions(...)``.

    ``method="paper"`` is the same as ``method=PaperOptions()``.

    Attributes
    ----------
    eigenvalues : array of n real numbers, optional
        The starting eigenvalues, in any order. By default, the diagonal of the matrix.
    update_eigenvalues : bool
        Refit the eigenvalues after each sweep (Lemmas 1 and 2), or keep the starting ones.
    full_update : bool
        Choose each step's indices anew in every sweep, at O(n²) a step. By default
        sweeps only polish: they keep the indices and update the values.
    epsilon : float
        Stop once a sweep lowers the objective by less than this fraction of it.
    max_sweeps : int
        Stop after this many sweeps in any case. With 0, only initialise.

    Examples
    --------
    >>> G = fastgft.graphs.sensor(32)
    >>> F = fastgft.fit(G, method=fastgft.PaperOptions(max_sweeps=2, epsilon=0), exact_modes=0)
    >>> len(F.history)  # the initialisation, and two sweeps
    3
    """

    eigenvalues: ArrayLike | None = None
    update_eigenvalues: bool = True
    full_update: bool = False
    epsilon: float = 1e-2
    max_sweeps: int = 50

    def __post_init__(self) -> None:
        checks.flag(self.update_eigenvalues, "update_eigenvalues")
        checks.flag(self.full_update, "full_update")
        checks.positive_number(self.epsilon, "epsilon", or_zero=True)
        checks.whole_number(self.max_sweeps, "max_sweeps")
        if self.eigenvalues is not None:
            values = np.array(self.eigenvalues)
            if values.ndim != 1 or values.dtype.kind not in "iuf" or not np.isfinite(values).all():
                raise ValueError(
                    "eigenvalues must be a list of finite real numbers; of complex ones, "
                    "pass the real parts"
                )
            object.__setattr__(self, "eigenvalues", values.astype(float))

    def __reduce__(self) -> tuple[Any, ...]:
        return restore, ("PaperOptions", asdict(self))

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> "PaperOptions":
        return cls(**state)


def algorithm_1(task: Task, family: Family, options: PaperOptions, count: int) -> FittedChain:
    """A chain of ``count`` steps. It never joins two components, which exact modes rely on."""
    problem, progress, diagonal = task.problem, task.progress, task.problem.target.diagonal()
    if options.eigenvalues is None:
        start = _untied(problem.target, problem.lowest, task.rng)
    else:
        start = np.empty(len(diagonal))
        start[np.argsort(diagonal, kind="stable")] = np.sort(options.eigenvalues) / problem.unit
    progress.phase("initialising", count)
    sweeps = family.sweeps(problem, start, count, progress)

    chain, eigenvalues, history = sweeps.chain, start.copy(), [sweeps.objective()]
    for number in range(1, options.max_sweeps + 1):
        progress.phase(f"sweep {number}", len(chain))
        sweeps.sweep(options.full_update)
        if options.update_eigenvalues:
            sweeps.update_eigenvalues()
        objective, before = sweeps.objective(), history[-1]
        if not objective < before:  # only by rounding
            break
        chain, eigenvalues = sweeps.chain, sweeps.eigenvalues.copy()
        history.append(objective)
        if before - objective < options.epsilon * before or problem.objective.is_exact(objective):
            break
    return FittedChain(chain, Spectrum.of_real(eigenvalues), history, "paper")


def _untied(matrix: Sparse, lowest: float, rng: np.random.Generator) -> Array:
    """The diagonal with equal entries moved apart, since Theorems 1 and 3 score those at zero."""
    diagonal = matrix.diagonal()
    _, group, size = np.unique(diagonal.round(12), return_inverse=True, return_counts=True)
    width = _JITTER * np.sqrt(off_diagonal_energy(matrix) / len(diagonal))
    noise = width * rng.uniform(-1, 1, len(diagonal)) * (size[group] > 1)
    return np.where(diagonal + noise < lowest, diagonal - noise, diagonal + noise)
