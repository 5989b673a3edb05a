"""Running the method that finds a chain."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._runtime.progress import Progress
from .._runtime.sizes import unit_budget
from .algorithm_1 import algorithm_1
from .choice import refined_or_greedy
from .family import Task
from .fitter import FittedChain, Fitter
from .judging import Judge
from .problem import Problem
from .settings import FitSettings


class Search:
    """Finds a chain of at most ``budget`` steps, and lengthens it if asked for a smaller error."""

    def __init__(
        self, problem: Problem, settings: FitSettings, budget: int, judge: Judge, progress: Progress
    ) -> None:
        self._paper, self._family = settings.paper, settings.family
        unlimited = settings.budget is None
        expected = min(budget, round(unit_budget(problem.n))) if unlimited else budget
        is_auto = settings.method == "auto"
        self._method = settings.method
        if is_auto:
            self._method = refined_or_greedy(problem, settings, expected)
        self.task = Task(
            problem=problem,
            budget=budget,
            expected=expected,
            tol=settings.tol,
            most_work=self._family.affordable_work if is_auto else np.inf,
            complex_pairs=settings.complex_pairs,
            exact_modes=judge.exact_modes,
            longest_time=judge.longest_time,
            rng=settings.rng,
            progress=progress,
        )
        self._fitter: Fitter | None = None
        self._count = max(1, expected // 8) if settings.tol else budget

    def run(self, tol: float) -> list[FittedChain]:
        """The best fit so far, once its error is at most ``tol`` or it can go no further.

        Where there are several, the one that is truest at its worst scale should be kept.
        """
        family, task, method = self._family, self.task, self._method
        if method == "paper":
            return [self._lengthened(partial(algorithm_1, task, family, self._paper), tol)]
        if method == "multiscale" and tol:
            return [self._lengthened(lambda count: family.multiscale(task, count)[-1], tol)]
        if method == "multiscale":
            return family.multiscale_with_rivals(task)
        if method != "greedy" and not tol and (exact := family.exact_chain(task)):
            return [exact]
        if self._fitter is None:
            self._fitter = family.fitter(task, method, tol)
        return [family.grown(self._fitter, task, method, tol)]

    def _lengthened(self, method: Callable[[int], FittedChain], tol: float) -> FittedChain:
        """A method that needs its length beforehand reaches ``tol`` by running with longer ones."""
        budget = self.task.budget
        while True:
            count = min(self._count, budget)
            fit = method(count)
            if self.task.is_met(fit, tol) or len(fit.chain) < count or count == budget:
                return fit
            self._count = int(1.4 * count) + 1
