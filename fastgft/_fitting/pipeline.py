"""From a checked problem to a finished factorisation, with its report."""

import numpy as np

from .._chains.complex_basis import basis_of
from .._chains.factorization import Factorization
from .._chains.report import FitReport
from .._chains.spectrum import Spectrum
from .._filtering.scales import ladder_errors
from .._filtering.subject import Subject
from .._linalg.norms import energy, normalised, off_diagonal_energy
from .._linalg.permutations import inverse_permutation
from .._runtime.errors import FitWarning, warn
from .._runtime.progress import reporting
from .._runtime.threads import serial_blas
from .modes.lowest import Modes, find_modes
from .modes.null_vectors import with_real_null
from .modes.reflect import make_exact
from .problem import Problem
from .quality import condition_number, relative_error
from .result import FittedChain
from .search import Search, is_multiscale, prefers_multiscale
from .settings import FitSettings, longest_chain

_ILL_CONDITIONED = 1e6
_RETRIES = 12


def solve(problem: Problem, settings: FitSettings) -> tuple[Factorization, FitReport]:
    with serial_blas(), reporting(settings.progress) as progress:
        modes = find_modes(
            problem,
            settings,
            is_multiscale(problem, settings),
            progress,
        )
        budget = (
            _dense_cost(problem, settings, modes) if settings.budget is None else settings.budget
        )
        search = Search(problem, settings, budget, progress)
        aim = settings.tol
        # The chain's own error is not quite the final one, which counts exact modes and scaling.
        for _ in range(_RETRIES):
            fit, fitted = _truest(problem, settings, search.run(aim), modes)
            progress.phase("measuring", 1)
            error, exact = relative_error(
                problem.matrix, fitted.apply, 2 * fitted.basis.flops, settings.rng, progress
            )
            reached = error <= settings.tol * (1 if exact else 0.99)
            if reached or fit.history[-1] > problem.objective.goal(aim) or not aim:
                break
            aim *= 0.98 * settings.tol / error
        method = search.method
        del search
        condition, condition_exact = condition_number(fitted.basis)

    report = FitReport(
        error=error,
        error_is_exact=exact,
        condition=condition,
        condition_is_exact=condition_exact,
        directed=problem.directed,
        method=method,
        laplacian=problem.kind,
        history=tuple(value * problem.scale * problem.scale for value in fit.history),
    )
    for complaint in _complaints(problem, settings, report, len(fit.chain), budget):
        warn(complaint, FitWarning)
    return fitted, report


def _dense_cost(problem: Problem, settings: FitSettings, modes: Modes) -> int:
    """The longest chain that is no dearer than a dense product."""
    n = problem.n
    spare = (2 * n * n - modes.flops - 2 * n) * (
        4 if problem.matrix.dtype.kind == "c" else 1
    )  # a vertex scale, or complex pairs
    return min(max(n - 1, spare // settings.family.kind.flops), longest_chain())


def _truest(
    problem: Problem, settings: FitSettings, fits: list[FittedChain], modes: Modes
) -> tuple[FittedChain, Factorization]:
    candidates = [(fit, _assemble(problem, settings, fit, modes)) for fit in fits]

    def worst(candidate: tuple[FittedChain, Factorization]) -> float:
        errors = [
            error
            for _, error in ladder_errors(
                Subject.of_fit(candidate[1], problem.operator, problem.kind)
            )
        ]
        return max(errors, default=candidate[0].history[-1])

    return candidates[0] if len(candidates) == 1 else min(candidates, key=worst)


def _assemble(
    problem: Problem, settings: FitSettings, fit: FittedChain, modes: Modes
) -> Factorization:
    if settings.exact_modes is None and problem.objective.is_exact(fit.history[-1]):
        # The chain is exact, so dense reflectors would add only cost.
        modes = modes._replace(values=np.zeros(0), vectors=np.zeros((problem.n, 0)))
    fit = with_real_null(fit, modes.null)
    reflectors, spectrum, exact = make_exact(fit, problem.target, modes)
    spectrum = Spectrum(np.maximum(spectrum.real, problem.lowest), spectrum.pairs, spectrum.imag)
    values = spectrum.eigenvalues()
    inexact = ~np.isin(np.arange(problem.n), exact)
    order = np.lexsort((-values.imag, inexact, np.abs(values) if len(spectrum.pairs) else values))
    rank = inverse_permutation(order).astype(np.int64)
    return Factorization(
        basis_of(fit.chain, reflectors, order, problem.vertex_scale),
        Spectrum(spectrum.real[order], rank[spectrum.pairs], spectrum.imag) * problem.scale,
        np.sort(rank[exact]),
    )


def _complaints(
    problem: Problem, settings: FitSettings, report: FitReport, length: int, budget: int
) -> list[str]:
    complaints, error = [], report.error
    could_pair = not (problem.symmetric or settings.complex_pairs or report.method == "paper")
    if settings.tol and error > settings.tol and (settings.budget is None or length < budget):
        if length < budget:
            reason = "no further transform lowers the error"
        elif budget == longest_chain():
            reason = "a longer chain would not fit in memory"
        else:
            reason = "a longer chain would cost more than the dense product"
        remedy = "try complex_pairs=True" if could_pair else "use the dense eigendecomposition"
        complaints.append(
            f"the fit stopped at error {error:.3g}, short of tol={settings.tol:g}, after "
            f"{length:,} transforms: {reason}. Raise tol, or {remedy}"
        )
    if (
        settings.method == "auto"
        and report.method == "greedy"
        and prefers_multiscale(problem, settings)
    ):
        complaints.append(
            "at this size method='auto' is 'greedy', which does not "
            "resolve low frequencies, so the spectrum of a smooth signal will be wrong. "
            "Ask for method='multiscale', which takes several times as long"
        )
    matrix = normalised(problem.matrix)[0]
    untouched = np.sqrt(off_diagonal_energy(matrix) / energy(matrix)) if matrix.nnz else 0.0
    if error > max(0.25, 0.5 * untouched) and error > settings.tol:
        remedies = ["a larger alpha"]
        if could_pair:
            remedies.append("complex_pairs=True")
        if report.method not in ("thorough", "multiscale"):
            remedies.append("method='thorough'")
        complaints.append(
            f"poor fit: the error is {error:.3f}, against {untouched:.3f} with no transform. "
            f"Try {' or '.join(remedies)}, and check filters with filter_error"
        )
    if problem.vertex_scale is not None and np.ptp(np.log(problem.vertex_scale)) > np.log(
        _ILL_CONDITIONED
    ):
        scale = problem.vertex_scale
        tiny = np.flatnonzero(scale * _ILL_CONDITIONED < scale.max())
        complaints.append(
            f"the random-walk basis has condition number {report.condition:.1e}, because "
            f"{len(tiny):,} vertices have tiny degrees: number {scale.argmin()} has "
            f"{(scale.min() / scale.max()) ** 2:.1e} of the largest. The default filters avoid "
            "the basis, but forward, inverse and order=0 are unreliable at those vertices. Remove "
            "them, or use laplacian='normalized'"
        )
    elif report.condition > _ILL_CONDITIONED and not settings.family.kind.orthonormal:
        complaints.append(
            f"the basis has condition number {report.condition:.1e}, so transforms lose about "
            f"{np.log10(report.condition):.0f} digits. method='refined' keeps it better conditioned"
        )
    return complaints
