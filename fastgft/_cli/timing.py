"""What the command measures after a fit: its speed, and its worst scale if there is time."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from .._api.internals import description_of, fitted_matrix, known_worst_scale_error, scale_ladder
from .._api.transform import FastGFT
from .._chains.program import is_shared
from .._runtime.blas import can_limit_blas, serial_blas
from .._runtime.threads import thread_count

_LARGEST_DENSE = 2**25  # entries; far beyond any cache, so the time is proportional from here on


def median_seconds(call: Callable[[], Any], seconds: float = 0.2) -> float:
    """The median time of a call, after one to warm up."""
    call()
    times: list[float] = []
    stop = time.perf_counter() + seconds
    while len(times) < 3 or time.perf_counter() < stop:
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def one_signal_times(F: FastGFT) -> tuple[float, float, bool]:
    """Seconds for `forward` and for a dense product, in double precision.

    The flag is true if the dense time was scaled up from some of the matrix's rows.
    """
    n, rng = F.n_vertices, np.random.default_rng(0)
    rows = min(n, max(1, _LARGEST_DENSE // n))
    unit = 1j if fitted_matrix(F).is_complex else 0
    x, dense = rng.standard_normal(n) + unit, np.full((rows, n), 0.5 + unit)
    with serial_blas():
        slow = median_seconds(lambda: dense @ x) * n / rows
        return median_seconds(lambda: F.forward(x)), slow, rows < n


def threads_of(F: FastGFT) -> str:
    """Those that `one_signal_times` gives each side."""
    rows = F.n_vertices * (1 + fitted_matrix(F).is_complex)
    count = min(4, thread_count()) if is_shared(rows) and F.method != "exact" else 1
    count = thread_count() if description_of(F).startswith("dissected") else count
    if not can_limit_blas():
        return "with as many threads for the dense product as its BLAS takes"
    return "one thread" if count == 1 else f"{count} threads against one"


def worst_scale_error(F: FastGFT, seconds: float) -> float | None:
    """The largest of `FastGFT.scale_errors`, unless measuring would take longer than this."""
    if (known := known_worst_scale_error(F)) is not None:
        return None if np.isnan(known) else known
    next(scale_ladder(F), None)  # so that compiling does not count
    errors, start = [], time.perf_counter()
    for _, error in scale_ladder(F):
        errors.append(error)
        if 1.8 * (time.perf_counter() - start) > seconds:  # each rung takes longer than all before
            return None
    return max(errors, default=None)
