"""Bounds on a matrix's eigenvalues, on which polynomials of any degree are safe.

A long polynomial is huge just outside its interval, so an estimate will not do. Gershgorin's discs
are a proof, but near hubs they are up to twice too wide. Lanczos iterations come closer, and can
check a bound b: if p is their last orthonormal polynomial, then the modes at or beyond b hold at
most 1/p(b)² of the start's energy. A random start gives each mode about 1/n. So the iterations go
on until a mode beyond b could hide only if all the starts had missed it by an absurd chance.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import eigvalsh_tridiagonal

from .._linalg.krylov.sparse_lanczos import Lanczos
from .._linalg.operator import Operator
from .._linalg.probes import probe_generator
from .._runtime.progress import SILENT
from .._runtime.simd import NARROW_LANES
from .._runtime.types import Array, Sparse

# How far a bound may lie beyond the spectrum, relative to the norm. The first takes some dozens of
# steps. The second can take them all, and then leaves about 1e-4.
QUICK, TIGHT = 0.01, 1e-12
_CHANCE = 1e-10  # that a bound is wrong
_FIRST_STEPS, _MOST_STEPS = 32, 600
_MARGINS = 2.0 ** np.arange(45)  # for the last step, as multiples of the one that was wanted


class Enclosure(NamedTuple):
    """All eigenvalues lie from ``low`` to ``high``, and they span ``lowest`` to ``highest``."""

    low: float
    high: float
    lowest: float
    highest: float


def gershgorin(matrix: Sparse) -> tuple[float, float]:
    """The real ends of one disc around the rows' Gershgorin discs, on which ‖X‖_∞ ≤ 1."""
    diagonal = matrix.diagonal().real
    sums = np.add.reduceat(np.append(np.abs(matrix.data), 0), matrix.indptr[:-1])
    reach = sums * (np.diff(matrix.indptr) > 0) - np.abs(diagonal)
    return float((diagonal - reach).min()), float((diagonal + reach).max())


def disc_of(matrix: Sparse) -> tuple[float, float]:
    """The real ends of a disc that holds the eigenvalues of any matrix.

    Filters such as exp(−tλ) are huge left of zero, so one that stays right of it is preferred.
    """
    rounding = 1e-9 * np.abs(matrix.data).max(initial=0)
    discs = gershgorin(matrix), gershgorin(sparse.csr_array(matrix.T))
    return min(discs, key=lambda ends: (ends[0] < -rounding, ends[1] - ends[0]))


def enclosure_of(
    operator: Operator, proved: tuple[float, float], slack: float, has_low: bool
) -> Enclosure:
    """For a real symmetric matrix, whose ``operator`` need only have its scale for a radius.

    If it ``has_low``, the lower of the ``proved`` bounds is an eigenvalue.
    """
    n, unit = operator.matrix.shape[0], operator.radius
    run = Lanczos(operator, probe_generator().uniform(-1, 1, (n, NARROW_LANES)))
    while True:
        steps = len(run.alphas)
        run.advance(min(max(_FIRST_STEPS, steps + steps // 2), _MOST_STEPS) - steps, SILENT)
        values, log_size = _last_polynomials(run.alphas / unit, run.betas / unit)
        reached = np.array([values.min(), values.max()])
        is_last = len(run.alphas) == _MOST_STEPS
        margins = slack * np.abs(reached).max() * (_MARGINS if is_last else _MARGINS[:1])
        points = reached[:, None] + np.outer([-1, 1], margins)
        with np.errstate(divide="ignore", invalid="ignore"):
            growth = np.log(np.abs(points[:, :, None] - values)).sum(axis=2) - log_size
        # Each start holds less than a share s/n of a given mode with a chance of about √s.
        is_safe = ~(growth < np.log(np.sqrt(n) ** NARROW_LANES / _CHANCE))
        is_safe |= [unit * points[0] <= proved[0], unit * points[1] >= proved[1]]
        is_safe[0] |= has_low
        if is_safe[:, 0].all() or is_last:
            low, high = np.clip(unit * points[[0, 1], is_safe.argmax(axis=1)], *proved)
            lowest, highest = np.clip(unit * reached, *proved)
            return Enclosure(*map(float, (proved[0] if has_low else low, high, lowest, highest)))


def _last_polynomials(alphas: Array, betas: Array) -> tuple[Array, float]:
    """The roots of all the starts' polynomials, and the log of what their product is divided by."""
    roots = []
    for diagonal, beside in zip(alphas.T, betas.T, strict=True):
        steps = min(len(diagonal), int(np.count_nonzero(beside)) + 1)
        bands = diagonal[:steps], beside[: steps - 1]
        roots.append(eigvalsh_tridiagonal(*bands, check_finite=False, lapack_driver="sterf"))
    # Once a start's Krylov space is exhausted its β are zero, and nothing can hide from it.
    size = np.log(betas).sum() if betas.all() else -np.inf
    return np.concatenate(roots), float(size)
