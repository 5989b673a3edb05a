"""Growing and refining a chain of rotations."""

from abc import abstractmethod
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._chains.basis import Basis
from ..._chains.chain import INDEX, GChain, spliced
from ..._chains.complex_basis import basis_of
from ..._chains.schedule import cluster_order
from ..._chains.spectrum import Spectrum
from ..._linalg.arrays import inverse_permutation, off_diagonal_energy
from ..._linalg.probes import large_entries
from ..._runtime.progress import Progress
from ..._runtime.sizes import DENSE_LIMIT, REREAD_LIMIT, TRYING_JACOBI_UP_TO, unit_budget
from ..._runtime.types import Array, Sparse
from ..fitter import Fitter
from ..matching import best_disjoint
from ..objective import Frobenius
from .gradient import AngleGradient, Tiles, refined
from .insertion import best_insertions
from .jacobi import greedy_steps
from .pivots import jacobi_angle, jacobi_gain
from .sparse_jacobi import SparseJacobi, Triangle
from .twins import split_twins

# A sparse working matrix drops entries below this share of the pivot, which costs 1% in error.
_DROP = 0.036
_MOST_DROPPED = 0.5  # once this share of the objective was dropped, the matrix is read again
_WORTH_REREADING = 0.005  # a smaller error is not worth the time, unless tol asks for it
_FLOAT32_NOISE = 1e-7
_FINE = 1e-3  # a smaller error is read in float64
_DAMPING = 0.01  # of the residual energy of a row, added to an insertion's curvature


class _State(NamedTuple):
    chain: GChain
    eigenvalues: Array


def rotation_fitter(matrix: Sparse, budget: int, tol: float, progress: Progress) -> Fitter:
    """``budget`` and ``tol`` say how far the fit will go, and so what it can afford."""
    dense = matrix.shape[0] <= DENSE_LIMIT and matrix.dtype.kind == "f"
    kind = DenseRotations if dense else SparseRotations
    return kind(matrix, budget, tol, progress)


