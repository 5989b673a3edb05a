"""The left eigenvectors that give the coefficients of modes which are not orthogonal."""

import numpy as np
from scipy import linalg, sparse

from ..._linalg.null_space import closed_classes, is_graph_laplacian
from ..._linalg.operator import Operator
from ..._runtime.progress import reporting
from ..._runtime.types import Array, Sparse
from ..enclosure import disc_of
from .general import TRUSTED, lowest_general, with_spares

_WORST_CONDITION = 1e10


def shifted_operator(matrix: Sparse, shift: float) -> Operator:
    matrix = sparse.csr_array(matrix - shift * sparse.eye_array(matrix.shape[0]))
    return Operator.on_disc(matrix, *disc_of(matrix))


def dual_modes(matrix: Sparse, near: float, values: Array, vectors: Array) -> Array:
    """Rows W with W · ``vectors`` = I that give nothing for any other eigenvalue's mode.

    The ``values`` must be those that are nearest to ``near``.
    """
    operator = shifted_operator(matrix.T.tocsr(), near)
    zeros = closed_classes(matrix) if near == 0 and is_graph_laplacian(matrix) else np.zeros(0, int)
    count = len(values) if len(values) <= len(zeros) else with_spares(len(values))
    with reporting("auto") as progress:
        own, left, _ = lowest_general(operator, min(len(vectors), count), zeros, progress)
    is_alike = np.abs(own[:, None] + near - values) <= TRUSTED * operator.norm
    left = left[:, is_alike.any(axis=1)]
    overlaps = left.T @ vectors
    sizes = linalg.svdvals(overlaps) if overlaps.size else np.zeros(0)
    if len(sizes) < len(values) or sizes[-1] < 1 / _WORST_CONDITION:
        raise np.linalg.LinAlgError(
            "these modes have no coefficients, since the matrix is defective there or nearly so. "
            "Ask for fewer, or use laplacian='magnetic'"
        )
    duals = linalg.pinv(overlaps) @ left.T
    return duals if vectors.dtype.kind == "c" else duals.real
