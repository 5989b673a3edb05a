"""Refusing, before any of it is taken, more memory than the machine has."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

from .errors import TooLargeError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_ASSUMED_BYTES = 32 * 2**30  # where the system does not say


@cache
def allowance() -> int:
    """The most that one request may need: half the memory, since the caller's data needs some."""
    limits = []
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in _CONTAINER_LIMITS:
        with suppress(ValueError, OSError):
            limits.append(int(Path(path).read_text()))
    return min(limits, default=_ASSUMED_BYTES) // 2


def require(size: float, request: str, advice: str) -> None:
    if size > allowance():
        raise TooLargeError(
            f"{request} needs about {size / 1e9:,.1f} GB of memory, and the limit here is "
            f"{allowance() / 1e9:,.1f} GB (half of the machine's); {advice}"
        )
