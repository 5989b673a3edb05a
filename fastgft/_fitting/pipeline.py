"""From a checked problem to a finished factorisation, with its report."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._chains.factorization import Factorization
from .._chains.report import FitReport
from .._runtime.errors import FitWarning, warn
from .._runtime.progress import Progress, reporting
from .._runtime.threads import serial_blas
from .assembly import Assembly
from .complaints import accuracy_complaints, conditioning_complaints, shortfall_complaints
from .exact import solve_exactly
from .modes.lowest import Modes, find_modes
from .problem import Problem
from .quality import ScaleErrors, condition_number, relative_error
from .result import FittedChain
from .search import Search, is_multiscale
from .settings import FitSettings, longest_chain
from .sizes import unit_budget

_RETRIES = 12
_LEAST_GROWTH = 1.8


class _Found(NamedTuple):
    fit: FittedChain
    fitted: Factorization


class _Solution(NamedTuple):
    fitted: Factorization
    report: FitReport
    complaints: list[str]


def solve(problem: Problem, settings: FitSettings) -> tuple[Factorization, FitReport]:
    if settings.method == "exact":
        return solve_exactly(problem)
    attempts = [settings]
    if settings.complex_pairs and not (settings.tol or is_multiscale(problem, settings)):
        # Pairs are chosen early and for good, and on some graphs they only get in the way.
        attempts.append(replace(settings, complex_pairs=False, rng=deepcopy(settings.rng)))
    with serial_blas(), reporting(settings.progress) as progress:
        solutions = [_solve(problem, attempt, progress) for attempt in attempts]
    fitted, report, complaints = min(
        solutions, key=lambda found: (_missing(found.fitted, settings), found.report.error)
    )
    complaints += accuracy_complaints(problem, settings, report)
    complaints += conditioning_complaints(problem, report)
    for complaint in complaints:
        warn(complaint, FitWarning)
    return fitted, report


def _solve(problem: Problem, settings: FitSettings, progress: Progress) -> _Solution:
    multiscale = is_multiscale(problem, settings)
    modes = find_modes(problem, settings, multiscale, progress)
    budget = _dense_cost(problem, settings, modes) if settings.budget is None else settings.budget
    measure = ScaleErrors(problem, progress)
    assemble = Assembly(problem, settings, modes, measure, progress)

    def worst(found: _Found) -> float:
        """A tiny graph has no scales, and goes by the paper's objective."""
        errors = measure(found.fitted)
        return (
            float(errors.max()) if len(errors) else problem.objective.error(found.fit.history[-1])
        )

    def truest(fits: list[FittedChain]) -> _Found:
        found = [_Found(fit, assemble(fit)) for fit in fits]
        progress.phase("measuring", 1)
        if len(found) == 1:
            return found[0]
        return min(found, key=lambda one: (_missing(one.fitted, settings), worst(one)))

    def error_of(found: _Found) -> tuple[float, bool]:
        flops = 2 * found.fitted.basis.flops
        return relative_error(problem.matrix, found.fitted.apply, flops, settings.rng, progress)

    def of_length(count: int) -> _Found:
        return truest(Search(problem, replace(settings, budget=count), count, progress).run(0))

    search, aim = Search(problem, settings, budget, progress), settings.tol
    # The chain's own error is not quite the final one, which counts exact modes and scaling.
    for _ in range(_RETRIES):
        if settings.scale_tol:
            found = _to_scale_tol(of_length, worst, settings.scale_tol, problem.n, budget)
        else:
            found = truest(search.run(aim))
        error, exact = error_of(found)
        reached = error <= settings.tol * (1 if exact else 0.99)
        if reached or found.fit.history[-1] > problem.objective.goal(aim) or not aim:
            break
        aim *= 0.98 * settings.tol / error
    fit, fitted = found
    complaints = [*search.complaints(), *assemble.complaints(fitted)]
    del search
    condition, condition_exact = condition_number(fitted.basis)
    report = FitReport(
        error=error,
        error_is_exact=exact,
        condition=condition,
        condition_is_exact=condition_exact,
        directed=problem.directed,
        method=fit.method,
        laplacian=problem.kind,
        history=tuple(value * problem.scale * problem.scale for value in fit.history),
        worst_scale_error=float(max(measure(fitted), default=np.nan)) if multiscale else None,
    )
    complaints += shortfall_complaints(problem, settings, report, len(fit.chain), budget)
    return _Solution(fitted, report, complaints)


def _to_scale_tol(
    of_length: Callable[[int], _Found],
    worst: Callable[[_Found], float],
    scale_tol: float,
    n: int,
    budget: int,
) -> _Found:
    """A multiscale fit must know its length beforehand, so ever longer ones are tried.

    Each is so much longer than the last that all the earlier ones together take less time.
    """
    count, best, least = round(unit_budget(n) / 2), None, np.inf
    while True:
        count = budget if _LEAST_GROWTH * count > budget else max(1, count)
        found = of_length(count)
        error = worst(found)
        stalled = error > 0.97 * least
        if best is None or error < least:
            best, least = found, error
        if error <= scale_tol or stalled or count == budget:
            return best
        # The error falls about as the length to the power −0.6.
        count = round(count * np.clip((error / (0.92 * scale_tol)) ** (1 / 0.6), _LEAST_GROWTH, 4))


def _missing(fitted: Factorization, settings: FitSettings) -> int:
    """How many of the exact modes that were asked for it lacks."""
    return max(0, (settings.exact_modes or 0) - len(fitted.exact))


def _dense_cost(problem: Problem, settings: FitSettings, modes: Modes) -> int:
    """The longest chain that is no dearer than a dense product."""
    n = problem.n
    spare = 2 * n * n - modes.flops - 2 * n  # the last is for a vertex scale, or complex pairs
    if problem.matrix.dtype.kind == "c":
        spare *= 4
    return min(max(n - 1, spare // settings.family.kind.flops), longest_chain())
