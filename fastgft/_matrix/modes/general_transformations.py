"""Functions that make the lowest modes the largest, for a matrix that is not symmetric."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import bicgstab, splu

from ..._linalg.direct.factors import unpivoted_lu
from ..._linalg.direct.fill import factoring_cost
from ..._linalg.operator import Operator
from ..._linalg.polynomials.diffusion import taylor_heat
from ..._runtime.progress import Progress
from ..._runtime.types import Array, Sparse

_SHIFTS = 1e-5, 1e-9  # of the mean diagonal; the second is for eigenvalues far below the first
_HEAT_TERMS, _WORTH_OF_HEAT = 60, 20_000  # factoring must be dearer than so many products
_MOST_SOLVING_STEPS = 300


class SpectralTransformation(NamedTuple):
    """A function of the matrix, or of its transpose.

    Eigenvalues up to the modulus ``reach(μ)`` are transformed to a modulus of at least μ.
    """

    apply: Callable[[bool, Array], Array]
    reach: Callable[[float], float]


def choices(
    operator: Operator, zeros: Array, count: int, progress: Progress
) -> tuple[list[Callable[[], SpectralTransformation]], Array]:
    """The transformations to try in turn, and starts for up to ``count`` null vectors."""
    matrix = operator.matrix
    makers: list[Callable[[], SpectralTransformation]] = [
        partial(_inverse, operator, shift) for shift in _SHIFTS
    ]
    starts = np.zeros((matrix.shape[0], min(count, len(zeros))))
    starts[zeros[:count], np.arange(starts.shape[1])] = 1
    # A solid or an expander is dear to factor.
    if operator.decays and (cost := factoring_cost(operator)[0]) > _WORTH_OF_HEAT * matrix.nnz:
        makers = [partial(_heat, operator), *makers * bool(cost < np.inf)]
        starts = _drained(matrix, zeros, starts, progress)
    return makers, starts


def _drained(matrix: Sparse, zeros: Array, units: Array, progress: Progress) -> Array:
    """Nearly null vectors that equal the ``units`` at the ``zeros``, where heat would take long."""
    is_held, result = np.isin(np.arange(len(units)), zeros), units.copy()
    sizes = np.where(is_held, np.inf, abs(matrix).sum(axis=1) + np.finfo(float).tiny)
    system = (sparse.diags_array(1 / sizes) @ matrix + sparse.diags_array(1.0 * is_held)).tocsr()
    start = np.random.default_rng(0).random(len(units))  # from zero, the method breaks down
    for x in result.T:
        with np.errstate(all="ignore"):
            found = bicgstab(system, x.copy(), start, rtol=1e-15, maxiter=_MOST_SOLVING_STEPS)[0]
        x[:] = found if np.isfinite(found).all() else x  # it is checked, and improved, later
        progress.advance()
    return result


def _inverse(operator: Operator, share: float) -> SpectralTransformation:
    matrix = operator.matrix
    shift = share * (np.abs(matrix.diagonal()).mean() or operator.norm)
    shifted = (matrix + shift * sparse.eye_array(matrix.shape[0])).tocsc()
    # A matrix like a Laplacian needs no pivoting.
    factors: Any = unpivoted_lu(shifted) if operator.decays else splu(shifted)
    return SpectralTransformation(
        lambda turned, x: shift * factors.solve(x, "T" if turned else "N"),
        lambda transformed: shift / transformed - shift,
    )


def _heat(operator: Operator) -> SpectralTransformation:
    """exp(−tM), which ranks the eigenvalues by their real parts."""
    mean = _HEAT_TERMS / 3
    series, time = taylor_heat(mean, mean, _HEAT_TERMS), mean / operator.radius

    def apply(turned: bool, x: Array) -> Array:
        side = operator.transposed if turned else operator
        return side.polynomials(series[None], x.reshape(len(x), -1)).reshape(x.shape)

    return SpectralTransformation(
        apply, lambda transformed: operator.low - np.log(transformed) / time
    )
