"""Everything that a fit produces: what a FastGFT holds, a file keeps and a worker receives."""

from dataclasses import dataclass
from typing import Any

from .._chains.factorization import Factorization
from .._chains.report import FitReport
from .._inputs.lazy import SentOnce
from .._inputs.vertices import Vertices
from .._linalg.operator import Operator
from .._matrix.stored import StoredMatrix
from .._pickling import Retired


@dataclass(frozen=True, eq=False, repr=False)
class TransformData(SentOnce):
    fitted: Factorization
    matrix: StoredMatrix
    report: FitReport
    # That of the `Laplacian`, where the matrix's own bound is tight; and whether the user gave it.
    lmax: float | None = None
    is_lmax_given: bool = False

    @classmethod
    def of(
        cls,
        fitted: Factorization,
        operator: Operator,
        report: FitReport,
        vertices: Vertices,
        is_checked: bool = False,
    ) -> "TransformData":
        matrix = StoredMatrix(operator, vertices, fitted, report.laplacian, is_checked)
        return cls(fitted, matrix, report)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Release 0.1.0 pickled the arguments of `of`."""
        if "operator" in state:
            names = "fitted", "operator", "report", "vertices"
            state = vars(self.of(*(state[name] for name in names)))
        vars(self).update(state)


GraphData = Retired
