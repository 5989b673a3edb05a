"""Algorithm 1 of the paper: initialise, then sweep until the objective settles."""

from typing import Protocol

import numpy as np
from scipy.sparse.csgraph import connected_components

from .._chains.chain import Chain
from .._chains.spectrum import Spectrum
from .._progress import Progress
from .._types import Array, Sparse
from .fitter import Fit, energy, off_diagonal_energy
from .general.paper import GeneralSweeps
from .growth import DIAGONAL
from .options import Request
from .symmetric.paper import SymmetricSweeps

_JITTER = 0.3  # of the off-diagonal norm of a row


class Sweeps(Protocol):
    eigenvalues: Array

    @property
    def chain(self) -> Chain: ...
    def sweep(self, full: bool) -> None: ...
    def update_eigenvalues(self) -> None: ...
    def objective(self) -> float: ...


def algorithm_1(
    matrix: Sparse, scale: float, lowest: float, count: int, request: Request, progress: Progress
) -> Fit:
    """Fit ``count`` transforms to ``matrix``, which is the caller's divided by ``scale``."""
    options, diagonal = request.paper, matrix.diagonal()
    if options.eigenvalues is None:
        start = _untied(matrix, lowest, request.rng)
    else:
        start = np.empty(len(diagonal))
        start[np.argsort(diagonal, kind="stable")] = np.sort(options.eigenvalues) / scale
    # Exact modes rely on a chain never joining two components.
    component = connected_components(matrix, directed=False)[1]
    progress.phase("initialising", count)
    sweeps: Sweeps = (
        SymmetricSweeps(matrix, start, component, count, progress)
        if request.rotations
        else GeneralSweeps(matrix, start, component, count, lowest, progress)
    )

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
        if before - objective < options.epsilon * before or objective < DIAGONAL**2 * energy(
            matrix
        ):
            break
    return Fit(chain, Spectrum.of_real(eigenvalues), history)


def _untied(matrix: Sparse, lowest: float, rng: np.random.Generator) -> Array:
    """The diagonal with equal entries moved apart, since Theorems 1 and 3 score those at zero."""
    diagonal = matrix.diagonal()
    _, group, size = np.unique(diagonal.round(12), return_inverse=True, return_counts=True)
    width = _JITTER * np.sqrt(off_diagonal_energy(matrix) / len(diagonal))
    noise = width * rng.uniform(-1, 1, len(diagonal)) * (size[group] > 1)
    return np.where(diagonal + noise < lowest, diagonal - noise, diagonal + noise)
