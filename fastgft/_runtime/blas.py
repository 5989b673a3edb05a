"""Holding BLAS to one thread, so that its rounding does not depend on the thread count.

Some libraries have a limit for each thread, as MKL does. Others have one for the whole process,
which threadpoolctl lets only the thread that set it undo. So a thread of ours holds a limit for as
long as anyone needs it, and within that time each user sets and undoes a limit of its own.
"""

import os
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

_Result = TypeVar("_Result")


@cache
def _libraries() -> ThreadpoolController:
    """Looking for them takes milliseconds, which is longer than a small graph's whole job."""
    import_module("scipy.linalg")  # which loads the last of those that we call
    return ThreadpoolController()


def uses_accelerate() -> bool:
    """Apple's BLAS, which threadpoolctl cannot see."""
    built_with = np.show_config(mode="dicts").get("Build Dependencies", {})
    return "accelerate" in built_with.get("blas", {}).get("name", "").lower()


def can_limit_blas() -> bool:
    return not uses_accelerate() and bool(_libraries().select(user_api="blas").lib_controllers)


# Accelerate sets the processor's error flags in products that are perfectly sound.
FALSE_ALARM = ".* encountered in (matmul|dot)"
if uses_accelerate():
    warnings.filterwarnings("ignore", FALSE_ALARM, RuntimeWarning, r"fastgft\.")


def _limit() -> Any:
    return _libraries().limit(limits=1, user_api="blas")


class _SharedLimit:
    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        """A forked child has none of its parent's threads."""
        self._lock, self._users = threading.Lock(), set[object]()
        self._release: Callable[[], None] | None = None

    def join(self, user: object) -> None:
        with self._lock:
            self._users.add(user)
            self._release = self._release or _limit_from_another_thread()

    def leave(self, user: object) -> None:
        with self._lock:
            self._users.discard(user)
            if not self._users and (release := self._release):
                self._release = None
                release()


def _limit_from_another_thread() -> Callable[[], None] | None:
    """Returns the function that lifts the limit."""
    is_set, is_over = threading.Event(), threading.Event()

    def hold() -> None:
        try:
            with _limit():
                is_set.set()
                is_over.wait()
        finally:
            is_set.set()

    def release() -> None:
        is_over.set()
        keeper.join()

    keeper = threading.Thread(target=hold, name="fastgft-blas", daemon=True)
    try:
        keeper.start()
        is_set.wait()
    except RuntimeError:  # Python is shutting down, and starts no more threads
        return None
    except BaseException:  # Ctrl-C
        is_over.set()
        raise
    return release


_shared, _own = _SharedLimit(), threading.local()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_shared.reset)


@contextmanager
def serial_blas() -> Iterator[None]:
    if getattr(_own, "is_limited", False):
        yield
        return
    user = object()
    _libraries()  # not first in the other thread, where an import could wait for this one
    try:
        _shared.join(user)
        with _limit():
            _own.is_limited = True
            yield
    finally:
        _own.is_limited = False
        _shared.leave(user)


def with_this_limit(call: Callable[[], _Result]) -> Callable[[], _Result]:
    """For another thread, to which a limit that is set for each thread would not reach."""
    return serial_blas()(call) if getattr(_own, "is_limited", False) else call
