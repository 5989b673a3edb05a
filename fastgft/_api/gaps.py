"""`FastGFT.interpolate` for signals of any kind."""

import uuid
from typing import Any

import numpy as np

from .._filtering.interpolation import Filling, Interpolator
from .._inputs import lazy
from .._inputs.axes import along_axis
from .._inputs.signals import as_signal
from .._inputs.vertices import is_xarray, labelled_like
from .._runtime.types import Array
from .._storage.contents import TransformData


def interpolated(
    x: Any, axis: int, data: TransformData, solver: Interpolator, filling: Filling
) -> Any:
    vertices = data.vertices
    if is_xarray(x):
        x = vertices.in_order(x, axis)
        return labelled_like(x, interpolated(x.data, axis, data, solver, filling))
    if lazy.is_lazy(x):
        task = lazy.as_task(solver, uuid.uuid4().hex)
        return lazy.map_signals(
            _filled, x, axis, vertices.n, task, filling, is_complex=data.operator.is_complex
        )
    x = vertices.with_gaps(x, axis)
    result = _filled(
        x if np.ma.isMaskedArray(x) else vertices.signal(x, axis), axis, solver, filling
    )
    return vertices.label_like(x, result, axis, same_columns=True)


def _filled(x: Any, axis: int, solver: Interpolator, filling: Filling) -> Array:
    x = np.where(x.mask, np.nan, as_signal(x.data)) if np.ma.isMaskedArray(x) else as_signal(x)
    return along_axis(solver, x, axis, solver.n, filling)
