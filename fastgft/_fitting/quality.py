"""The errors and the condition number of a finished factorisation, measured through it."""

from collections.abc import Callable

import numpy as np

from .._chains.basis import Basis
from .._linalg.arrays import column_dots, energy
from .._linalg.probes import identity_blocks, random_signs
from .._runtime.progress import Progress
from .._runtime.sizes import DENSE_TRUTH_LIMIT
from .._runtime.types import Array, Sparse

_EXACT_ERROR_FLOPS = 3e10
_PROBES_A_ROUND, _MOST_ROUNDS = 32, 64
_STANDARD_ERROR = 0.003  # of the estimated error, relative to it


def relative_error(
    matrix: Sparse,
    apply: Callable[[Array], Array],
    flops: int,
    rng: np.random.Generator,
    progress: Progress,
) -> tuple[float, bool]:
    """‖M − M̄‖_F / ‖M‖_F, given products with M̄ at ``flops`` each, and whether it is exact."""
    n, scale = matrix.shape[0], np.abs(matrix.data).max(initial=0)
    if scale == 0:
        return 0.0, True

    def squares(probes: Array, truth: Array) -> Array:
        residual = apply(probes)
        residual -= truth
        residual /= scale
        progress.advance()
        return column_dots(residual, residual)

    exact = n * flops <= _EXACT_ERROR_FLOPS or n <= _PROBES_A_ROUND * _MOST_ROUNDS
    if exact:
        columns, total, first = matrix.tocsc(), 0.0, 0
        for block in identity_blocks(n):
            total += squares(block, columns[:, first : first + block.shape[1]].toarray("C")).sum()
            first += block.shape[1]
    else:
        samples = np.zeros(0)
        for _ in range(_MOST_ROUNDS):
            probes = random_signs(rng, n, _PROBES_A_ROUND).astype(float)
            samples = np.r_[samples, squares(probes, matrix @ probes)]
            total = samples.mean()
            if samples.std() <= 2 * _STANDARD_ERROR * total * np.sqrt(len(samples)):
                break
    return float(np.sqrt(total / energy(matrix / scale))), exact


def condition_number(basis: Basis) -> tuple[float, bool]:
    """The basis's condition number in the 2-norm, and whether it is exact."""
    if basis.kind.orthonormal:
        scale = basis.vertex_scale
        return (float(scale.max() / scale.min()) if len(scale) else 1.0), True
    if basis.n > DENSE_TRUTH_LIMIT:
        return basis.estimate_condition(1e-6), False
    # Lanczos then runs until it has settled to rounding, however many steps that takes.
    return basis.estimate_condition(1e-13, steps=2 * basis.n + 40), True
