"""exp(−tM)x for a matrix whose eigenvalues lie right of zero."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse, special

from .._runtime.progress import Progress
from .._runtime.types import Array, Sparse
from .operator import Operator
from .shift_invert import factored

_SLICE = 1000  # terms of a Taylor series between two returns to Python
# A hub or a heavy edge makes the series long. Beyond this many terms, implicit steps are quicker.
_MOST_TERMS = 20_000
# A root of the fourth Laguerre polynomial. It makes an implicit step damp the highest frequencies.
_ROOT = 1.745761101158347


def heat_series(t: float, smallest: float) -> Array:
    """The Chebyshev coefficients of exp(−tλ) for λ from 0 to 1, down to the ``smallest``."""
    k = np.arange(int(4.5 * np.sqrt(t)) + 20)
    series = (2 - (k == 0)) * (-1.0) ** k * special.ive(k, t / 2)
    return series[np.abs(series) > smallest]


def diffusions(
    operator: Operator, x: Array, times: Array, tol: float, progress: Progress
) -> Iterator[Array]:
    """exp(−tM)x for each of the ascending ``times``, each to a relative error of about ``tol``."""
    for duration in np.diff(times, prepend=0):
        if np.linalg.norm(operator.matrix @ x) * duration <= tol * np.linalg.norm(x):
            pass  # it has settled
        elif duration * operator.radius <= _MOST_TERMS:
            x = _by_taylor_series(operator, x, duration, progress)
        else:
            x = _implicitly(operator.matrix, x, duration, tol, progress)
        yield x


def _by_taylor_series(operator: Operator, x: Array, duration: float, progress: Progress) -> Array:
    """Around the centre of the operator's disc the coefficients are Poisson's, so none cancel."""
    slices = 1 + int(duration * operator.radius / _SLICE)
    step = duration / slices
    mean = step * operator.radius
    k = np.arange(int(mean + 6.5 * np.sqrt(mean)) + 12)
    sizes = np.exp(special.xlogy(k, mean) - special.gammaln(k + 1) - step * operator.centre)
    for _ in range(slices):
        x = operator.polynomials((sizes * (-1.0) ** k)[None], x)[:, :, 0]
        x[np.abs(x) < 1e-15] = 0  # arithmetic on subnormal numbers is slow
        progress.advance()
    return x


def _implicitly(matrix: Sparse, x: Array, duration: float, tol: float, progress: Progress) -> Array:
    """With as many implicit steps as a few of the signals turn out to need."""
    sample, count = x[:, :4], 2
    rough = implicit_steps(matrix, sample, duration, count, progress)
    while True:
        finer = implicit_steps(matrix, sample, duration, 2 * count, progress)
        if np.linalg.norm(finer - rough) <= tol * np.linalg.norm(finer) + 1e-12:
            return implicit_steps(matrix, x, duration, count, progress).astype(x.dtype)
        rough, count = finer, 2 * count


def implicit_steps(
    matrix: Sparse, x: Array, duration: float, count: int, progress: Progress
) -> Array:
    """Each step is the series of exp(−hM) in W = I − (I + γM)⁻¹, up to W⁴, with γ = h / `_ROOT`."""
    system = sparse.eye_array(len(x)) + duration / count / _ROOT * matrix
    factors = factored(system, progress)  # an M-matrix needs no pivoting
    coefficients = np.diff(special.eval_laguerre(np.arange(5), _ROOT))
    x = np.array(x, float, order="F")
    for _ in range(count):
        power = x
        for coefficient in coefficients:
            power = power - factors.solve(power)
            x = x + coefficient * power
        progress.advance()
    return x
