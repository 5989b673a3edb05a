"""Atomic counters, by which threads share work inside a kernel.

Work comes in *phases* of independent tasks. Threads claim tasks in order, and a task waits until
all those of earlier phases are done. It only ever waits for a task that some thread is running, so
any number of threads will finish the work, and with the same result.
"""

import sys
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from .jit import inline
from .types import Array

_DONE = 16  # the count of finished tasks has a cache line of its own
_SPINS = 2000  # about a microsecond


def new_counters() -> Array:
    return np.zeros(_DONE + 1, np.int64)


@intrinsic
def claim(_: Any, counter: Any) -> Any:
    """Return ``counter[0]`` and add one to it."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(counter)(context, builder, args[0]).data
        return builder.atomic_rmw("add", data, ir.IntType(64)(1), "acq_rel")

    return types.int64(counter), generate


@intrinsic
def peek(_: Any, counter: Any) -> Any:
    """``counter[0]``, and with it all that was written before it was raised."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(counter)(context, builder, args[0]).data
        return builder.load_atomic(data, "acquire", 8)

    return types.int64(counter), generate


@intrinsic
def give_way(_: Any) -> Any:
    """Let another thread have this core, if one is waiting for it."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        name = "SwitchToThread" if sys.platform == "win32" else "sched_yield"
        kind = ir.FunctionType(ir.IntType(32), [])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [])

    return types.void(), generate


@inline
def wait_for(counters: Array, tasks: int) -> None:
    done, spins = counters[_DONE:], 0
    while peek(done) < tasks:
        spins += 1
        if spins > _SPINS:  # the thread that is waited for may need this very core
            give_way()


@inline
def finish(counters: Array) -> None:
    claim(counters[_DONE:])
