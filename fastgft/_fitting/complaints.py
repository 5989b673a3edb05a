"""What a caller is told about a fit that is usable, but poor or short of what was asked."""

from collections.abc import Iterator

import numpy as np

from .._chains.report import FitReport
from .._linalg.arrays import energy, normalised, off_diagonal_energy
from .problem import Problem
from .settings import FitSettings, longest_chain

_ILL_CONDITIONED = 1e6
_UNTRUE_SCALE = 0.5


def _could_pair(problem: Problem, settings: FitSettings) -> bool:
    return not (
        problem.matrix.has_real_spectrum or settings.complex_pairs or settings.method == "paper"
    )


def shortfall_complaints(
    problem: Problem, settings: FitSettings, report: FitReport, length: int, budget: int
) -> Iterator[str]:
    """A ``scale_tol`` that was missed, or a ``tol`` for another reason than the caller's budget."""
    if settings.scale_tol and (worst := report.worst_scale_error or 0) > settings.scale_tol:
        reason, remedy = "a longer chain was no truer", "more exact_modes"
        if length >= 0.95 * budget and settings.budget is not None:
            reason, remedy = "the budget is spent", "a larger budget"
        elif length >= 0.95 * budget:
            reason = "a longer chain would cost more than the dense product, or not fit in memory"
        remedy += ", complex_pairs=True" * _could_pair(problem, settings)
        yield (
            f"the fit stopped at a worst-scale error of {worst:.3g}, short of "
            f"scale_tol={settings.scale_tol:g}, after {length:,} steps: {reason}. "
            f"Raise scale_tol, or try {remedy} or method='exact'"
        )
    if not settings.tol or report.error <= settings.tol:
        return
    if length < budget:
        reason = "no further step lowers the error"
    elif settings.budget is not None:
        return
    elif budget == longest_chain():
        reason = "a longer chain would not fit in memory"
    else:
        reason = "a longer chain would cost more than the dense product"
    remedy = "try complex_pairs=True" if _could_pair(problem, settings) else "use method='exact'"
    yield (
        f"the fit stopped at error {report.error:.3g}, short of tol={settings.tol:g}, after "
        f"{length:,} steps: {reason}. Raise tol, or {remedy}"
    )


def accuracy_complaints(
    problem: Problem, settings: FitSettings, report: FitReport
) -> Iterator[str]:
    remedies = ["a larger alpha"] + ["complex_pairs=True"] * _could_pair(problem, settings)
    worst = report.worst_scale_error
    if worst is not None and not np.isnan(worst):  # it says more than the error of L does
        if worst <= _UNTRUE_SCALE:
            return
        if problem.matrix.facts.kind and not problem.matrix.has_real_spectrum:
            remedies.append("laplacian='magnetic'")
        yield (
            f"poor fit: the worst-scale error is {worst:.2f}, so coefficients, spectra and filters "
            "with order=0 are unreliable at some frequencies; scale_errors() shows which. Filters "
            "to a tolerance are still right, and inverse still undoes forward. "
            f"Try {' or '.join(remedies)}"
        )
        return
    matrix = normalised(problem.matrix.entries)[0]
    untouched = np.sqrt(off_diagonal_energy(matrix) / energy(matrix)) if matrix.nnz else 0.0
    if report.error > max(0.25, 0.5 * untouched, settings.tol):
        if worst is None and report.method != "thorough":
            remedies.append("method='thorough'")
        yield (
            f"poor fit: the error is {report.error:.3f}, against {untouched:.3f} with no "
            f"transform. Try {' or '.join(remedies)}, and check filters with filter_error"
        )


def conditioning_complaints(problem: Problem, report: FitReport) -> Iterator[str]:
    scale = problem.matrix.scale
    if len(scale) and np.ptp(np.log(scale)) > np.log(_ILL_CONDITIONED):
        tiny = np.flatnonzero(scale * _ILL_CONDITIONED < scale.max())
        what, remedy = "degrees", ", or use laplacian='normalized'"
        if problem.matrix.facts.kind != "random_walk":
            what, remedy = "masses", ""
        yield (
            f"the basis has condition number {report.condition:.1e}, because {len(tiny):,} "
            f"vertices have tiny {what}: number {scale.argmin()} has "
            f"{(scale.min() / scale.max()) ** 2:.1e} of the largest. The default filters avoid "
            "the basis, but forward, inverse and order=0 are unreliable at those vertices. "
            f"Remove them{remedy}"
        )
    elif report.condition > _ILL_CONDITIONED:
        better = "The default method" if report.method == "exact" else "method='refined'"
        yield (
            f"the basis has condition number {report.condition:.1e}, so a round trip loses about "
            f"{np.log10(report.condition):.0f} digits. {better} keeps it better conditioned"
        )
