"""Atomic counters, by which threads share work inside a kernel.

Work comes in *phases* of independent tasks. Threads claim tasks in order, and a task waits until
all those of earlier phases are done. It only ever waits for a task that some thread is running, so
any number of threads will finish the work, and with the same result.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from .jit import inline
from .types import Array

_DONE = 16  # the count of finished tasks has a cache line of its own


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


@inline
def wait_for(counters: Array, tasks: int) -> None:
    done = counters[_DONE:]
    while peek(done) < tasks:
        pass


@inline
def finish(counters: Array) -> None:
    claim(counters[_DONE:])
