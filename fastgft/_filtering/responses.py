"""A filter's frequency responses, in any of the forms that users give them."""

import threading
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from .._runtime.imports import is_instance
from .._runtime.types import Array

_warnings_lock = threading.Lock()


class Response:
    """A function of the eigenvalues, or fixed gains."""

    def __init__(self, source: Any, from_pygsp: bool = False) -> None:
        self.function: Callable[[Array], Any] | None = source if callable(source) else None
        self.from_pygsp = from_pygsp
        self._gains = source

    def __call__(self, points: Array) -> Array:
        """The checked response. Fixed gains are right only at the eigenvalues."""
        if self.function is None:
            values = _checked(self._gains, points, "the array of gains")
        else:
            try:
                values = self.function(points.copy())
            except TypeError as error:
                error.add_note("A filter's kernel is called with an array of eigenvalues.")
                raise
            values = _checked(values, points, "the kernel's result")
        if not np.isfinite(values).all():
            k = np.argmin(np.isfinite(values))
            raise ValueError(
                f"the filter has the non-finite value {values[k]} at eigenvalue {points[k]:.6g}; "
                "its kernel or gains must be finite"
            )
        return values

    def on_complex(self, points: Array) -> Array | None:
        """The response, or None if the kernel takes only real numbers or overflows."""
        assert self.function is not None
        with _warnings_lock, warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("error", np.exceptions.ComplexWarning)
            try:
                values = self.function(points.astype(complex))
            except (TypeError, ValueError, np.exceptions.ComplexWarning):
                return None
        values = _checked(values, points, "the kernel's result")
        return values if np.isfinite(values).all() else None


def _checked(values: Any, points: Array, subject: str) -> Array:
    if np.ma.is_masked(values):
        raise ValueError(f"{subject} has masked values; fill them in")
    values = np.asarray(values)
    if values.dtype.kind not in "biufc":
        raise TypeError(f"{subject} must hold numbers, not {values.dtype}")
    if values.shape not in (points.shape, (1, *points.shape)):
        raise ValueError(
            f"{subject} has shape {values.shape}, but needs one value for each eigenvalue: "
            f"shape {points.shape}"
        )
    return values.astype(complex if values.dtype.kind == "c" else float).ravel()


def responses_of(h: Any) -> list[Response]:
    """One for each filter of a bank."""
    if is_instance(h, "pygsp.filters", "Modulation"):
        raise TypeError(
            "pygsp.filters.Modulation is not defined by kernels; use it on fastgft.accelerate(G)"
        )
    if is_instance(h, "pygsp.filters", "Filter"):
        # Filter.evaluate would drop the imaginary parts that a directed graph needs.
        found = [Response(kernel, from_pygsp=True) for kernel in h._kernels]
    elif isinstance(h, list | tuple) and not any(np.isscalar(item) for item in h):
        found = [response for item in h for response in responses_of(item)]
    elif callable(h) or np.ndim(h) > 0:
        found = [Response(h)]
    else:
        raise TypeError(
            "a filter must be a function of the eigenvalues, an array of gains, a PyGSP Filter "
            f"or a list of functions, not {h!r}"
        )
    if not found:
        raise ValueError("the filter bank is empty")
    return found
