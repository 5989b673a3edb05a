"""What descent cannot do for a chain of shears: exact zeros, complex pairs and scalings."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from ..._chains.chain import TChain
from ..._chains.spectrum import Spectrum
from ..._linalg.null_space import components_of
from ..._linalg.probes import large_entries
from ..._runtime.progress import Progress
from ..._runtime.types import Sparse
from ..matching import best_disjoint
from ..problem import Problem
from ..shears.model import Model, random_probes
from ..shears.rounds import entries

_SMALLEST_COUPLING = 1e-3  # over the mean diagonal


def with_zeros(spectrum: Spectrum, problem: Problem) -> Spectrum:
    """In each component, as many of the lowest eigenvalues become zero as truly are."""
    component, real = components_of(problem.target), spectrum.real.copy()
    wanted = np.bincount(component[problem.matrix.zeros], minlength=component.max() + 1)
    order = np.lexsort((real, component))
    rank = np.arange(len(real)) - np.searchsorted(component[order], component[order])
    real[order[rank < wanted[component[order]]]] = 0
    return replace(spectrum, real=real)


def with_pairs(model: Model, matrix: Sparse, progress: Progress) -> Model:
    """Pair the free coordinates whose 2 × 2 block of T̄⁻¹MT̄ has complex eigenvalues."""
    spectrum, n = model.spectrum, model.shears.n
    product = partial(model.basis.transformed, matrix)
    working = large_entries(product, n, _SMALLEST_COUPLING, np.float64, progress)
    i, j = sparse.triu(working, 1).nonzero()
    upper, lower = entries(working, i, j), entries(working, j, i)
    imag_squared = -upper * lower - (spectrum.real[i] - spectrum.real[j]) ** 2 / 4
    free = spectrum.real > 0
    free[spectrum.pairs] = False
    chosen = best_disjoint(n, i, j, imag_squared * (free[i] & free[j]), n)
    i, j = i[chosen], j[chosen]
    # A low mode's block is mostly noise from the high ones, so no pair starts far off the axis.
    size = np.minimum(np.sqrt(imag_squared[chosen]), (spectrum.real[i] + spectrum.real[j]) / 2)
    return replace(model, spectrum=spectrum.paired(i, j, np.sign(upper[chosen]) * size))


def balanced(model: Model, count: int, rng: np.random.Generator) -> TChain:
    """The shears, and up to ``count`` scalings that make a mode as long as its dual row.

    That changes no filter, and lowers the condition number: a mode that spans the graph is far
    longer than its dual.
    """
    probes, pairs = random_probes(model.shears.n, rng), model.spectrum.pairs
    columns = np.linalg.norm(model.basis.synthesize_adjoint(probes), axis=1)
    rows = np.linalg.norm(model.basis.analyze(probes), axis=1)
    logs = np.log((rows + 1e-30) / (columns + 1e-30)) / 2
    logs[pairs] = logs[pairs].mean(axis=1, keepdims=True)  # a pair must be scaled as one
    # Going by size, and not by rank, never splits a pair.
    chosen = np.flatnonzero(np.abs(logs) > np.sort(np.abs(logs))[-1 - count])
    return model.shears + TChain.of(model.shears.n, chosen, chosen, np.exp(logs[chosen]))
