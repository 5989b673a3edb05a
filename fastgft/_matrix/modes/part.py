"""What the eigensolver knows of the matrix that it works on."""

from dataclasses import dataclass

from ..._linalg.direct.fill import factoring_cost
from ..._linalg.krylov.quadrature import estimated_count
from ..._linalg.operator import Operator
from ..._runtime.caching import cached_property
from ..._runtime.progress import Progress
from ..._runtime.types import Sparse
from ..grading import Grading


@dataclass(frozen=True, eq=False)
class Part:
    """Some components of a Hermitian matrix, of like weight.

    The ``operator`` and the ``null`` vectors are in the real form, if the entries are complex. If
    the matrix is graded, errors are judged by its ``grading``.
    """

    entries: Sparse
    operator: Operator
    null: Sparse
    grading: Grading | None

    @property
    def n(self) -> int:
        return int(self.entries.shape[0])

    @property
    def copies(self) -> int:
        """Of each eigenvalue in the operator."""
        return int(self.operator.matrix.shape[0]) // self.n

    @property
    def nullity(self) -> int:
        return int(self.null.shape[1]) // self.copies

    @cached_property
    def factoring_cost(self) -> tuple[float, float]:
        return factoring_cost(self.operator)

    @property
    def unit(self) -> float:
        """What the rounding of the lowest eigenvalues is relative to."""
        return self.grading.smallest if self.grading else self.operator.norm

    def count_below(self, frequency: float, progress: Progress) -> float:
        """Roughly, beside the null vectors."""
        if self.grading or self.operator.radius == 0:  # the solver will find out
            return 0.0
        return estimated_count(self.operator, self.null, frequency, progress) / self.copies
