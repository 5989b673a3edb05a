"""The one way this package compiles a kernel."""

from collections.abc import Callable
from typing import Any

import numba

# Sums may be reordered so that they vectorise, but NaN and infinity keep their meaning.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, cached on disk and without the GIL."""
    return numba.njit(cache=True, **_OPTIONS)(function)


def inline(function: Callable[..., Any]) -> Any:
    """A part of kernels, merged into each caller so that constant arguments fold away."""
    return numba.njit(forceinline=True, **_OPTIONS)(function)
