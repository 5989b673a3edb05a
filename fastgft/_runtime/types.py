"""Other libraries' types: our names for some, and a way to recognise any without importing it."""

import sys
from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Sparse: TypeAlias = Any  # a scipy.sparse.csr_array; SciPy ships no types


def is_instance(value: Any, module: str, name: str) -> bool:
    """``isinstance`` by name: if ``value`` is of that class, its module is loaded already."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))
