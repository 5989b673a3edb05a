"""What each way of filtering costs, by a fixed model, so that no choice depends on timing noise.

The unit is one entry of the sparse matrix in one term of a polynomial, for one signal.
"""

from typing import NamedTuple

import numpy as np

from .._chains.factorization import Factorization
from .._linalg.operator import Operator

_STEP, _REFLECTOR_ENTRY, _DENSE_ENTRY = 3.0, 0.7, 0.25
_FINDING = 250.0  # one entry of a true mode
_SIGNALS = 256  # over which an eigendecomposition is taken to be spread
_MOST_WORK, _HIGHEST_DEGREE = 4e10, 60_000


class Costs(NamedTuple):
    term: float  # of a polynomial
    transform: float  # there and back
    dense: float

    @classmethod
    def of(cls, operator: Operator, fitted: Factorization | None, filters: int) -> "Costs":
        n, transform = operator.matrix.shape[0], np.inf
        if fitted is not None:
            basis = fitted.basis
            one_way = (
                _STEP * len(basis.chain) + _REFLECTOR_ENTRY * basis.reflectors.flops / 2 + 3 * n
            )
            transform = (1 + filters) * one_way
        dense = _DENSE_ENTRY * (1 + filters) * n * n + (0.12 * n + 120) * n * n / _SIGNALS
        return cls(operator.matrix.nnz + n * (1 + filters / 2), transform, dense)

    @staticmethod
    def of_true_modes(n: int, count: int, filters: int) -> float:
        """To apply so many, and a share of finding them."""
        return _DENSE_ENTRY * (1 + filters) * n * count + _FINDING * n * count / _SIGNALS

    @property
    def highest_degree(self) -> int:
        """Beyond this a polynomial's cost is not sensible: about a minute for one signal."""
        return int(np.clip(_MOST_WORK / self.term, 100, _HIGHEST_DEGREE))
