"""Choosing and running the method that finds a chain."""

import numpy as np

from .._chains.chain import GChain
from .._chains.spectrum import Spectrum
from .._progress import Progress
from .fitter import DENSE_LIMIT, Fit, Fitter, energy, unit_budget
from .general.fitter import Shears
from .general.lifting import lift
from .general.model import Model
from .growth import TOO_FINE, expected_steps, gradient_work, grow, schedule_for
from .options import Request
from .paper import algorithm_1
from .problem import Problem
from .symmetric.fitter import rotation_fitter

# "auto" refines while a gradient's work is below this: some seconds in all for rotations. Shears
# gain more from refinement, and need it to stay well conditioned.
_AFFORDABLE = {True: 4e8, False: 8e9}


class Search:
    """Finds a chain of at most ``budget`` steps, and lengthens it if asked for a smaller error."""

    def __init__(self, problem: Problem, request: Request, budget: int, progress: Progress) -> None:
        self._problem, self._request, self._budget = problem, request, budget
        self._progress = progress
        unlimited = request.budget is None
        self._expected = min(budget, round(unit_budget(problem.n))) if unlimited else budget
        self.method, self._most_work = request.method, np.inf
        if self.method == "auto":
            self._most_work = _AFFORDABLE[request.rotations]
            work = gradient_work(problem.n, problem.similar.nnz, self._expected)
            self.method = "refined" if work <= self._most_work else "greedy"
        self._fitter: Fitter | None = None
        self._paper_count = max(1, self._expected // 8) if request.tol else budget

    def run(self, tol: float) -> Fit:
        """The best fit so far, once its error is at most ``tol`` or it can go no further."""
        goal = tol**2 * energy(self._problem.similar)
        if self.method == "paper":
            return self._run_paper(goal)
        if self._request.rotations and (fit := self._greedy_suffices()) is not None:
            return fit
        if self._fitter is None:
            self._fitter = self._start(goal)
        self._grow(self._fitter, self.method, self._request.rotations, self._budget, goal)
        fit = self._fitter.best()
        if not tol:  # there will be no second run, and the working matrix is large
            self._fitter = None
        return fit

    def _grow(self, fitter: Fitter, method: str, rotations: bool, budget: int, goal: float) -> None:
        schedule = schedule_for(method, fitter.n, rotations, self._most_work)
        total = expected_steps(schedule, fitter.n, min(budget, self._expected))
        self._progress.phase(method, total)
        grow(fitter, schedule, budget, goal)

    def _rotations(self, share: float = 1) -> Fitter:
        budget = int(share * self._expected)
        return rotation_fitter(self._problem.similar, budget, self._request.tol, self._progress)

    def _greedy_suffices(self) -> Fit | None:
        """Plain Jacobi diagonalises forests of stars and the like well within the budget."""
        if self.method == "greedy" or self._request.tol or self._problem.n > DENSE_LIMIT:
            return None
        fitter = self._rotations()
        self._grow(fitter, "greedy", True, self._budget, 0.0)
        return fitter.best() if fitter.objective <= TOO_FINE**2 * fitter.energy else None

    def _start(self, goal: float) -> Fitter:
        problem, request = self._problem, self._request
        if request.rotations:
            return self._rotations()
        fitter = Shears(
            problem.similar, problem.lowest, request.complex_pairs, request.rng, self._progress
        )
        if problem.symmetric:
            rotations = self._rotations(0.5)
            self._grow(rotations, self.method, True, self._budget // 2, goal)
            chain, spectrum, _ = rotations.best()
            assert isinstance(chain, GChain)
            shears, eigenvalues = lift(chain, np.maximum(spectrum.real, problem.lowest))
            fitter.state = Model(shears, Spectrum.of_real(eigenvalues))
            fitter.objective = rotations.history[-1]
            fitter.record()
            if self.method != "greedy" and len(shears) and fitter.error > TOO_FINE:
                fitter.refine(100)
                fitter.record()
        return fitter

    def _run_paper(self, goal: float) -> Fit:
        """Algorithm 1 has a fixed length, so a goal is reached by running it with longer ones."""
        problem = self._problem
        while True:
            count = min(self._paper_count, self._budget)
            fit = algorithm_1(
                problem.similar, problem.scale, problem.lowest, count, self._request, self._progress
            )
            if fit.history[-1] <= goal or len(fit.chain) < count or count == self._budget:
                return fit
            self._paper_count = int(1.4 * count) + 1
