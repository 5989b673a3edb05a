"""Everything that a fit produces: what a FastGFT holds, a file keeps and a worker receives."""

import uuid
from dataclasses import dataclass
from typing import Any

from .._chains.factorization import Factorization
from .._chains.report import FitReport
from .._inputs import lazy
from .._inputs.vertices import Vertices
from .._linalg.operator import Operator
from .._runtime.caching import cached_property


class _Shared:
    """Data that Dask sends to each worker only once."""

    @cached_property
    def _name(self) -> str:
        return uuid.uuid4().hex

    def as_task(self) -> Any:
        return lazy.as_task(self, self._name)


@dataclass(frozen=True, eq=False, repr=False)
class TransformData(_Shared):
    fitted: Factorization
    operator: Operator
    report: FitReport
    vertices: Vertices


@dataclass(frozen=True, eq=False, repr=False)
class GraphData(_Shared):
    """What a filter needs that has no transform."""

    operator: Operator
    vertices: Vertices
    fitted: None = None
