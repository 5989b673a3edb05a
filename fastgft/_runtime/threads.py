"""Threads for kernels that release the GIL.

Numba's own ``parallel=True`` is avoided: one of its threading layers aborts when two threads
call in, and another after a fork. A plain pool is safe in both cases.
"""

import ctypes
import os
import sys
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar

import numba

from . import cgroups
from .blas import with_this_limit

_Result = TypeVar("_Result")


class _Process:
    """What a forked child must not inherit."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.pool = ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS, "fastgft", self._enrol)
        self.helper_ids: list[int] = []

    def _enrol(self) -> None:
        self.helper_ids.append(threading.get_native_id())


_process = _Process()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_process.reset)


def thread_count() -> int:
    """Numba's setting, read without starting its threading layer.

    Where nobody has chosen it, it is held to the container's quota, which Numba does not see.
    """
    count = most = int(numba.config.NUMBA_NUM_THREADS)
    with suppress(ValueError):
        numba.threading_layer()
        count = int(numba.get_num_threads())
    if count < most or "NUMBA_NUM_THREADS" in os.environ:
        return count
    return int(min(count, cgroups.processor_quota()))


@cache
def _current_core() -> Callable[[], int] | None:
    return getattr(ctypes.CDLL(None), "sched_getcpu", None) if sys.platform == "linux" else None


def _elsewhere(work: Callable[[], _Result]) -> Callable[[], _Result]:
    """See that the helpers wake on other cores than the caller's; ``work`` then frees them again.

    After an idle spell Linux wakes a thread on its waker's core, and takes milliseconds to move it.
    """
    if (current_core := _current_core()) is None:
        return work
    allowed = os.sched_getaffinity(0)
    with suppress(OSError):  # there is no other core, or this is forbidden
        for helper in _process.helper_ids:
            os.sched_setaffinity(helper, allowed - {current_core()})

    def freed() -> _Result:
        with suppress(OSError):
            os.sched_setaffinity(0, allowed)
        return work()

    return freed


def share(work: Callable[[], _Result], most: int) -> list[_Result]:
    """Run ``work`` on up to ``most`` threads; each call must take jobs until none is left."""
    extra = min(most, thread_count()) - 1 if most > 1 else 0
    if extra < 1:
        return [work()]
    helpers: list[Future[_Result]] = []
    helping = _elsewhere(work)
    with suppress(RuntimeError):  # the pool closes with the main thread, and others may go on
        helpers.extend(_process.pool.submit(helping) for _ in range(extra))
    try:
        results = [work()]
    finally:
        started = [helper for helper in helpers if not helper.cancel()]
    return results + [helper.result() for helper in started]


def run_jobs(job: Callable[[int], _Result], count: int, threaded: bool = True) -> list[_Result]:
    """``[job(0), ..., job(count - 1)]``, computed side by side."""
    results: list[Any] = [None] * count
    waiting = deque(range(count))  # unlike an iterator, it is safe without the GIL

    def work() -> None:
        try:
            while waiting:
                try:
                    index = waiting.popleft()
                except IndexError:  # another thread took the last one
                    return
                results[index] = job(index)
        finally:
            # After an error or Ctrl-C the other threads must find nothing left to do.
            waiting.clear()

    share(with_this_limit(work), count if threaded else 1)  # jobs may call BLAS
    return results
