"""The one way this package compiles a kernel."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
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


@contextmanager
def interruptible() -> Iterator[None]:
    """Ctrl-C during a kernel that returns several arrays comes out wrapped in a SystemError."""
    try:
        yield
    except SystemError as error:
        cause = error.__cause__
        while isinstance(cause, SystemError):
            cause = cause.__cause__
        if isinstance(cause, KeyboardInterrupt):
            raise cause from None
        raise
