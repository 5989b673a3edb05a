"""The package's own warning and error types."""

import sys
import warnings

import numpy as np

from .types import Array

_OR_UNCHECKED = ", or pass check_finite=False"


class FitWarning(UserWarning):
    """A fit is usable, but is poor or falls short of what was asked for.

    A multiscale fit's worst-scale error is above 0.5; or the error is above both 0.25 and half of
    what no transform would leave; or ``tol`` or ``exact_modes`` was not reached; or the condition
    number is above 10⁶; or the graph is too large for ``"auto"`` to resolve its low frequencies.
    """


class AccuracyWarning(UserWarning):
    """A filter may be less accurate than was asked for. The message says by how much."""


class MeshWarning(FitWarning, AccuracyWarning):
    """A mesh's faults spoil fits and filters alike, so either of the public classes catches it."""


def warn(message: str, category: type[Warning]) -> None:
    """Warn, naming the line of the nearest caller outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("fastgft.", "pygsp.")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


class TooLargeError(MemoryError, ValueError):
    """A request was refused, since it needs over half of the memory that this process may use."""


class NonFiniteSignalError(ValueError):
    """A signal holds NaN or infinity."""

    def __init__(self, *_: object, hint: str = _OR_UNCHECKED) -> None:
        super().__init__(
            "the signal holds NaN or infinite values, which would spread to other vertices; "
            f"fill NaN with fastgft.interpolate(graph, x){hint}"
        )


def require_finite_signal(x: Array, hint: str = _OR_UNCHECKED) -> None:
    """For a product that does not find NaN or infinity as it goes."""
    if not np.isfinite(x).all():
        raise NonFiniteSignalError(hint=hint)
