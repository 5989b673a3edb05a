"""Lengthening a chain until a measured error is small enough."""

from dataclasses import replace

import numpy as np

from .._runtime.progress import Progress
from .._runtime.sizes import unit_budget
from .judging import Candidate, Judge
from .problem import Problem
from .search import Search
from .settings import FitSettings

_RETRIES = 12
# Each multiscale chain is so much longer than the last that all earlier ones take less time.
_LEAST_GROWTH, _MOST_GROWTH = 1.8, 4
_DECAY = 0.6  # the worst-scale error falls about as the length to minus this power


def to_tol(search: Search, judge: Judge, tol: float) -> Candidate:
    """The chain's own error leaves out exact modes and scaling, so it may have to aim lower."""
    aim = tol
    for _ in range(_RETRIES):
        found = judge.truest(search.run(aim))
        error, is_exact = judge.error(found)
        is_stuck = not search.task.is_met(found.fit, aim)
        if is_stuck or error <= tol * (1 if is_exact else 0.99):
            break
        aim *= 0.98 * tol / error
    return found


def to_scale_tol(
    problem: Problem, settings: FitSettings, budget: int, judge: Judge, progress: Progress
) -> Candidate:
    """A multiscale fit must know its length beforehand, so ever longer ones are tried."""
    count, best, least = round(unit_budget(problem.n) / 2), None, np.inf
    while True:
        count = budget if _LEAST_GROWTH * count > budget else max(1, count)
        search = Search(problem, replace(settings, budget=count), count, judge, progress)
        found = judge.truest(search.run(0))
        error = judge.worst_scale(found)
        stalled = error > 0.97 * least
        if best is None or error < least:
            best, least = found, error
        if error <= settings.scale_tol or stalled or count == budget:
            return best
        growth = (error / (0.92 * settings.scale_tol)) ** (1 / _DECAY)
        count = round(count * np.clip(growth, _LEAST_GROWTH, _MOST_GROWTH))
