"""Telling a user who waits for the compiler what is going on."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event

COMPILING = "code for this machine, which happens only once and can take a minute"
_QUIET_SECONDS = 2.0


def is_watched() -> bool:
    """Whether this is a notebook or a terminal."""
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel") or (sys.stderr is not None and sys.stderr.isatty())


def announce(always: bool = False) -> None:
    if always or is_watched():
        from tqdm import tqdm

        tqdm.write(f"fastgft: compiling {COMPILING}", sys.stderr)  # above any progress bar


class _Compiling(event.Listener):
    """Adds up the ``seconds`` spent on our kernels. Numba compiles in one thread at a time."""

    def __init__(self) -> None:
        self.seconds, self.announcers = 0.0, list[Callable[[], None]]([announce])
        self._depth, self._since, self._has_announced = 0, 0.0, False

    def on_start(self, started: Any) -> None:
        function = getattr(started.data["dispatcher"], "py_func", None)
        if self._depth or str(getattr(function, "__module__", "")).startswith("fastgft."):
            self._step(1)

    def on_end(self, _: Any) -> None:
        if self._depth:
            self._step(-1)

    def _step(self, change: int) -> None:
        """Each part of a kernel comes by here, so the notice need not wait for the whole."""
        now = time.perf_counter()
        self.seconds += now - self._since if self._depth else 0
        self._depth, self._since = self._depth + change, now
        if self.seconds > _QUIET_SECONDS and not self._has_announced:
            self._has_announced = True
            self.announcers[-1]()


compiling = _Compiling()
event.register("numba:compile", compiling)


@contextmanager
def announced_by(announcer: Callable[[], None]) -> Iterator[None]:
    compiling.announcers.append(announcer)
    try:
        yield
    finally:
        compiling.announcers.remove(announcer)
