"""Following a long computation: its progress bar, its debug log, and Ctrl-C."""

import logging
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from traceback import walk_stack
from types import FrameType
from typing import Any, TypeVar

from .blas import with_this_limit
from .notice import announce, announced_by, is_watched

_QUIET_SECONDS = 1.0
_Result = TypeVar("_Result")
_LOGGER = logging.getLogger("fastgft")


class Progress:
    """Counts work, phase by phase. Without a bar it does nothing.

    Kernels work in slices of a fraction of a second and report here between them, which is also
    when Python can act on Ctrl-C.
    """

    def __init__(self, bar: Any = None) -> None:
        self._bar, self._interrupted = bar, False

    def interrupt(self) -> None:
        """Make the next `advance` raise KeyboardInterrupt."""
        self._interrupted = True

    def phase(self, name: str, total: int) -> None:
        if self._bar is not None:
            self._bar.set_description(name, refresh=False)
            self._bar.n, self._bar.last_print_n, self._bar.total = 0, 0, max(1, total)

    def check(self) -> None:
        """Raise KeyboardInterrupt if Ctrl-C was pressed. Any thread may call this."""
        if self._interrupted:
            raise KeyboardInterrupt

    def advance(self, amount: int = 0) -> None:
        self.check()
        if self._bar is not None:
            self._bar.update(min(amount, self._bar.total - self._bar.n))


SILENT = Progress()  # for work that nobody follows


@contextmanager
def _bar(show: bool | str) -> Iterator[Any]:
    if not (is_watched() if show == "auto" else show):
        yield None
        return
    if "ipywidgets" in sys.modules:
        from tqdm.auto import tqdm
    else:
        from tqdm import tqdm
    layout = "{desc}{percentage:3.0f}%|{bar}| {elapsed}"
    delay = _QUIET_SECONDS if show == "auto" else 0
    with tqdm(total=1, delay=delay, leave=False, miniters=0, bar_format=layout) as bar:
        yield bar


def _announcing(show: bool | str) -> AbstractContextManager[None]:
    if show == "auto":
        return nullcontext()
    return announced_by(partial(announce, always=True) if show else lambda: None)


@contextmanager
def _reliable_ctrl_c(note: Callable[[], None]) -> Iterator[None]:
    """Call ``note`` on Ctrl-C, besides raising KeyboardInterrupt where that is safe.

    Numba cannot always pass an exception on. Its compiler's callbacks swallow one, and one raised
    while it wraps up a kernel's arrays leaves a null pointer in the result.
    """

    def handler(_: int, frame: FrameType | None) -> None:
        note()
        if not any(f.f_code.co_name == "_numba_unpickle" for f, _ in walk_stack(frame)):
            raise KeyboardInterrupt

    ours = threading.current_thread() is threading.main_thread()
    ours &= signal.getsignal(signal.SIGINT) is signal.default_int_handler
    try:
        if ours:
            signal.signal(signal.SIGINT, handler)
        yield
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)


@contextmanager
def reporting(show: bool | str) -> Iterator[Progress]:
    """``"auto"`` shows a bar in a terminal or a notebook, once the work has proved to be long."""
    with (
        _bar(show) as bar,
        _announcing(show),
        _reliable_ctrl_c((progress := Progress(bar)).interrupt),
    ):
        yield progress
        progress.advance()


def interruptibly(call: Callable[[], _Result], progress: Progress) -> _Result:
    """For a library's call that ignores Ctrl-C. It gets its own thread, and is left to end."""
    result: Future[_Result] = Future()
    limited = with_this_limit(call)

    def run() -> None:
        try:
            result.set_result(limited())
        except Exception as error:
            result.set_exception(error)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    while thread.is_alive():
        thread.join(0.1)
        progress.advance()
    return result.result()


class Stopwatch:
    def __init__(self) -> None:
        self._start = time.perf_counter()

    def log(self, message: str, *args: object) -> None:
        """Log the message with the time since the last one, or since the start."""
        before, self._start = self._start, time.perf_counter()
        _LOGGER.debug(f"{message}, %.2f s", *args, self._start - before)
