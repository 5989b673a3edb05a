"""Turning chains into whole factorisations, and telling which is best and how good."""

from collections.abc import Iterator
from typing import NamedTuple

from .._chains.factorization import Factorization
from .._chains.report import FitReport
from .._runtime.progress import Progress
from .._runtime.sizes import LARGE_GRAPH
from .assembly import Assembly
from .fitter import FittedChain
from .modes.lowest import ExactModes
from .problem import Problem
from .quality import condition_number, relative_error
from .scales import ScaleErrors
from .settings import FitSettings


class Candidate(NamedTuple):
    fit: FittedChain
    fitted: Factorization


def missing_modes(fitted: Factorization, settings: FitSettings) -> int:
    """How many of the exact modes that were asked for it lacks."""
    return max(0, (settings.exact_modes or 0) - len(fitted.exact))


class Judge:
    def __init__(
        self, problem: Problem, settings: FitSettings, modes: ExactModes, progress: Progress
    ) -> None:
        self._problem, self._settings, self._progress = problem, settings, progress
        # A large symmetric fit seldom has a second candidate, and has no memory to spare.
        keep_truth = (
            bool(settings.scale_tol)
            or not problem.matrix.has_real_spectrum
            or problem.n <= LARGE_GRAPH
        )
        self._scale_errors = ScaleErrors(problem.matrix, progress, keep_truth)
        self._assemble = Assembly(problem, settings, modes, self._scale_errors, progress)
        self.exact_modes = len(modes.values)
        self._latest: tuple[Candidate, tuple[float, bool]] | None = None

    def longest_time(self) -> float:
        return self._scale_errors.longest_time()

    def truest(self, fits: list[FittedChain]) -> Candidate:
        candidates = [Candidate(fit, self._assemble(fit)) for fit in fits]
        self._progress.phase("measuring", 1)
        if len(candidates) == 1:
            return candidates[0]

        def faults(candidate: Candidate) -> tuple[int, float]:
            return missing_modes(candidate.fitted, self._settings), self.worst_scale(candidate)

        return min(candidates, key=faults)

    def worst_scale(self, candidate: Candidate) -> float:
        """A tiny graph has no scales, and goes by the paper's objective."""
        if len(errors := self._scale_errors(candidate.fitted)):
            return float(errors.max())
        return self._problem.objective.error(candidate.fit.history[-1])

    def error(self, candidate: Candidate) -> tuple[float, bool]:
        """The error of L and whether that is exact. Asking again gives the same estimate."""
        if self._latest is None or self._latest[0] is not candidate:
            fitted, matrix, rng = candidate.fitted, self._problem.matrix.entries, self._settings.rng
            flops = 2 * fitted.basis.flops
            error = relative_error(matrix, fitted.apply, flops, rng, self._progress)
            self._latest = candidate, error
        return self._latest[1]

    def report(self, candidate: Candidate) -> FitReport:
        problem, (fit, fitted) = self._problem, candidate
        error, error_is_exact = self.error(candidate)
        condition, condition_is_exact = condition_number(fitted.basis)
        report = FitReport(
            error=error,
            error_is_exact=error_is_exact,
            condition=condition,
            condition_is_exact=condition_is_exact,
            directed=problem.matrix.facts.directed,
            method=fit.method,
            laplacian=problem.matrix.facts.kind,
            history=tuple(value * problem.unit * problem.unit for value in fit.history),
        )
        if self._settings.method == "multiscale":
            return report.with_scales(self._scale_errors.ladder(fitted))
        return report

    def complaints(self, candidate: Candidate) -> Iterator[str]:
        return self._assemble.complaints(candidate.fitted)
