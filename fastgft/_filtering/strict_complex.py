"""Finding out whether a kernel casts its argument to real numbers, without NumPy's warning.

NumPy only warns of such a cast, and catching a warning would change the filters of the whole
process, other threads included. So the kernel is first tried on objects that refuse the cast.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from .._runtime.types import Array


class _CastToReal(Exception):
    pass


class _Strict:
    """A complex number for an object array, whose ufuncs call methods of the same name."""

    def __init__(self, value: Any) -> None:
        self.value = np.complex128(value)

    def __float__(self) -> float:
        raise _CastToReal

    def __complex__(self) -> complex:
        return complex(self.value)

    def __abs__(self) -> float:
        return float(abs(self.value))

    def __neg__(self) -> "_Strict":
        return _Strict(-self.value)

    def __getattr__(self, name: str) -> Any:
        if name in ("real", "imag"):
            return getattr(self.value, name)
        if not isinstance(function := getattr(np, name, None), np.ufunc):
            raise AttributeError(name)
        return lambda: _Strict(function(self.value))


def _define(name: str, result: Callable[[Any], Any]) -> None:
    function = getattr(operator, name)
    setattr(_Strict, f"__{name}__", lambda a, b: result(function(a.value, complex(b))))
    setattr(_Strict, f"__r{name}__", lambda a, b: result(function(complex(b), a.value)))


for _name in ("add", "sub", "mul", "truediv", "pow"):
    _define(_name, _Strict)
for _name in ("lt", "le", "gt", "ge"):
    _define(_name, bool)


def casts_to_real(kernel: Callable[[Array], Any], points: Array) -> bool:
    try:
        kernel(np.array([_Strict(point) for point in points], object))
    except _CastToReal:
        return True
    except Exception:  # it does not take objects, which says nothing about complex numbers
        return False
    return False
