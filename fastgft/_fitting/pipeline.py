"""From a checked problem to a finished factorisation, with its report."""

from copy import deepcopy
from dataclasses import replace
from typing import NamedTuple

from .._chains.factorization import Factorization
from .._chains.report import FitReport
from .._runtime.blas import serial_blas
from .._runtime.errors import FitWarning, warn
from .._runtime.progress import Progress, Stopwatch, reporting
from .choice import choice_complaints, multiscale_if_it_suits
from .complaints import accuracy_complaints, conditioning_complaints, shortfall_complaints
from .exact import solve_exactly
from .judging import Judge, missing_modes
from .modes.lowest import ExactModes, find_modes
from .problem import Problem
from .search import Search
from .settings import FitSettings, longest_chain
from .tolerances import to_scale_tol, to_tol


class _Solution(NamedTuple):
    fitted: Factorization
    report: FitReport
    complaints: list[str]


def solve(problem: Problem, settings: FitSettings) -> tuple[Factorization, FitReport]:
    if settings.method == "exact":
        return solve_exactly(problem, settings.progress)
    settings = multiscale_if_it_suits(problem, settings)
    attempts = [settings]
    if settings.complex_pairs and not settings.tol and settings.method != "multiscale":
        # Pairs are chosen early and for good, and on some graphs they only get in the way.
        attempts.append(replace(settings, complex_pairs=False, rng=deepcopy(settings.rng)))
    with serial_blas(), reporting(settings.progress) as progress:
        solutions = [_solve(problem, attempt, progress) for attempt in attempts]
    fitted, report, complaints = min(
        solutions, key=lambda found: (missing_modes(found.fitted, settings), found.report.error)
    )
    complaints += accuracy_complaints(problem, settings, report)
    complaints += conditioning_complaints(problem, report)
    for complaint in complaints:
        warn(complaint, FitWarning)
    return fitted, report


def _solve(problem: Problem, settings: FitSettings, progress: Progress) -> _Solution:
    watch = Stopwatch()
    modes = find_modes(problem, settings, progress)
    watch.log(
        "exact modes of %d vertices: %d beside the null vectors", problem.n, len(modes.values)
    )
    budget = _dense_cost(problem, settings, modes) if settings.budget is None else settings.budget
    judge = Judge(problem, settings, modes, progress)
    if settings.scale_tol:
        found = to_scale_tol(problem, settings, budget, judge, progress)
    elif settings.tol:
        found = to_tol(Search(problem, settings, budget, judge, progress), judge, settings.tol)
    else:
        found = judge.truest(Search(problem, settings, budget, judge, progress).run(0))
    watch.log("chain by the %s method: %d steps", found.fit.method, len(found.fit.chain))
    report = judge.report(found)
    watch.log("measured: error %.3g, worst-scale error %s", report.error, report.worst_scale_error)
    complaints = [
        *choice_complaints(problem, settings, report.method),
        *judge.complaints(found),
        *shortfall_complaints(problem, settings, report, len(found.fit.chain), budget),
    ]
    return _Solution(found.fitted, report, complaints)


def _dense_cost(problem: Problem, settings: FitSettings, modes: ExactModes) -> int:
    """The longest chain that is no dearer than a dense product."""
    n = problem.n
    spare = 2 * n * n - modes.flops - 2 * n  # the last is for a vertex scale, or complex pairs
    if problem.matrix.is_complex:
        spare *= 4
    return min(max(n - 1, spare // settings.family.step_flops), longest_chain())
