"""Everything that a fit produces: what a FastGFT holds, a file keeps and a worker receives."""

import uuid
from dataclasses import dataclass, field
from typing import Any

from . import _dask
from ._chains.factorization import Factorization
from ._polynomials import Operator
from ._signals import Vertices


@dataclass(frozen=True)
class Report:
    """How the fit was made and how good it is."""

    error: float
    error_is_exact: bool
    condition: float
    condition_is_exact: bool
    directed: bool
    method: str
    laplacian: str | None
    history: tuple[float, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    fitted: Factorization
    operator: Operator
    report: Report
    vertices: Vertices
    _name: str = field(default_factory=lambda: uuid.uuid4().hex)

    def as_task(self) -> Any:
        return _dask.as_task(self, self._name)
