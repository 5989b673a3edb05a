"""What counts as rounding, and when two eigenvalues count as equal.

All of these are relative: to a matrix's norm, or to the size of whatever is summed.
"""

import numpy as np

from .._runtime.types import Array

# One operation in float64 is off by 1.1e-16. Over the 10,000 or so that lead to an entry of a dense
# eigenvector or of a sum of series, such errors add up like a random walk, to 100 times that.
ROUNDING = 1e-14
# A series of high degree, or a basis with a condition number, magnifies that up to 1,000 times.
MAGNIFIED_ROUNDING = 1000 * ROUNDING
# An iterative eigensolver stops at this residual, safely above what rounding lets it reach.
RESIDUAL = 50 * ROUNDING
# A Hermitian matrix's computed eigenvalue is within its residual of a true one. So two copies of
# one eigenvalue come out at most this far apart.
EQUAL = 2 * RESIDUAL
# Without symmetry, multiply by the eigenvalue's condition number. We allow for 100.
EQUAL_WITHOUT_SYMMETRY = 100 * EQUAL
# Tiny eigenvalues can be known far better than the norm suggests, so equal ones share six digits.
_EQUAL_SHARE = 1e-6


def equal_runs(values: Array, norm: Array | float) -> Array:
    """Where each run of equal eigenvalues starts among the ascending ``values``, and their count.

    The ``norm`` may be given for each of them.
    """
    limits = np.minimum(EQUAL * norm, _EQUAL_SHARE * np.abs(values))
    return np.r_[np.flatnonzero(np.diff(values, prepend=-np.inf) > limits), len(values)]
