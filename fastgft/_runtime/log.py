"""The package's log, which tells at debug level where time and error come from."""

import logging
import time

_LOGGER = logging.getLogger("fastgft")


class Stopwatch:
    def __init__(self) -> None:
        self._start = time.perf_counter()

    def log(self, message: str, *args: object) -> None:
        """Log the message with the time since the last one, or since the start."""
        before, self._start = self._start, time.perf_counter()
        _LOGGER.debug(f"{message}, %.2f s", *args, self._start - before)
