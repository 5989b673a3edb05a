"""The true eigenvectors of a small symmetric matrix, in the same form as a fit."""

from dataclasses import replace

import numpy as np

from .._chains.basis import Basis
from .._chains.chain import GChain
from .._chains.dense import DenseBasis
from .._chains.factorization import Factorization
from .._chains.reflectors import Reflectors
from .._chains.report import FitReport
from .._chains.spectrum import Spectrum
from .._linalg.norms import off_diagonal_energy
from .._runtime.threads import serial_blas
from .modes.reflect import householder_form
from .problem import Problem
from .quality import condition_number


def solve_exactly(problem: Problem) -> tuple[Factorization, FitReport]:
    """An empty chain, and then one Householder reflector for each mode."""
    n, scale = problem.n, problem.vertex_scale
    with serial_blas():
        dense, values = DenseBasis.of(problem.target_operator, np.zeros(0))
        vectors, coupling = householder_form(dense.vectors)
        error = np.linalg.norm(problem.target @ dense.vectors - dense.vectors * values)
    reflectors = replace(Reflectors.none(n), vectors=vectors, coupling=coupling)
    basis = Basis(GChain.empty(n), reflectors, None, scale)
    report = FitReport(
        error=problem.objective.error(error**2) if error else 0.0,
        error_is_exact=True,
        condition=condition_number(basis)[0],
        condition_is_exact=True,
        directed=False,
        method="exact",
        laplacian=problem.kind,
        history=(off_diagonal_energy(problem.matrix),),
    )
    return Factorization(basis, Spectrum.of_real(values * problem.scale), np.arange(n)), report
