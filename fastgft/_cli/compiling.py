"""Telling the user that the first run compiles, and how long that took."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from numba.core import event

from .._runtime.progress import Compiling


@contextmanager
def watched_compiling(announce: Callable[[], None]) -> Iterator[Compiling]:
    # The compiler makes millions of objects, and would set the collector off again and again.
    usual = gc.get_threshold()
    gc.set_threshold(1_000_000)
    try:
        with event.install_listener("numba:compile", Compiling(announce)) as listener:
            yield listener
    finally:
        gc.set_threshold(*usual)
