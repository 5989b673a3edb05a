"""exp(−tM)x for a matrix whose eigenvalues lie right of zero: by a series, or implicit steps."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy import linalg, sparse, special

from ..._runtime.errors import FitWarning, warn
from ..._runtime.progress import Progress
from ..._runtime.simd import lane_count
from ..._runtime.sizes import LARGE_GRAPH
from ..._runtime.types import Array, Sparse
from ..direct.factors import Factors
from ..direct.fill import is_narrow
from ..operator import Operator

_SLICE = 1000  # terms of a Taylor series between two returns to Python
# A hub or a heavy edge makes the series long. Beyond this many terms, implicit steps are quicker.
_MOST_TERMS = 20_000
# A root of the fourth Laguerre polynomial. It makes an implicit step damp the highest frequencies.
_ROOT = 1.745761101158347
_MOST_STEPS = 4096
# In t · λmax. Beyond the first a Chebyshev series is too long, and beyond the second a large planar
# graph is quicker to factor.
LONGEST_SERIES, _LONG_SERIES = 1e7, 1e6


def heat_series(t: float, smallest: float) -> Array:
    """The Chebyshev coefficients of exp(−tλ) for λ from 0 to 1, down to the ``smallest``."""
    k = np.arange(int(4.5 * np.sqrt(t)) + 20)
    series = (2 - (k == 0)) * (-1.0) ** k * special.ive(k, t / 2)
    return series[np.abs(series) > smallest]


def diffusions(
    operator: Operator, x: Array, times: Array, tol: float, progress: Progress
) -> Iterator[Array]:
    """exp(−tM)x for each of the ascending ``times``, each to a relative error of about ``tol``.

    If the eigenvalues are real, they count from the operator's lower bound.
    As modes die away the columns become dependent, and then only as many as differ go on.
    """
    mixing = None
    for before, time in pairwise(np.r_[0, times]):
        if (time - before) * operator.radius > _SLICE and x.shape[1] > lane_count(x.dtype):
            energies, directions = linalg.eigh(x.T.astype(float) @ x)
            is_left = np.cumsum(energies) > (tol / 10) ** 2 * energies.sum()
            directions = directions[:, is_left].astype(x.dtype)
            x, mixing = x @ directions, directions.T if mixing is None else directions.T @ mixing
        if operator.real:
            x = _on_an_interval(operator, x, time - before, tol, progress)
        else:
            x = _on_a_disc(operator, x, time - before, tol / (times[-1] - before), tol, progress)
        yield x if mixing is None else x @ mixing


def _on_an_interval(
    operator: Operator, x: Array, duration: float, tol: float, progress: Progress
) -> Array:
    t, is_large = 2 * operator.radius * duration, len(x) > LARGE_GRAPH
    is_long = t > _LONG_SERIES and is_large and is_narrow(operator.rows, len(x))
    if operator.low == 0 and (is_long or t > LONGEST_SERIES):
        return _implicitly(operator.matrix, x, duration, 2, tol, progress)
    series = heat_series(t, 1e-6 if is_large else 1e-10)  # no large fit is near exact
    return operator.polynomials(series[None], x)[:, :, 0]


def _on_a_disc(
    operator: Operator, x: Array, duration: float, settled: float, tol: float, progress: Progress
) -> Array:
    """Signals whose relative rate of change is below ``settled`` are left as they are."""

    def rate() -> float:
        return float(np.linalg.norm(operator.matrix @ x) / (np.linalg.norm(x) or 1))

    now, will_settle = rate(), True
    while duration > 0 and now > settled:
        if duration * operator.radius > _MOST_TERMS and not will_settle:
            return _implicitly(operator.matrix, x, duration, 4, tol, progress)
        step = min(duration, _SLICE / operator.radius)
        x, duration = _by_taylor_series(operator, x, step), duration - step
        before, now = now, rate()
        will_settle = now * min(now / before, 1) ** (_MOST_TERMS / _SLICE) <= settled
        progress.advance()
    return x


def taylor_heat(mean: float, decay: float, terms: int) -> Array:
    """exp(−``mean``·X − ``decay``) in powers of X. The sizes are Poisson's, so none cancel."""
    k = np.arange(terms)
    return np.exp(special.xlogy(k, mean) - special.gammaln(k + 1) - decay) * (-1.0) ** k


def _by_taylor_series(operator: Operator, x: Array, duration: float) -> Array:
    mean = duration * operator.radius
    series = taylor_heat(mean, duration * operator.centre, int(mean + 6.5 * np.sqrt(mean)) + 12)
    x = operator.polynomials(series[None], x)[:, :, 0]
    x[np.abs(x) < 1e-15] = 0  # arithmetic on subnormal numbers is slow
    return x


def _implicitly(
    matrix: Sparse, x: Array, duration: float, count: int, tol: float, progress: Progress
) -> Array:
    """From ``count`` steps up, as the signals need. Each new count costs a factorisation."""
    while True:
        result, uncertainty = _implicit_steps(matrix, x, duration, count, progress)
        allowed = tol * np.linalg.norm(result) + 1e-6 * np.linalg.norm(x)
        if uncertainty <= allowed:
            break
        if count >= _MOST_STEPS:
            warn(
                "the graph's true heat kernels did not converge, since some modes turn very many "
                "times before they die away; the errors at the lowest frequencies are unreliable",
                FitWarning,
            )
            break
        count *= 2
    return result.astype(x.dtype)


def _implicit_steps(
    matrix: Sparse, x: Array, duration: float, count: int, progress: Progress
) -> tuple[Array, float]:
    """Each step is the series of exp(−hM) in W = I − (I + γM)⁻¹, up to W⁴, with γ = h / `_ROOT`.

    The size of its error comes too: that of the next terms, which the steps leave out.
    """
    system = sparse.eye_array(len(x)) + duration / count / _ROOT * matrix
    factors = Factors(system, progress)  # an M-matrix needs no pivoting
    *coefficients, left_out = np.diff(special.eval_laguerre(np.arange(6), _ROOT))
    x, uncertainty = np.array(x, float), 0.0
    for _ in range(count):
        power = x
        for coefficient in coefficients:
            power = power - factors.solve(power)
            x = x + coefficient * power
        uncertainty += float(abs(left_out) * np.linalg.norm(power - factors.solve(power)))
        progress.advance()
    return x, uncertainty
