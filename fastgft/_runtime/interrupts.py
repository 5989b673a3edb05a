"""Making sure that Ctrl-C stops a fit, even while compiled code runs."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from traceback import walk_stack
from types import FrameType


@contextmanager
def reliable_ctrl_c(note: Callable[[], None]) -> Iterator[None]:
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
