"""Undoing a bank that is a frame, by conjugate gradients on its normal equations."""

from collections.abc import Callable, Iterator

import numpy as np

from .._linalg.norms import column_dots
from .._linalg.probes import probe_generator
from .._runtime.types import Array

Gram = Callable[[Array], Array]  # the bank's adjoint after its analysis, on columns

_WORST_CONDITION = 1e6  # of the Gram matrix; beyond it the iterations take thousands of steps
_RECOVERED = 1e-3  # the norm of what is lost of noise, in which every mode has about 1
_MOST_STEPS = 20_000


def condition_of(gram: Gram, n: int, error: float) -> float:
    """About the ratio of the frame's bounds, seen by recovering noise from its coefficients.

    What is still missing of the noise shows how faintly the bank passes some signal.
    """
    noise = probe_generator().standard_normal((n, 1))
    most = column_dots(noise, image := gram(noise))[0] / n
    least, faintest = most, max(1 / _WORST_CONDITION, (3 * error) ** 2)
    for found, residual, quotient in _iterations(gram, image):
        if (lost := column_dots(noise - found, noise - found)[0]) < _RECOVERED**2:
            return float(most / least)
        least = min(least, column_dots(noise - found, residual)[0] / lost)
        most = max(most, quotient[0])
        if not least > min(faintest, 0.01) * most:
            break
    raise ValueError(
        "the bank is no frame, so it cannot be undone: at some frequencies all its filters "
        f"together pass {np.sqrt(max(least, 0) / (most or 1)):.0e} or less of what they pass at "
        "others. Add a filter for those, such as a low-pass for the constant signals"
    )


def solved(gram: Gram, right: Array, tol: float) -> Array:
    """Each column, to a residual of ``tol`` times its norm."""
    size = np.abs(right).max(axis=0, initial=np.finfo(float).tiny)  # squares could overflow
    right = right / size
    goal = tol**2 * column_dots(right, right)
    for found, residual, _ in _iterations(gram, right):
        if (column_dots(residual, residual) <= goal).all():
            return found * size
    raise np.linalg.LinAlgError(f"the bank's inverse did not converge in {_MOST_STEPS:,} steps")


def _iterations(gram: Gram, right: Array) -> Iterator[tuple[Array, Array, Array]]:
    """Each step's solution and residual, and the Rayleigh quotient of its direction."""
    found, residual, direction = np.zeros_like(right), right, right
    squares = column_dots(residual, residual)
    for _ in range(_MOST_STEPS):
        curvature = column_dots(direction, image := gram(direction))
        step = _ratio(squares, curvature)
        found, residual = found + step * direction, residual - step * image
        yield found, residual, _ratio(curvature, column_dots(direction, direction))
        before, squares = squares, column_dots(residual, residual)
        direction = residual + _ratio(squares, before) * direction


def _ratio(first: Array, second: Array) -> Array:
    return first / np.where(second > 0, second, np.inf)
