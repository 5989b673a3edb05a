"""Choosing and running the method that finds a chain."""

from collections.abc import Callable, Iterator

import numpy as np

from .._runtime.progress import Progress
from .algorithm_1 import algorithm_1
from .families import Task
from .fitter import Fitter
from .growth import TOO_FINE, gradient_work
from .problem import Problem
from .result import FittedChain
from .settings import FitSettings
from .sizes import DENSE_LIMIT, unit_budget


def _prefers_multiscale(problem: Problem, settings: FitSettings) -> bool:
    """Whether "auto" would like the multiscale method, if the graph is not too large for it."""
    usual_kind = settings.family.kind.orthonormal == problem.symmetric
    return bool(problem.kind) and usual_kind and not settings.tol


def is_multiscale(problem: Problem, settings: FitSettings) -> bool:
    if settings.method == "auto":
        small_enough = problem.n <= settings.family.multiscale_up_to
        return _prefers_multiscale(problem, settings) and small_enough
    return settings.method == "multiscale"


class Search:
    """Finds a chain of at most ``budget`` steps, and lengthens it if asked for a smaller error."""

    def __init__(
        self, problem: Problem, settings: FitSettings, budget: int, progress: Progress
    ) -> None:
        self._problem, self._settings, self._family = problem, settings, settings.family
        unlimited = settings.budget is None
        expected = min(budget, round(unit_budget(problem.n))) if unlimited else budget
        most_work = np.inf
        if is_multiscale(problem, settings):
            self._method = "multiscale"
        elif settings.method != "auto":
            self._method = settings.method
        else:
            most_work = self._family.affordable_work
            affordable = gradient_work(problem.n, problem.target.nnz, expected) <= most_work
            self._method = "refined" if affordable else "greedy"
        self._task = Task(
            problem=problem,
            budget=budget,
            expected=expected,
            tol=settings.tol,
            most_work=most_work,
            complex_pairs=settings.complex_pairs,
            rng=settings.rng,
            progress=progress,
        )
        self._fitter: Fitter | None = None
        self._count = max(1, expected // 8) if settings.tol else budget

    def run(self, tol: float) -> list[FittedChain]:
        """The best fit so far, once its error is at most ``tol`` or it can go no further.

        Where there are several, the one that is truest at its worst scale should be kept.
        """
        family, task, method = self._family, self._task, self._method
        if method == "paper":
            return [self._lengthened(self._paper, tol)]
        if method == "multiscale" and tol:
            return [self._lengthened(lambda count: family.multiscale(task, count)[-1], tol)]
        if method == "multiscale":
            return family.multiscale_or_exact(task)
        if family.greedy_can_be_exact and method != "greedy" and not tol:
            # Plain Jacobi diagonalises forests of stars and the like well within the budget.
            fit = family.fit(task, "greedy") if task.problem.n <= DENSE_LIMIT else None
            if fit and fit.history[-1] <= task.problem.objective.goal(TOO_FINE):
                return [fit]
        fitter = family.fitter(task, method, tol) if self._fitter is None else self._fitter
        self._fitter = fitter if tol else None  # else there is no second run, and it is large
        return [family.grown(fitter, task, method, tol)]

    def complaints(self) -> Iterator[str]:
        problem, settings = self._problem, self._settings
        wanted = settings.method == "auto" and _prefers_multiscale(problem, settings)
        if wanted and self._method != "multiscale":
            yield (
                f"at this size method='auto' is '{self._method}', which does not resolve low "
                "frequencies, so the spectrum of a smooth signal will be wrong. Ask for "
                "method='multiscale', which takes several times as long"
            )

    def _paper(self, count: int) -> FittedChain:
        problem, progress = self._problem, self._task.progress
        fit = algorithm_1(
            problem.target, problem.scale, problem.lowest, count, self._settings, progress
        )
        return fit._replace(method="paper")

    def _lengthened(self, method: Callable[[int], FittedChain], tol: float) -> FittedChain:
        """A method that needs its length beforehand reaches ``tol`` by running with longer ones."""
        goal, budget = self._problem.objective.goal(tol), self._task.budget
        while True:
            count = min(self._count, budget)
            fit = method(count)
            if fit.history[-1] <= goal or len(fit.chain) < count or count == budget:
                return fit
            self._count = int(1.4 * count) + 1
