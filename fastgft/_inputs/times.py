"""The order of a time series' steps, by their labels."""

import re
from datetime import date, timedelta
from numbers import Real
from typing import Any

import numpy as np

from .._runtime.errors import AccuracyWarning, warn
from .._runtime.types import Array, is_instance

_ISO_DATE = re.compile(r"\d{4}-[01]\d(-[0-3]\d([T ]\d\d:\d\d[:.\d]*Z?)?)?")


def order_in_time(labels: list[Any] | None) -> Array | None:
    """The order that sorts dates or times; None if the steps are to be taken as they come.

    Mere numbers may wrap around, as hours and months do, so they are never sorted.
    """
    if not labels:
        return None
    if all(isinstance(label, Real) for label in labels):
        if not (np.diff(np.array(labels, float)) >= 0).all():
            warn(
                "the labels of the time axis do not ascend, and its steps were taken as they come. "
                "If that is not their order in time, sort them with sort_index or sortby; if it "
                "is, pass the signal's to_numpy()",
                AccuracyWarning,
            )
        return None
    if not all(map(_is_time, labels)):
        return None
    if any(label != label for label in labels):
        raise ValueError(
            "the time axis has a missing date, NaT, so its steps cannot be put in order"
        )
    order = np.array(sorted(range(len(labels)), key=labels.__getitem__))
    return None if (np.diff(order) == 1).all() else order


def _is_time(label: Any) -> bool:
    if isinstance(label, str):
        return bool(_ISO_DATE.fullmatch(label))
    return (
        isinstance(label, date | timedelta | np.datetime64 | np.timedelta64)
        or is_instance(label, "pandas", "Period")
        or is_instance(label, "cftime", "datetime")
    )
