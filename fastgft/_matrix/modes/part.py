"""What the eigensolver knows of the matrix that it works on."""

from dataclasses import dataclass

from scipy import sparse

from ..._linalg.direct.fill import factoring_cost
from ..._linalg.krylov.quadrature import estimated_count
from ..._linalg.operator import Operator
from ..._runtime.caching import cached_property
from ..._runtime.progress import Progress
from ..._runtime.types import Array, Sparse
from ..grading import Grading


@dataclass(frozen=True, eq=False)
class Part:
    """Some components of a Hermitian matrix, of like weight.

    The ``operator`` and the ``null`` vectors are in the real form, if the entries are complex. If
    the matrix is graded, errors are judged by its ``grading``.

    With a ``mass`` matrix M the modes solve Ku = λMu, where K is the ``entries``. The operator is
    still that of K, but its lower bound holds for λ. With a ``target``, the modes are ranked by
    their distance from it, which then stands for their eigenvalue.
    """

    entries: Sparse
    operator: Operator
    null: Sparse
    grading: Grading | None
    mass: Sparse | None = None
    target: float | None = None

    @property
    def low(self) -> float:
        return self.operator.low if self.target is None else 0.0

    def weighed(self, vectors: Array) -> Array:
        return vectors if self.mass is None else self.mass @ vectors

    def shifted(self, pole: float) -> Sparse:
        mass = sparse.eye_array(self.n) if self.mass is None else self.mass
        return sparse.csr_array(self.entries - pole * mass)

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
