"""What each method of filtering costs, by a fixed model, so that no choice depends on timing noise.

The unit is one entry of the sparse matrix in one term of a polynomial, for one signal.
"""

from typing import NamedTuple

import numpy as np

from ..._chains.basis import DENSE_ENTRY
from ..._chains.factorization import Factorization
from ..._linalg.direct.fill import factoring_cost
from ..._linalg.operator import Operator
from ..._runtime.types import Array

_FINDING = 250.0  # one entry of a true mode
_FACTORING = 0.4  # of its time counts, since a long polynomial takes time to design as well
_SIGNALS = 256  # over which the finding of modes is taken to be spread
_MOST_WORK, _HIGHEST_DEGREE = 4e10, 60_000


class Costs(NamedTuple):
    """For a bank of so many ``filters``."""

    operator: Operator
    filters: int
    fitted: Factorization | None = None

    @property
    def _n(self) -> int:
        return int(self.operator.matrix.shape[0])

    def polynomial(self, degree: int) -> float:
        return float(degree * (self.operator.matrix.nnz + self._n * (1 + self.filters / 2)))

    @property
    def transform(self) -> float:
        """There, and back for each filter."""
        return np.inf if self.fitted is None else (1 + self.filters) * self.fitted.basis.work

    def true_modes(self, count: int) -> float:
        """To apply so many, and a share of finding them."""
        return (DENSE_ENTRY * (1 + self.filters) + _FINDING / _SIGNALS) * self._n * count

    @property
    def dense(self) -> float:
        """To apply all modes, and a share of LAPACK's time for them."""
        n = self._n
        return (DENSE_ENTRY * (1 + self.filters) + (0.12 * n + 120) / _SIGNALS) * n * n

    def rational(self, poles: Array) -> float:
        """To solve at each of these, and to factor for it. A complex one takes thrice as long."""
        factoring, solving = factoring_cost(self.operator)
        return float((_FACTORING * factoring + solving) * np.sum(np.where(poles.imag, 3, 1)))

    @property
    def highest_degree(self) -> int:
        """Beyond this a polynomial's cost is not sensible: about a minute for one signal."""
        return int(np.clip(_MOST_WORK / self.polynomial(1), 100, _HIGHEST_DEGREE))
