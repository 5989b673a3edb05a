"""A factorisation T̄ Λ̄ T̄⁻¹ in the making, and its joint refinement."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from ..._chains.basis import Basis
from ..._chains.chain import TChain
from ..._chains.factorization import Factorization
from ..._chains.schedule import cluster_order
from ..._chains.spectrum import Spectrum
from ..._runtime.caching import cached_property
from ..._runtime.progress import Progress
from ..._runtime.types import Array, Sparse
from ..refinement.lbfgs import minimize, preconditioner
from ..refinement.product_error import ProductError
from ..refinement.pruning import squeezing, survivors
from .sensitivity import curvatures

_PROBES = 64


@dataclass(frozen=True, eq=False)
class Model:
    """T̄ is all shears: scalings can be moved next to Λ̄, where they cancel."""

    shears: TChain
    spectrum: Spectrum

    @cached_property
    def fitted(self) -> Factorization:
        return Factorization(Basis(self.shears), self.spectrum, np.zeros(0, int))

    @property
    def basis(self) -> Basis:
        return self.fitted.basis

    def row_and_column_energies(self, rng: np.random.Generator) -> Array:
        """Estimated squared norms of the rows of T̄, and of the columns of its inverse."""
        probes = random_probes(self.shears.n, rng)
        images = self.basis.synthesize(probes), self.basis.analyze_adjoint(probes)
        return np.square(images).sum(axis=2)

    def crowding(self, rng: np.random.Generator) -> Array:
        """The norms of the rows of T̄T̄ᵀ and of its inverse, estimated."""
        basis, probes = self.basis, random_probes(self.shears.n, rng)
        images = (
            basis.synthesize(basis.synthesize_adjoint(probes)),
            basis.analyze_adjoint(basis.analyze(probes)),
        )
        return np.linalg.norm(images, axis=2)


def random_probes(n: int, rng: np.random.Generator) -> Array:
    return rng.choice([-1.0, 1.0], (n, _PROBES)) / np.sqrt(_PROBES)


class Refinement:
    """‖C − T̄Λ̄T̄⁻¹‖² + penalty · (‖T̄‖² + ‖T̄⁻¹‖²) over all coefficients and eigenvalues.

    A point is (coefficients, real parts, imaginary parts). Real parts count as at least
    ``lowest``. ``error``, the model's relative error, sets the working precision.
    """

    def __init__(
        self,
        matrix: Sparse,
        model: Model,
        penalty: float,
        lowest: float,
        error: float,
        rng: np.random.Generator,
        progress: Progress,
    ) -> None:
        self._model, self._lowest, self._progress = model, lowest, progress
        shears, spectrum, n = model.shears, model.spectrum, model.shears.n
        self.start = np.r_[shears.a, spectrum.real, spectrum.imag]
        self._twin = np.arange(n)
        self._twin[spectrum.pairs[:, 1]] = spectrum.pairs[:, 0]
        self._scale = np.full(n, np.sqrt(penalty))

        pairs, a = np.column_stack([shears.i, shears.j]), shears.a
        order = cluster_order(n, shears.i, shears.j)
        product_error = partial(ProductError, order=order, error=error, progress=progress)
        self._error = product_error(
            matrix,
            pairs=np.r_[pairs, pairs[::-1]],
            split=len(a),
            a=np.r_[-a, a[::-1]],
            positions=spectrum.positions(),
            penalty=np.full(n, penalty),
        )
        self._size = product_error(
            sparse.csr_array((n, n)),
            pairs=pairs[::-1],
            split=0,
            a=a[::-1],
            positions=(np.arange(n), np.arange(n)),
            penalty=np.zeros(n),
        )

        probes = random_probes(n, rng)
        images = model.fitted.apply(probes), model.fitted.apply_adjoint(probes)
        self.curvature = curvatures(shears, probes, *images, penalty)
        vectors = model.basis.synthesize_adjoint(probes), model.basis.analyze(probes)
        stiffness = 2 * np.square(vectors).sum(axis=2).prod(axis=0) + 0.1
        self._eigenvalue_scaling = 1 / np.r_[stiffness, stiffness[spectrum.pairs].sum(axis=1)]

    def _split(self, point: Array) -> tuple[Array, Array, Array]:
        a, real, imag = np.split(point, np.cumsum([len(self._model.shears), len(self._twin)]))
        return a, np.maximum(real, self._lowest)[self._twin], imag

    def __call__(self, point: Array) -> tuple[float, Array]:
        a, real, imag = self._split(point)
        m, n = len(a), len(real)
        steps, entries = np.r_[-a, a[::-1]], np.r_[real, imag, -imag]
        value, slope, core_slope = self._error(steps, entries)
        size, size_slope, _ = self._size(a[::-1], self._scale)
        real_slope = np.bincount(self._twin, core_slope[:n], n)
        free = point[m : m + n]
        real_slope[(free < self._lowest) | ((free == self._lowest) & (real_slope > 0))] = 0
        upper, lower = core_slope[n:].reshape(2, -1)
        shear_slope = (slope[m:] + size_slope)[::-1] - slope[:m]
        return value + size, np.r_[shear_slope, real_slope, upper - lower]

    def run(self, iterations: int, shears_too: bool = True, spare: int = 0) -> Model:
        """The refined model, with the ``spare`` least useful shears squeezed out."""
        scaling = np.r_[preconditioner(self.curvature, 0.01) * shears_too, self._eigenvalue_scaling]
        objective = squeezing(self, self._model.shears.a, self.curvature, spare)
        point, _ = minimize(objective, self.start, scaling, iterations, self._progress)
        a, real, imag = self._split(point)
        shears = replace(self._model.shears, a=a).take(survivors(a, self.curvature, spare))
        return Model(shears, Spectrum(real, self._model.spectrum.pairs, imag))
