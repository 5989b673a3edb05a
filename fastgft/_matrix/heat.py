"""A ladder of ever narrower heat kernels, by which a transform is measured at each scale."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._linalg.polynomials.diffusion import LONGEST_SERIES, diffusions
from .._runtime.progress import Progress
from .._runtime.sizes import LARGE_GRAPH
from .._runtime.types import Array
from .graph_matrix import GraphMatrix

# Over the mean out-degree. The first few rungs always count, and the others while a mode is left.
_DIRECTED_TIMES, _ALWAYS = np.logspace(0, 8, 17), 7
_AFTER_ALL = 1e9  # by then only the null vectors are left, unless the ladder is too short
_MODE_LEFT = 0.05  # the energy of a mode that has fallen to a quarter, to be sure of a half
_PROBES, _DIRECTED_PROBES = 16, 32
_TOL, _TOL_IF_LARGE = 1e-3, 0.01  # of the truth, where no series gives it to rounding
_EXPLODED = 1e15  # the fit squares such numbers in float32
_FEWEST_MODES = 4
_LONGEST = 1e13  # in t · λmax; beyond it rounding takes over


class Rung(NamedTuple):
    """``truth`` is what the heat kernel exp(−``time`` · λ) makes of the ``noise``."""

    time: float
    noise: Array
    truth: Array


def rungs(matrix: GraphMatrix, progress: Progress) -> Iterator[Rung]:
    """For a matrix that is not complex. The widest comes first, and each goes on from the last."""
    if matrix.has_real_spectrum:
        return _symmetric_rungs(matrix, progress)
    if not matrix.operator.decays:
        raise ValueError(
            "heat kernels, by which scales are measured, may grow without bound on this matrix: it "
            "is not symmetric, and its diagonal does not dominate as a Laplacian's does. "
            "Use filter_error"
        )
    return _directed_rungs(matrix, progress)


def _directed_rungs(matrix: GraphMatrix, progress: Progress) -> Iterator[Rung]:
    """The noise keeps its mean, since where that ends up is part of what the arrows decide."""
    operator = matrix.operator
    noise = np.random.default_rng(0).standard_normal((matrix.n, _DIRECTED_PROBES))
    diagonal = operator.matrix.diagonal()
    times = np.r_[_DIRECTED_TIMES, _AFTER_ALL] / diagonal.mean()
    truths = []
    for truth in diffusions(operator, noise, times, _TOL, progress):
        if not np.abs(truth).max() < _EXPLODED:
            raise ValueError(
                f"heat kernels magnify a signal over {_EXPLODED:.0e} times on this matrix, so no "
                "well-conditioned basis is near it; use another Laplacian, such as 'magnetic'"
            )
        truths.append(truth)
    end = truths.pop()
    # Vertices with minute weights may not have moved at all yet.
    pull = (operator.matrix @ end)[diagonal > 0] / diagonal[diagonal > 0, None]
    is_endless = np.vdot(pull, pull) > _MODE_LEFT * _DIRECTED_PROBES
    for k, (time, truth) in enumerate(zip(times, truths, strict=False)):
        if np.vdot(truth, truth) < 0.01 * _DIRECTED_PROBES:  # a matrix with no zero has died away
            return
        left = np.sum((truth - end) ** 2) / _DIRECTED_PROBES
        if k >= _ALWAYS and left < _MODE_LEFT and not is_endless:
            return
        yield Rung(float(time), noise, truth)


def _symmetric_rungs(matrix: GraphMatrix, progress: Progress) -> Iterator[Rung]:
    """The noise has no part in the null space, and the truth is converged."""
    operator, scale, null = matrix.operator, matrix.scale_column, matrix.null
    width = 2 * operator.radius
    noise = np.random.default_rng(0).standard_normal((matrix.n, _PROBES))
    noise -= null @ (null.T @ noise)
    fewest = _FEWEST_MODES * matrix.copies
    if matrix.starts_at_zero and not matrix.nullity:  # its null vectors may be unknown
        fewest += matrix.components.max() + 1
    longest = _LONGEST if matrix.starts_at_zero else LONGEST_SERIES
    signals, steps = noise / scale, np.arange(1, 1 + round(2 * np.log10(longest)))
    times = np.sqrt(10) ** steps / 1.01 / width if width > 0 else steps[:0]
    tol = _TOL_IF_LARGE if matrix.n > LARGE_GRAPH else _TOL
    for time, truth in zip(times, diffusions(operator, signals, times, tol, progress), strict=True):
        progress.advance()
        if np.vdot(noise, truth * scale) / _PROBES < fewest:
            return
        yield Rung(float(time), signals, truth)
        # This counts the modes that twice the time keeps, which are more than the next rung's.
        if np.sum((truth * scale) ** 2) / _PROBES < fewest:
            return
