"""Growing and refining S ≈ T̄ diag(d) T̄ᵀ with d ≥ 0; the scalings of the paper's T̄ are √d."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..._chains.basis import Basis
from ..._chains.chain import TChain
from ..._chains.schedule import cluster_order
from ..._chains.spectrum import Spectrum
from ..._linalg.arrays import energy
from ..._linalg.probes import large_entries
from ..._runtime.progress import Progress
from ..._runtime.types import Array, Sparse
from ..fitter import Fitter
from ..refinement.lbfgs import minimize, preconditioner
from ..refinement.product_error import ProductError
from ..shears.rounds import SimilarityRounds, entries, smallest_kept
from ..shears.slopes import steepest


class CongruenceRounds(SimilarityRounds):
    """B ← SBSᵀ. A shear has X = eᵢbⱼᵀ + bⱼeᵢᵀ, Y = eᵢeᵢᵀ and β = −Bⱼⱼ."""

    def _transformed(self, half_done: Sparse, step: Sparse) -> Sparse:
        return half_done + half_done @ step.T

    def _candidates(self, progress: Progress) -> tuple[Array, Array, Array]:
        b, r, nothing = self._fitted, self._residual, np.zeros(self.n)
        size = 2 * b.power(2).sum(axis=1)
        i, j, rx = steepest([(2 * r, b)], (nothing, nothing, size), progress)
        shared = entries(b, i, j)
        terms = rx, r.diagonal()[i], size[j] + 2 * shared**2, 2 * shared, np.ones(len(i))
        return i, j, np.column_stack([*terms, -b.diagonal()[j]])


class Congruence(Fitter):
    state: tuple[TChain, Array]

    def __init__(self, matrix: Sparse, progress: Progress) -> None:
        diagonal = np.maximum(matrix.diagonal(), 0)
        super().__init__(matrix, (TChain.empty(len(diagonal)), diagonal), progress)
        self._restart(sparse.diags_array(diagonal, format="csr"))

    def _parts(self, state: tuple[TChain, Array]) -> tuple[TChain, Spectrum]:
        return state[0], Spectrum.of_real(state[1])

    def _restart(self, fitted: Sparse) -> None:
        self._rounds = CongruenceRounds(self.matrix, fitted, np.zeros((2, self.n)))
        self.value = energy(self.matrix - fitted)

    def _forget(self) -> None:
        basis, diagonal = Basis(self.state[0]), self.state[1][:, None]

        def product(x: Array) -> Array:
            return basis.synthesize(diagonal * basis.synthesize_adjoint(x))

        smallest = smallest_kept(self.value, self.n)
        self._restart(large_entries(product, self.n, smallest, np.float64, self.progress))

    def append(self, count: int, goal: float) -> None:
        self.state = self._rounds.steps(count, goal, self.progress) + self.state[0], self.state[1]
        self.value = self._rounds.objective

    def refine(self, iterations: int, spare: int = 0) -> None:
        (shears, diagonal), n = self.state, self.n
        pairs, m = np.column_stack([shears.i, shears.j]), len(shears)
        error = ProductError(
            self.matrix,
            pairs=np.r_[pairs[:, ::-1], pairs[::-1]],
            split=m,
            a=np.r_[shears.a, shears.a[::-1]],
            positions=(np.arange(n), np.arange(n)),
            penalty=np.zeros(n),
            order=cluster_order(n, shears.i, shears.j),
            error=self.error,
            progress=self.progress,
        )

        def objective(point: Array) -> tuple[float, Array]:
            """In terms of √d, which needs no bound."""
            a, root = point[:m], point[m:]
            value, slope, core_slope = error(np.r_[a, a[::-1]], root**2)
            return value, np.r_[slope[:m] + slope[m:][::-1], 2 * root * core_slope]

        size = self.matrix.diagonal()
        scaling = np.r_[
            preconditioner(4 * size[shears.j] ** 2, 0.01), preconditioner(8 * size, 0.01)
        ]
        start = np.r_[shears.a, np.sqrt(diagonal)]
        point, _ = minimize(objective, start, scaling, iterations, self.progress)
        self.state = replace(shears, a=point[:m]), point[m:] ** 2
        self._forget()
