"""Plain forms of kernels, in NumPy and SciPy, so that a small job need not wait for the compiler.

A plain form takes its kernel's arguments, and has the same effect on them, to rounding. It runs
while the kernel's code is not cached, until its work would have paid for compiling. So no job takes
much over twice the time that the better choice would have. The work is estimated and not timed, so
that a program gives the same results each time that it starts from an empty cache.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np

from .types import Array

# A plain form's first argument. Before it changes anything, it states how many entries of arrays
# it will pass over, and is stopped there if that is too many.
Spend = Callable[[float], None]
_Decorator = Callable[[Any], Any]

CALL = 2_000  # what a call of NumPy or SciPy costs besides, in entries
_ENTRIES_A_SECOND = 1e9
_CHOOSING = 150_000  # to find the types of a kernel's arguments
_INTERPRETED = 300  # for each entry that a Python loop passes over
_ALL_TASKS = 2**40
_insisting: list[object] = []


class _CompilingPaysError(Exception):
    pass


@contextmanager
def compiled_only() -> Iterator[None]:
    """In all threads. A fit needs this, since other rounding would make it another fit."""
    _insisting.append(user := object())
    try:
        yield
    finally:
        _insisting.remove(user)


class _Choice:
    """It stands in for the method that Numba calls when a kernel has no code for its arguments."""

    def __init__(self, kernel: Any, plain: Callable[..., Any], seconds: float) -> None:
        from numba.core.compiler_lock import global_compiler_lock

        self._kernel, self.plain, self._left = kernel, plain, seconds * _ENTRIES_A_SECOND
        self._compile, has_cache = kernel._compile_for_args, kernel.stats.cache_path is not None
        self._is_cached = kernel._cache.holds if has_cache else lambda *_: False
        self._lock, self._missing = global_compiler_lock, set[tuple[Any, ...]]()

    def __call__(self, *args: Any) -> Callable[..., Any]:
        # Threads share a kernel's tasks through atomic counters, which a plain form cannot do.
        # Under this lock it runs alone, and never once the compiled code is there.
        with self._lock:
            if not _insisting and self._needs_compiling(args):
                with suppress(_CompilingPaysError), np.errstate(all="ignore"):
                    self._spend(_CHOOSING)
                    result = self.plain(self._spend, *args)
                    return lambda *_: result
            compiled: Callable[..., Any] = self._compile(*args)
            return compiled

    def _needs_compiling(self, args: tuple[Any, ...]) -> bool:
        types = tuple(map(self._kernel.typeof_pyval, args))
        if types not in self._missing and not self._is_cached(types, self._kernel.targetctx):
            self._missing.add(types)
        return types in self._missing and types not in self._kernel.overloads

    def _spend(self, entries: float) -> None:
        if entries > self._left:
            raise _CompilingPaysError
        self._left -= entries


def plain_form(plain: Callable[..., Any], seconds: float) -> _Decorator:
    """Give a kernel this plain form. The kernel takes about so many ``seconds`` to compile."""

    def attach(kernel: Any) -> Any:
        with suppress(ImportError, AttributeError):  # Numba has changed its private names
            kernel._compile_for_args = _Choice(kernel, plain, seconds)
        return kernel

    return attach


def interpreted(kernel: Any) -> Any:
    """For a kernel that passes over its arrays once or twice, and that Python can run as it is."""
    return plain_form(partial(_interpret, kernel), 0.25)(kernel)


def _interpret(kernel: Any, spend: Spend, *args: Any) -> Any:
    spend(_INTERPRETED * _size(args))
    return kernel.py_func(*args)


def _size(argument: Any) -> int:
    return sum(map(_size, argument)) if isinstance(argument, tuple) else int(np.size(argument))


def claim_all(counter: Array, spend: Spend, entries: float) -> bool:
    """Take every task, which together cost so many entries; false if another thread has."""
    if counter[0] >= _ALL_TASKS:
        return False
    spend(entries)
    counter[0] = _ALL_TASKS
    return True
