"""Refusing, before any of it is taken, more memory than the process may have."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from .errors import TooLargeError

_CGROUP_LIST, _CGROUP_ROOT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def _group_limits() -> Iterator[int]:
    """Those of this process's control group and each above it, as containers and Slurm set."""
    lines = _CGROUP_LIST.read_text().splitlines() if _CGROUP_LIST.exists() else []
    for _, controllers, group in (line.split(":", 2) for line in lines):
        if not controllers or "memory" in controllers.split(","):
            folder, name = (
                ("memory", "memory.limit_in_bytes") if controllers else ("", "memory.max")
            )
            own = Path(group.lstrip("/"))
            for part in (own, *own.parents):
                with suppress(ValueError, OSError):  # no file, or "max"
                    yield int((_CGROUP_ROOT / folder / part / name).read_text())


@cache
def allowance() -> int:
    """The most that one request may need: half the memory, since the caller's data needs some."""
    import psutil

    limits = [psutil.virtual_memory().total, *_group_limits()]
    if hasattr(psutil, "RLIMIT_AS"):
        limits.append(psutil.Process().rlimit(psutil.RLIMIT_AS)[0])
    return int(min(limit for limit in limits if limit > 0)) // 2


def require(size: float, request: str, advice: str) -> None:
    if size > allowance():
        raise TooLargeError(
            f"{request} needs about {size / 1e9:,.1f} GB of memory, and the limit here is "
            f"{allowance() / 1e9:,.1f} GB (half of what this process may use); {advice}"
        )