class _Rotations(Fitter):
    """The objective is the off-diagonal energy of the working matrix ŪᵀSŪ."""

    state: _State

    def __init__(self, matrix: Sparse, budget: int, tol: float, progress: Progress) -> None:
        start = _State(GChain.empty(matrix.shape[0], matrix.dtype), matrix.diagonal().real)
        super().__init__(matrix, start, progress)
        self._budget, self._tol = budget, tol
        is_done = self.value <= self.objective.goal(tol)
        chain, working = split_twins(matrix, 0 if is_done else budget // 2)
        self.state = _State(chain, working.diagonal().real)
        self.value = off_diagonal_energy(working)
        self.record()
        self._start_from(working)

    @abstractmethod
    def _start_from(self, working: Sparse) -> None: ...

    def _parts(self, state: _State) -> tuple[GChain, Spectrum]:
        return state.chain, Spectrum.of_real(state.eigenvalues)

    def _refined(self, iterations: int, spare: int) -> tuple[GChain, float]:
        chain, eigenvalues = self.state
        tiles = Tiles.uniform(chain, self.error)
        gradient = AngleGradient(
            self.matrix, chain, eigenvalues, self.objective, tiles, self.progress
        )
        return refined(chain, gradient, iterations, spare)


class DenseRotations(_Rotations):
    def _start_from(self, working: Sparse) -> None:
        self._working, self._basis = working.toarray(), Basis(self.state.chain)

    def _forget(self) -> None:
        self._adopt(self.state.chain)

    def _adopt(self, chain: GChain) -> None:
        self._basis = basis = Basis(chain)
        del self._working
        self._working = working = basis.analyze(basis.analyze(self.matrix.toarray()).T)
        self.state = _State(chain, working.diagonal().copy())
        np.fill_diagonal(working, 0)
        self.value = float(np.vdot(working, working))
        np.fill_diagonal(working, self.state.eigenvalues)

    def append(self, count: int, goal: float) -> None:
        # The objective is summed afresh after a long fall, or rounding would hide the goal.
        stop = len(self) + count
        while (length := len(self)) < stop and self.value > goal:
            wanted = min(self.value - goal, self.value * (1 - 1e-9))
            steps = greedy_steps(self._working, stop - length, wanted, self.progress)
            self._adopt(self.state.chain + steps)
            if not len(steps):
                break

    def insert(self, count: int) -> None:
        chain, eigenvalues = self.state
        half = self._basis.synthesize(np.diag(eigenvalues.astype(np.float32)))
        fitted = self._basis.synthesize(half.T)
        damping = _DAMPING * self.value / self.n
        inside = best_insertions(self.matrix, fitted, chain, damping, self.progress)
        # Jacobi steps compete too: where eigenvalues tie they gain much from a slope of zero.
        magnitude = np.abs(self._working)
        np.fill_diagonal(magnitude, 0)
        rows, columns = np.arange(self.n), magnitude.argmax(axis=1)
        gains = jacobi_gain.py_func(magnitude[rows, columns])
        at_end = np.full(self.n, len(chain) + 1), rows, columns, gains
        position, i, j, gain = map(np.concatenate, zip(inside, at_end, strict=True))
        chosen = best_disjoint(self.n, i, j, gain, count)
        position, i, j = position[chosen], i[chosen], j[chosen]
        angle = np.zeros(len(chosen))
        for k in np.flatnonzero(position > len(chain)):
            angle[k] = jacobi_angle(eigenvalues[i[k]], eigenvalues[j[k]], self._working[i[k], j[k]])
        steps = GChain.of_rotations(self.n, i, j, angle)
        self.state = _State(spliced(chain, steps, position), eigenvalues)
        self.progress.advance(len(steps))

    def refine(self, iterations: int, spare: int = 0) -> None:
        self._adopt(self._refined(iterations, spare)[0])


class SparseRotations(_Rotations):
    """Keeps only the working matrix's large entries, so its objective is an estimate.

    A complex matrix of any size comes here. A small one drops less, and can be made exact.
    """

    def _start_from(self, working: Sparse) -> None:
        unit = unit_budget(self.n)
        drop = (_DROP if self.n > DENSE_LIMIT else _DROP / 3) / max(1, self._budget / unit)
        keep = 0.01 * self._tol * np.sqrt(self.objective.energy / self.n) if self._tol else np.inf
        budget = max(self._budget, int(unit))
        diagonal, i, j, value = Triangle.of(working)
        self._vertex = cluster_order(self.n, i, j)  # neighbours get near numbers
        self._number = number = inverse_permutation(self._vertex).astype(INDEX)
        renumbered = Triangle(diagonal[self._vertex], number[i], number[j], value)
        self._value_read = self.value
        self._jacobi = SparseJacobi(
            renumbered, self.objective.curve, drop, keep, self.matrix.nnz, budget
        )

    def _forget(self) -> None:
        """Read the working matrix afresh through the chain, which takes quadratic time."""
        fine = self.error < _FINE
        single = np.dtype(np.complex64 if self.matrix.dtype.kind == "c" else np.float32)
        dtype = self.matrix.dtype if fine else single
        transformed = partial(basis_of(self.state.chain).transformed, self.matrix.astype(dtype))
        smallest = max(self._jacobi.smallest, _FLOAT32_NOISE)
        if fine:
            smallest = max(1e-16, 1e-4 * np.sqrt(self.value / self.n))
        del self._jacobi
        working = large_entries(transformed, self.n, smallest, dtype.type, self.progress)
        if fine:  # the sum of the falls has lost its last digits
            self.value = off_diagonal_energy(working)
        self._start_from(working)
        self.state = self.state._replace(eigenvalues=self._jacobi.diagonal()[self._number])

    def append(self, count: int, goal: float) -> None:
        worthwhile = 0 if self._tol or self.n <= DENSE_LIMIT else _WORTH_REREADING
        stop, rereading = len(self) + count, self.n <= REREAD_LIMIT
        while (length := len(self)) < stop and self.value > goal:
            most = min(stop - length, self.n) if rereading else stop - length
            # The working matrix is in float32, so it can follow the objective only so far down.
            lowest = 1e-5 * self._value_read if rereading and not worthwhile else 0.0
            steps, fall = self._jacobi.steps(most, self.value - max(goal, lowest), self.progress)
            steps = steps.renumbered(self._vertex, self.n)
            self.state = _State(self.state.chain + steps, self._jacobi.diagonal()[self._number])
            self.value = max(lowest, self.value - fall)
            # Where the error falls fast, as on trees, the entries dropped early soon make up most
            # of it. The working matrix cannot see those, so it is read again.
            blind = self._jacobi.dropped > _MOST_DROPPED * self.value or self.value == lowest
            if rereading and blind and length < len(self) < stop and self.error > worthwhile:
                self._forget()
            elif len(steps) < most:
                break

    def refine(self, iterations: int, spare: int = 0) -> None:
        chain, self.value = self._refined(iterations, spare)
        self.state = self.state._replace(chain=chain)
        self._forget()


def may_be_exact(matrix: Sparse, budget: int, progress: Progress) -> bool:
    """Whether Jacobi rotations might diagonalise the matrix. Most fill it at once, and cannot."""
    n = matrix.shape[0]
    # On a regular graph such as a hypercube all pivots tie, and only some orders avoid the fill.
    if n <= TRYING_JACOBI_UP_TO or (n <= DENSE_LIMIT and np.ptp(np.diff(matrix.indptr)) == 0):
        return True  # trying is cheap enough
    working = split_twins(matrix, budget // 2)[1]
    jacobi = SparseJacobi(Triangle.of(working), Frobenius.curve, 1e-9, np.inf, working.nnz, budget)
    # Half a step a vertex about doubles the entries, and around a hub a few steps do.
    most = 2 * working.nnz + min(6 * budget, 20 * n + 1_000_000)
    jacobi.steps(budget // 2, np.inf, progress, until_entries=most)
    return jacobi.entries <= most
