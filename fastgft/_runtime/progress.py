"""A long fit's progress bar."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .interrupts import reliable_ctrl_c

_QUIET_SECONDS = 1.0


class Progress:
    """Counts a fit's work, phase by phase. Without a bar it does nothing.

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


def _watched() -> bool:
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel") or (sys.stderr is not None and sys.stderr.isatty())


@contextmanager
def _bar(show: bool | str) -> Iterator[Any]:
    if not (_watched() if show == "auto" else show):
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


@contextmanager
def reporting(show: bool | str) -> Iterator[Progress]:
    """``"auto"`` shows a bar in a terminal or a notebook, once the fit has proved to be long."""
    with _bar(show) as bar, reliable_ctrl_c((progress := Progress(bar)).interrupt):
        yield progress
        progress.advance()
