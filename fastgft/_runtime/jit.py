"""The one way this package compiles a kernel."""

import os
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn

import numba

# Sums may be reordered so that they vectorise, but NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz"},
    "no_cfunc_wrapper": True,
}
with suppress(ImportError, AttributeError):
    from .compiler import QuickCompiler

    _OPTIONS["pipeline_class"] = QuickCompiler
# Only kernels call these, and Numba would take as long over their Python entry as over the rest.
_PART = _OPTIONS | {"no_cpython_wrapper": True}

# A child that was forked while another thread compiled would wait for that thread for ever.
with suppress(ImportError, AttributeError):  # there is no fork, or Numba has moved its lock
    from numba.core.compiler_lock import global_compiler_lock

    os.register_at_fork(
        before=global_compiler_lock._lock.acquire,
        after_in_parent=global_compiler_lock._lock.release,
        after_in_child=global_compiler_lock._lock.release,
    )


def _without_compiler(*_: Any) -> NoReturn:
    raise RuntimeError(
        "fastgft cannot run with NUMBA_DISABLE_JIT=1, because its loops are written with vector "
        "instructions that exist only when compiled; unset that variable"
    )


def kernel(function: Callable[..., Any], counted: bool = True) -> Any:
    """Compile on first use and without the GIL, cached on disk if any cache folder is writable."""
    if numba.config.DISABLE_JIT:
        return _without_compiler
    compiled = numba.njit(nogil=True, _nrt=counted, **_OPTIONS)(function)
    try:
        from .disk_cache import DiskCache

        _, compiled._cache = compiled._cache, DiskCache(function)
    except Exception:  # Numba has changed its private names, or there is no such folder
        with suppress(RuntimeError):
            compiled.enable_caching()
    return compiled


def lean_kernel(function: Callable[..., Any]) -> Any:
    """A kernel that neither makes nor returns an array. It is quicker to compile and to call."""
    return kernel(function, counted=False)


def part(function: Callable[..., Any]) -> Any:
    """A larger part of kernels, which cannot be called from Python; otherwise like `inline`."""
    return numba.njit(_nrt=False, **_PART)(function)


def inline(function: Callable[..., Any]) -> Any:
    """A part of kernels, merged into each caller so that constant arguments fold away.

    It must neither make nor return an array, since it keeps no reference counts.
    """
    return numba.njit(forceinline=True, _nrt=False, **_PART)(function)


def strict(function: Callable[..., Any]) -> Any:
    """Like `inline`, but its sums keep their order, for differences that must not cancel."""
    return numba.njit(forceinline=True, _nrt=False, **_PART | {"fastmath": False})(function)
