"""PreparedFilter: a designed filter bound to its transform."""

import uuid
from typing import Any

import numpy as np

from .. import _dask
from .._record import Record
from .._signals import along_axis, as_signal, vertex_axis
from .._types import Array
from .plan import Plan


class PreparedFilter:
    """A filter or a bank whose correction is already chosen. Made by `FastGFT.prepare`.

    Calling it filters a signal, as `FastGFT.filter` does. It keeps numbers and not the kernels,
    so it can be pickled even if they cannot.
    """

    def __init__(self, record: Record, plan: Plan) -> None:
        self._record, self._plan = record, plan

    @property
    def n_filters(self) -> int:
        """The size of the bank."""
        return self._plan.count

    @property
    def order(self) -> int:
        """The degree of the polynomial; 0 if the transform works alone."""
        return self._plan.order

    @property
    def uses_transform(self) -> bool:
        """False if the polynomial is exact by itself."""
        return self._plan.real.gains is not None

    def __repr__(self) -> str:
        parts = ["transform"] * self.uses_transform + [f"order {self.order}"] * (self.order > 0)
        count = self.n_filters
        return f"PreparedFilter({count} filter{'s' * (count > 1)}, {' + '.join(parts)})"

    def __call__(self, x: Any, *, axis: int = 0, check_finite: bool = True) -> Any:
        """Filter a signal. A bank of several adds a last axis."""
        bank = self.n_filters > 1
        if _dask.is_lazy(x):
            return self._lazily(_analyze, x, axis, check_finite, adds=self.n_filters * bank)
        vertices = self._record.vertices
        result = _analyze(vertices.signal(x, axis), axis, self._record, self._plan, check_finite)
        return vertices.label_like(x, result, axis, same_columns=not bank)

    def synthesize(self, w: Any, *, axis: int = 0, check_finite: bool = True) -> Any:
        """The bank's synthesis, as in `FastGFT.synthesize`."""
        bank, vertices = self.n_filters > 1, self._record.vertices
        # The axis counts as it did in the signal that was analysed.
        axis = axis - 1 if bank and axis < 0 else axis
        given = w if _dask.is_lazy(w) else vertices.signal(w, axis)
        if bank and (given.ndim < 2 or given.shape[-1] != self.n_filters):
            raise ValueError(
                f"the bank has {self.n_filters} filters, so the last axis must have that length, "
                f"but the shape is {given.shape}"
            )
        if bank and axis == given.ndim - 1:
            raise ValueError(f"axis {axis} is the bank's, so it cannot hold the vertices")
        if _dask.is_lazy(w):
            return self._lazily(_synthesize, w, axis, check_finite, removes=bank)
        result = _synthesize(given, axis, self._record, self._plan, check_finite)
        return vertices.label_like(w, result, axis, same_columns=not bank)

    def _lazily(self, function: Any, x: Any, axis: int, check_finite: bool, **shape: Any) -> Any:
        tasks = self._record.as_task(), _dask.as_task(self._plan, uuid.uuid4().hex)
        return _dask.map_signals(
            function, x, axis, self._record.vertices.n, *tasks, check_finite,
            is_complex=self._plan.imaginary is not None, **shape,
        )  # fmt: skip


def _analyze(x: Array, axis: int, record: Record, plan: Plan, check_finite: bool) -> Array:
    arguments = record.fitted, record.operator, check_finite
    result = along_axis(plan.analyze, as_signal(x), axis, record.vertices.n, *arguments)
    return result if plan.count > 1 else result[..., 0]


def _synthesize(w: Array, axis: int, record: Record, plan: Plan, check_finite: bool) -> Array:
    n, w = record.vertices.n, as_signal(w)
    axis = vertex_axis(w.shape, axis, n)
    w = np.moveaxis(w if plan.count > 1 else w[..., None], axis, 0)
    columns = w.reshape(n, w.size // (n * plan.count), plan.count)
    result = plan.synthesize(columns, record.fitted, record.operator, check_finite)
    return np.moveaxis(result.reshape(w.shape[:-1]), 0, axis)
