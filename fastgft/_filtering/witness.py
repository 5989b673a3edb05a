"""Numbers that tell whether a kernel was written for real eigenvalues only."""

from collections.abc import Callable
from typing import Any


class Cast(Exception):
    """A `Witness` was turned into a float."""


class Compared(Exception):
    """A `Witness` was put in order with another number."""


class Witness(complex):
    """A complex number that raises when it, or a result of it, is used as a real one."""

    def __float__(self) -> float:
        raise Cast

    def __lt__(self, _: Any) -> bool:
        raise Compared

    __le__ = __gt__ = __ge__ = __lt__


def _witnessed(name: str) -> Callable[..., Any]:
    def operation(*operands: Any) -> Any:
        result = getattr(complex, name)(*operands)
        return result if result is NotImplemented else Witness(result)

    return operation


for _name in ("add", "radd", "sub", "rsub", "mul", "rmul", "truediv", "rtruediv", "pow", "neg"):
    setattr(Witness, f"__{_name}__", _witnessed(f"__{_name}__"))
