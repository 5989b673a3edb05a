"""From a checked problem to a finished FastGFT."""

import warnings

import numpy as np

from .._chains.basis import Basis
from .._chains.factorization import Factorization
from .._chains.program import inverse_permutation
from .._chains.spectrum import Spectrum
from .._errors import FitWarning
from .._progress import reporting
from .._record import Record, Report
from .._signals import Vertices
from .._threads import serial_blas
from .._transform import FastGFT
from .exact_modes import Modes, find_modes, make_exact
from .fitter import Fit, energy, off_diagonal_energy
from .growth import DIAGONAL
from .options import Request, longest_chain
from .problem import Problem, normalised
from .quality import condition_number, relative_error
from .search import Search

_ILL_CONDITIONED = 1e6
_RETRIES = 12


def solve(problem: Problem, request: Request) -> FastGFT:
    with serial_blas(), reporting(request.progress) as progress:
        modes = find_modes(problem.similar_operator, problem.null, request, progress)
        budget = _dense_cost(problem, request, modes) if request.budget is None else request.budget
        search = Search(problem, request, budget, progress)
        aim = request.tol
        # The chain's own error is not quite the final one, which counts exact modes and scaling.
        for _ in range(_RETRIES):
            fit = search.run(aim)
            fitted = _assemble(problem, request, fit, modes)
            progress.phase("measuring", 1)
            error, exact = relative_error(
                problem.matrix, fitted.apply, 2 * fitted.basis.flops, request.rng, progress
            )
            reached = error <= request.tol * (1 if exact else 0.99)
            if reached or fit.history[-1] > aim**2 * energy(problem.similar) or not aim:
                break
            aim *= 0.98 * request.tol / error
        method = search.method
        del search
        condition, condition_exact = condition_number(fitted.basis)

    report = Report(
        error=error,
        error_is_exact=exact,
        condition=condition,
        condition_is_exact=condition_exact,
        directed=not problem.symmetric,
        method=method,
        laplacian=problem.kind,
        history=tuple(value * problem.scale * problem.scale for value in fit.history),
    )
    for complaint in _complaints(problem, request, report, len(fit.chain), budget):
        warnings.warn(complaint, FitWarning, stacklevel=3)
    return FastGFT(Record(fitted, problem.operator, report, Vertices(problem.n, problem.nodes)))


def _dense_cost(problem: Problem, request: Request, modes: Modes) -> int:
    """The longest chain that is no dearer than a dense product."""
    n = problem.n
    spare = 2 * n * n - modes.flops - 2 * n  # a vertex scale, or complex pairs
    return min(max(n - 1, spare // (6 if request.rotations else 2)), longest_chain())


def _assemble(problem: Problem, request: Request, fit: Fit, modes: Modes) -> Factorization:
    if request.exact_modes is None and fit.history[-1] <= DIAGONAL**2 * energy(problem.similar):
        # The chain is exact, so dense reflectors would add only cost.
        modes = modes._replace(values=np.zeros(0), vectors=np.zeros((problem.n, 0)))
    reflectors, spectrum, exact = make_exact(fit, problem.similar, modes)
    spectrum = Spectrum(np.maximum(spectrum.real, problem.lowest), spectrum.pairs, spectrum.imag)
    values = spectrum.eigenvalues()
    inexact = ~np.isin(np.arange(problem.n), exact)
    order = np.lexsort((-values.imag, inexact, np.abs(values) if len(spectrum.pairs) else values))
    rank = inverse_permutation(order).astype(np.int64)
    return Factorization(
        Basis(fit.chain, reflectors, order, problem.vertex_scale),
        Spectrum(spectrum.real[order], rank[spectrum.pairs], spectrum.imag) * problem.scale,
        np.sort(rank[exact]),
    )


def _complaints(
    problem: Problem, request: Request, report: Report, length: int, budget: int
) -> list[str]:
    complaints, error = [], report.error
    real_only = not (problem.symmetric or request.complex_pairs)
    if request.tol and error > request.tol and (request.budget is None or length < budget):
        if length < budget:
            reason = "no further transform lowers the error"
        elif budget == longest_chain():
            reason = "a longer chain would not fit in memory"
        else:
            reason = "a longer chain would cost more than the dense product"
        remedy = "try complex_pairs=True" if real_only else "use the dense eigendecomposition"
        complaints.append(
            f"the fit stopped at error {error:.3g}, short of tol={request.tol:g}, after "
            f"{length:,} transforms: {reason}. Raise tol, or {remedy}"
        )
    matrix = normalised(problem.matrix)[0]
    untouched = np.sqrt(off_diagonal_energy(matrix) / energy(matrix)) if matrix.nnz else 0.0
    if error > max(0.25, 0.5 * untouched) and error > request.tol:
        remedies = ["a larger alpha"]
        if real_only:
            remedies.append("complex_pairs=True")
        if report.method != "thorough":
            remedies.append("method='thorough'")
        complaints.append(
            f"poor fit: the error is {error:.3f}, against {untouched:.3f} with no transform. "
            f"Try {' or '.join(remedies)}, and check filters with filter_error"
        )
    if report.condition > _ILL_CONDITIONED and not request.rotations:
        complaints.append(
            f"the basis has condition number {report.condition:.1e}, so transforms lose about "
            f"{np.log10(report.condition):.0f} digits. method='refined' keeps it better conditioned"
        )
    return complaints
