"""The schedules behind ``"greedy"``, ``"refined"`` and ``"thorough"``, for both kinds of chain."""

from typing import NamedTuple

from .._runtime.progress import Stopwatch
from .._runtime.sizes import DENSE_LIMIT, unit_budget
from .fitter import Fitter

# Below this relative error refinement adds nothing: plain Jacobi steps converge faster.
TOO_FINE = 1e-6
_LONGEST_INSERTING = 3  # in units of n log₂ n; a round's cost grows with the chain


class Schedule(NamedTuple):
    stages: int  # to reach n log₂ n steps by appending
    iterations: int  # of L-BFGS after each stage
    inserted: float = 0  # steps a vertex in each round of mid-chain insertion
    regrowths: int = 0
    most_work: float = float("inf")  # no refinement once a gradient costs more than this


def thorough_schedule(n: int) -> Schedule:
    if n > DENSE_LIMIT:
        return Schedule(stages=24, iterations=30)
    regrowths = min(24, max(4, 8000 // n))
    return Schedule(stages=16, iterations=12, inserted=1 / 8, regrowths=regrowths)


def gradient_work(n: int, nnz: int, steps: int) -> float:
    """Roughly, the entries that one gradient touches."""
    return n * (steps + nnz / 8)


def grow(fitter: Fitter, schedule: Schedule, budget: int, tol: float) -> None:
    """Lengthen the chain to ``budget`` steps, or until its relative error is at most ``tol``."""
    goal, watch = fitter.objective.goal(tol), Stopwatch()
    unit = min(budget, unit_budget(fitter.n))
    while (length := len(fitter)) < budget and fitter.value > goal:
        refining = (
            schedule.iterations > 0
            and fitter.error > TOO_FINE
            and gradient_work(fitter.n, fitter.matrix.nnz, length) <= schedule.most_work
        )
        if refining and schedule.inserted and unit / 5 <= length < _LONGEST_INSERTING * unit:
            fitter.insert(min(budget - length, _round_size(fitter, schedule)))
        if len(fitter) == length:
            stage = max(unit / schedule.stages, length / 8 if refining else length / 2)
            fitter.append(min(budget - length, int(stage) + 1), goal)
        if len(fitter) == length:
            break
        if not refining:
            fitter.settle()
        elif fitter.value > goal:
            fitter.refine(schedule.iterations * (3 if len(fitter) == budget else 1))
        fitter.record()
        watch.log("round on %d vertices: %d steps, error %.3g", fitter.n, len(fitter), fitter.error)
    if len(fitter) == budget and fitter.value > goal and fitter.error > TOO_FINE:
        _regrow(fitter, schedule, budget)


def _round_size(fitter: Fitter, schedule: Schedule) -> int:
    return max(1, int(schedule.inserted * fitter.n))


def _regrow(fitter: Fitter, schedule: Schedule, budget: int) -> None:
    """Again and again, remove the least useful tenth of the steps and insert new ones."""
    spare = min(budget // 10, 2 * fitter.n)
    if not (schedule.regrowths and spare):
        return
    for _ in range(schedule.regrowths):
        fitter.refine(2 * schedule.iterations, spare)
        fitter.refine(schedule.iterations)
        length = -1
        while length < len(fitter) < budget:
            length = len(fitter)
            fitter.insert(min(budget - length, _round_size(fitter, schedule)))
            fitter.refine(schedule.iterations)
        fitter.record()
    fitter.restore_best()
    fitter.refine(8 * schedule.iterations)
    fitter.record()


def expected_steps(schedule: Schedule, n: int, budget: int) -> int:
    """How many steps will be added in all, for the progress bar."""
    return budget + schedule.regrowths * min(budget // 10, 2 * n)
