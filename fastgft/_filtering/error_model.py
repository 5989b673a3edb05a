"""What a polynomial correction of each order would achieve, for any kernel at once.

The filter p(M) + B β(h − p)(Λ̄) B⁻¹ misses h(M) by r(M) − B β r(Λ̄) B⁻¹, with r = h − p. On white
noise, the energy of that is a quadratic form in the Chebyshev coefficients of r, and the form is
measured once, from random probes. With its Cholesky factor R, the best p of order K leaves exactly
the entries of Rc beyond K, where c expands h.

That p spends no effort on exact modes or on gaps in the spectrum. The factor β is 1 on exact
modes; elsewhere less is better once r oscillates faster than the basis can resolve.
"""

import numpy as np
from scipy import linalg, sparse

from .._chains.factorization import Factorization
from .._linalg.operator import Operator
from .._runtime.jit import kernel
from .._runtime.threads import serial_blas
from .._runtime.types import Array

TERMS = 256
REMAINDER_WEIGHTS = np.array([1.0, 0.7, 0.4, 0.0])  # the values of β on offer
_SAMPLES, _SKETCH = 32_768, 4096
# Keeps p near the plain expansion where nothing else holds it, in units of one eigenvalue's weight.
_RIDGE = 1e-4


class ErrorModel:
    def __init__(self, fitted: Factorization, operator: Operator, points: Array) -> None:
        """``points`` are the fitted eigenvalues, mapped to [−1, 1]."""
        with serial_blas():
            true, modelled = _sketches(fitted, operator, points)
            self._roots = np.empty((len(REMAINDER_WEIGHTS), TERMS, TERMS))
            for root, weight in zip(self._roots, REMAINDER_WEIGHTS, strict=True):
                misses = true - weight * modelled
                root[:] = linalg.cholesky(misses @ misses.T + _RIDGE * np.eye(TERMS))

    def errors(self, expansions: Array) -> tuple[Array, Array]:
        """Squared errors by (filter, weight, order), and what `polynomial` needs."""
        rotated = _rotate(self._roots, expansions)
        return np.cumsum(np.abs(rotated[:, :, :0:-1]) ** 2, axis=2)[:, :, ::-1], rotated

    def polynomial(self, rotated: Array, weight: int, order: int) -> Array:
        return _back_substitute(self._roots[weight], rotated[weight, : order + 1])


# Kernels, because BLAS would round differently on different numbers of threads.
@kernel
def _rotate(roots: Array, expansions: Array) -> Array:
    out = np.empty((len(expansions), len(roots), TERMS), expansions.dtype)
    for weight in range(len(roots)):
        for k in range(TERMS):
            for f in range(len(expansions)):
                total = expansions.dtype.type(0)
                for m in range(np.uint64(k), np.uint64(TERMS)):
                    total += roots[weight, k, m] * expansions[f, m]
                out[f, weight, k] = total
    return out


@kernel
def _back_substitute(root: Array, right: Array) -> Array:
    x = right.copy()
    for k in range(len(x) - 1, -1, -1):
        for m in range(k + 1, len(x)):
            x[k] -= root[k, m] * x[m]
        x[k] /= root[k, k]
    return x


def _sketches(fitted: Factorization, operator: Operator, points: Array) -> tuple[Array, Array]:
    """B⁻¹Tₘ(M)z and Tₘ(Λ̄)B⁻¹z off the exact modes, one row for each m, folded to a fixed length."""
    n, rng = len(points), np.random.default_rng(0)
    count = -(-_SAMPLES // n)
    probes = np.eye(n) if count >= n else rng.choice([-1.0, 1.0], (n, count)) / np.sqrt(count)
    signs = rng.choice([-1.0, 1.0], probes.shape)
    signs[fitted.exact] = 0
    cells = np.arange(probes.size)
    fold = sparse.csc_array((signs.ravel(), (rng.permutation(cells) % _SKETCH, cells)))
    spectra, angles = fitted.basis.analyze(probes), np.arccos(points)
    true, modelled = np.empty((2, TERMS, fold.shape[0]))
    for m, term in enumerate(operator.chebyshev_terms(probes, TERMS)):
        true[m] = fold @ fitted.basis.analyze(term).ravel()
        modelled[m] = fold @ (np.cos(m * angles)[:, None] * spectra).ravel()
    return true, modelled
