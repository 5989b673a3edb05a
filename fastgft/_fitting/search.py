"""Choosing and running the method that finds a chain."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from .._chains.chain import GChain
from .._chains.spectrum import Spectrum
from .._runtime.progress import Progress
from .algorithm_1 import algorithm_1
from .families import Family, RotationFamily
from .fitter import Fitter
from .growth import TOO_FINE, expected_steps, gradient_work, grow
from .multiscale.hierarchy import fit_multiscale
from .problem import Problem
from .result import FittedChain
from .rotations.growing import may_be_exact, rotation_fitter
from .settings import FitSettings
from .shears.growing import Shears
from .shears.lifting import lift
from .shears.model import Model
from .sizes import DENSE_LIMIT, unit_budget

_NEARLY_EXACT = 1e-3
_SMALL = 600  # vertices
MULTISCALE_UP_TO = 250_000  # vertices, for "auto": some minutes and gigabytes


def prefers_multiscale(problem: Problem, settings: FitSettings) -> bool:
    """Whether "auto" would like the multiscale method, if the graph is not too large for it."""
    return bool(problem.kind) and settings.family.kind.orthonormal and not settings.tol


def is_multiscale(problem: Problem, settings: FitSettings) -> bool:
    if settings.method == "auto":
        return prefers_multiscale(problem, settings) and problem.n <= MULTISCALE_UP_TO
    return settings.method == "multiscale"


class Search:
    """Finds a chain of at most ``budget`` steps, and lengthens it if asked for a smaller error."""

    def __init__(
        self, problem: Problem, settings: FitSettings, budget: int, progress: Progress
    ) -> None:
        self._problem, self._settings, self._budget = problem, settings, budget
        self._progress = progress
        unlimited = settings.budget is None
        self._expected = min(budget, round(unit_budget(problem.n))) if unlimited else budget
        self.method, self._most_work = settings.method, np.inf
        if is_multiscale(problem, settings):
            self.method = "multiscale"
        elif self.method == "auto" and prefers_multiscale(problem, settings):
            self.method = "greedy"
        elif self.method == "auto":
            self._most_work = settings.family.affordable_work
            work = gradient_work(problem.n, problem.target.nnz, self._expected)
            self.method = "refined" if work <= self._most_work else "greedy"
        self._fitter: Fitter | None = None
        self._count = max(1, self._expected // 8) if settings.tol else budget

    def run(self, tol: float) -> list[FittedChain]:
        """The best fit so far, once its error is at most ``tol`` or it can go no further.

        Where there are several, the one that is truest at its worst scale should be kept.
        """
        if self.method == "paper":
            return [self._lengthened(self._paper, tol)]
        if self.method == "multiscale":
            return self._multiscale_fits(tol)
        family = self._settings.family
        if family.kind.orthonormal and (fit := self._greedy_suffices()) is not None:
            return [fit]
        if self._fitter is None:
            self._fitter = self._start(tol)
        self._grow(self._fitter, self.method, family, self._budget, tol)
        fit = self._fitter.best()
        if not tol:  # there will be no second run, and the working matrix is large
            self._fitter = None
        return [fit]

    def _grow(self, fitter: Fitter, method: str, family: Family, budget: int, tol: float) -> None:
        schedule = family.schedule(method, fitter.n)._replace(most_work=self._most_work)
        total = expected_steps(schedule, fitter.n, min(budget, self._expected))
        self._progress.phase(method, total)
        grow(fitter, schedule, budget, tol)

    def _rotations(self, share: float = 1) -> Fitter:
        budget = int(share * self._expected)
        return rotation_fitter(self._problem.target, budget, self._settings.tol, self._progress)

    def _greedy_suffices(self) -> FittedChain | None:
        """Plain Jacobi diagonalises forests of stars and the like well within the budget."""
        if self.method == "greedy" or self._settings.tol or self._problem.n > DENSE_LIMIT:
            return None
        fitter = self._by_frobenius("greedy")
        return fitter.best() if fitter.value <= fitter.objective.goal(TOO_FINE) else None

    def _start(self, tol: float) -> Fitter:
        problem, settings = self._problem, self._settings
        if settings.family.kind.orthonormal:
            return self._rotations()
        fitter = Shears(
            problem.target, problem.lowest, settings.complex_pairs, settings.rng, self._progress
        )
        if problem.symmetric:
            rotations = self._rotations(0.5)
            self._grow(rotations, self.method, RotationFamily(), self._budget // 2, tol)
            chain, spectrum, _ = rotations.best()
            assert isinstance(chain, GChain)
            shears, eigenvalues = lift(chain, np.maximum(spectrum.real, problem.lowest))
            fitter.state = Model(shears, Spectrum.of_real(eigenvalues))
            fitter.value = rotations.history[-1]
            fitter.record()
            if self.method != "greedy" and len(shears) and fitter.error > TOO_FINE:
                fitter.refine(100)
                fitter.record()
        return fitter

    def _by_frobenius(self, method: str) -> Fitter:
        fitter = self._rotations()
        self._grow(fitter, method, self._settings.family, self._budget, 0.0)
        return fitter

    def _multiscale_fits(self, tol: float) -> list[FittedChain]:
        """The multiscale chain, unless the paper's objective gives an exact one.

        A small graph gets both. There the paper's objective can afford to insert steps in
        mid-chain, and the exact modes cover most of what it neglects.
        """
        problem = self._problem
        if tol:
            return [self._lengthened(self._multiscale, tol)]
        rivals = []
        if may_be_exact(problem.target, self._budget, self._progress):
            for method in ("greedy", "refined") if problem.n <= _SMALL else ("greedy",):
                rivals = [self._by_frobenius(method).best()]
                if rivals[0].history[-1] <= problem.objective.goal(TOO_FINE):
                    return rivals
        fit = self._multiscale(self._budget)
        if not rivals and fit.history[-1] <= problem.objective.goal(_NEARLY_EXACT):
            return [fit, self._by_frobenius("greedy").best()]
        return [fit, *rivals] if problem.n <= _SMALL else [fit]

    def _multiscale(self, count: int) -> FittedChain:
        problem = self._problem
        low = problem.target_operator.centre - problem.target_operator.radius
        if low < -1e-9:
            raise ValueError(
                "method='multiscale' needs a positive semidefinite matrix, and this one has a "
                "negative eigenvalue; use 'refined'"
            )
        self._progress.phase("multiscale", count)
        # Frequencies count from the bottom of the spectrum, where that is above zero.
        shifted = problem.target - low * sparse.eye_array(problem.n) if low else problem.target
        fit = fit_multiscale(shifted, problem.null, count, self._progress)
        return fit._replace(spectrum=Spectrum.of_real(fit.spectrum.real + low))

    def _paper(self, count: int) -> FittedChain:
        problem = self._problem
        return algorithm_1(
            problem.target, problem.scale, problem.lowest, count, self._settings, self._progress
        )

    def _lengthened(self, method: Callable[[int], FittedChain], tol: float) -> FittedChain:
        """A method that needs its length beforehand reaches ``tol`` by running with longer ones."""
        goal = self._problem.objective.goal(tol)
        while True:
            count = min(self._count, self._budget)
            fit = method(count)
            if fit.history[-1] <= goal or len(fit.chain) < count or count == self._budget:
                return fit
            self._count = int(1.4 * count) + 1
