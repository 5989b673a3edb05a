"""Telling the user that the first run compiles, and how long that took."""

import gc
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event


class Compiling(event.Listener):
    """Calls ``announce`` when the first kernel is compiled, and adds up the ``seconds``."""

    def __init__(self, announce: Callable[[], None]) -> None:
        self._announce, self._depth, self._start, self.seconds = announce, 0, 0.0, 0.0

    def on_start(self, _: Any) -> None:
        if not self._start:
            self._announce()
        if self._depth == 0:
            self._start = time.perf_counter()
        self._depth += 1

    def on_end(self, _: Any) -> None:
        self._depth -= 1
        if self._depth == 0:
            self.seconds += time.perf_counter() - self._start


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
