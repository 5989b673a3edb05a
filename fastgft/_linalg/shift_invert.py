"""Factoring a Laplacian, which is cheap where there is little fill, as on a surface."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from .._runtime import memory
from .._runtime.progress import Progress
from .._runtime.types import Array
from .factors import Factors
from .operator import Operator
from .rows import Rows

# These make the matrix invertible. A sliver in a mesh can make its norm a billion typical entries.
_SHIFT = 1e-9  # of a typical diagonal entry
_LEAST_SHIFT = 1e-14  # of the norm
# Factoring takes as long as a polynomial when the bandwidth's cube is so many times its products.
_WORK_OF_A_DEGREE = 100
_BYTES_OF_FILL = 100  # times the square of the bandwidth
_WIDEST = 40  # the square of the bandwidth, over n; a surface stays below this and a solid does not


def _bandwidth(operator: Operator) -> float:
    """It bounds the size of the graph's separators, on which the fill depends."""
    return operator.rows.bandwidth / (1 + operator.is_complex)


def is_narrow(rows: Rows, n: int) -> bool:
    """For the rows of a matrix on n vertices, or of its real form."""
    return (rows.bandwidth * n / len(rows.components)) ** 2 <= _WIDEST * n


def factors_cheaply(operator: Operator) -> bool:
    return operator.centre == operator.radius > 0 and is_narrow(
        operator.rows, operator.matrix.shape[0]
    )


def factoring_beats(operator: Operator, degree: int) -> bool:
    """Whether the inverse is quicker than a polynomial of this degree, as in a mesh of slivers."""
    width = _bandwidth(operator)
    is_quicker = width**3 < _WORK_OF_A_DEGREE * degree * operator.matrix.nnz
    fits = _BYTES_OF_FILL * width**2 < memory.allowance()
    return operator.centre == operator.radius and is_quicker and fits


def nearly_singular_factors(operator: Operator, progress: Progress) -> Any:
    """Their inverse sets apart all eigenvalues that are not zero to rounding."""
    identity = sparse.eye_array(operator.matrix.shape[0])
    return Factors(operator.matrix + _LEAST_SHIFT * 2 * operator.radius * identity, progress)


def shifted_inverse(operator: Operator, progress: Progress) -> Callable[[Array], Array]:
    """It amplifies a mode by about one over its eigenvalue."""
    n, typical = operator.matrix.shape[0], np.median(operator.matrix.diagonal().real)
    shift = max(_SHIFT * typical, _LEAST_SHIFT * 2 * operator.radius)
    factors = Factors(operator.matrix + shift * sparse.eye_array(n), progress)
    return lambda x: factors.solve(x[:, None])[:, 0]
