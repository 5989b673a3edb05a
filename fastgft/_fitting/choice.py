"""Which method ``"auto"`` stands for."""

from collections.abc import Iterator
from dataclasses import replace

from .._runtime import memory
from .growth import gradient_work
from .problem import Problem
from .settings import FitSettings


def _prefers_multiscale(problem: Problem, settings: FitSettings) -> bool:
    """A bare matrix's low modes may not matter, and ``tol`` asks for the paper's objective."""
    is_laplacian = problem.matrix.facts.kind is not None and problem.matrix.is_semidefinite
    return settings.method == "auto" and is_laplacian and not settings.tol


def multiscale_if_it_suits(problem: Problem, settings: FitSettings) -> FitSettings:
    family = settings.family
    suits = (
        _prefers_multiscale(problem, settings)
        and problem.n <= family.multiscale_up_to
        and family.multiscale_bytes(problem, settings.budget or 0) <= memory.allowance()
    )
    return replace(settings, method="multiscale") if suits else settings


def refined_or_greedy(problem: Problem, settings: FitSettings, length: int) -> str:
    """What is left of ``"auto"``, for a chain that is likely to have this ``length``."""
    work = gradient_work(problem.n, problem.target.nnz, length)
    return "refined" if work <= settings.family.affordable_work else "greedy"


def choice_complaints(problem: Problem, settings: FitSettings, method: str) -> Iterator[str]:
    """For ``settings`` that `multiscale_if_it_suits` has seen."""
    if not _prefers_multiscale(problem, settings):
        return
    remedy = "The multiscale method would not fit in memory; it may with a smaller alpha"
    if problem.n > settings.family.multiscale_up_to:
        remedy = "Ask for method='multiscale', which takes several times as long"
    yield (
        f"at this size method='auto' is '{method}', which does not resolve low frequencies, so "
        f"the spectrum of a smooth signal will be wrong. {remedy}"
    )
