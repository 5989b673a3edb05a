"""Everything that a fit produces: what a FastGFT holds, a file keeps and a worker receives."""

import uuid
from dataclasses import dataclass, field
from typing import Any

from .._chains.factorization import Factorization
from .._chains.report import FitReport
from .._inputs import lazy
from .._inputs.vertices import Vertices
from .._linalg.operator import Operator


@dataclass(frozen=True, eq=False, repr=False)
class TransformData:
    fitted: Factorization
    operator: Operator
    report: FitReport
    vertices: Vertices
    _name: str = field(default_factory=lambda: uuid.uuid4().hex)

    def as_task(self) -> Any:
        return lazy.as_task(self, self._name)
