"""Users' signals as arrays of a floating-point type."""

from collections.abc import Sized
from typing import Any

import numpy as np

from .._runtime.types import Array, is_instance
from .matrices import is_graph


def float_type(dtype: Any) -> np.dtype[Any]:
    """The type in which a signal of this type is transformed."""
    if dtype.kind not in "biufc":
        raise TypeError(f"a signal must hold numbers, not {dtype}")
    if dtype.kind == "c":
        return np.dtype(np.complex64 if dtype.itemsize == 8 else np.complex128)
    return np.dtype(np.float32 if dtype.kind == "f" and dtype.itemsize <= 4 else np.float64)


def as_signal(x: Any) -> Array:
    """``x`` as an array of float32, float64 or their complex types; a view where possible."""
    if type(x) is not np.ndarray:
        if (callable(x) and not isinstance(x, Sized)) or is_graph(x):
            raise TypeError(f"a signal must hold numbers, and not be a {type(x).__name__}")
        if np.ma.is_masked(x):
            raise ValueError(
                "the signal has masked values; fill them in first, as fastgft.interpolate does"
            )
        if is_instance(x, "torch", "Tensor") and x.requires_grad:
            raise TypeError(
                "the signal is a tensor that needs gradients, which an array would lose; use "
                "fastgft.torch.Filter(prepared) or fastgft.torch.GFT(F), or pass x.detach()"
            )
        try:
            x = x.toarray() if hasattr(x, "toarray") else np.asarray(x)
        except ValueError as error:
            raise ValueError(f"a signal must be a rectangular array of numbers: {error}") from None
    if x.dtype.char in "fdFD" and x.dtype.isnative:
        return x
    if x.dtype == object and x.ndim:
        x = np.array([np.nan if value is None else value for value in x.flat]).reshape(x.shape)
    return x.astype(float_type(x.dtype))
