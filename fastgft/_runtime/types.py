"""Other libraries' types: our names for some, and a way to recognise any without importing it."""

import sys
from typing import TYPE_CHECKING, Any, TypeAlias

from numpy.typing import NDArray
from scipy.sparse import coo_array, csc_array, csr_array, dia_array, issparse

Array: TypeAlias = NDArray[Any]
if TYPE_CHECKING:
    Sparse: TypeAlias = csr_array[Any, tuple[int, int]]
    Triplets: TypeAlias = coo_array[Any, tuple[int, int]]
    AnySparse: TypeAlias = Sparse | Triplets | csc_array[Any] | dia_array[Any]
else:  # before SciPy 1.16 the classes take no subscripts
    Sparse, Triplets, AnySparse = csr_array, coo_array, Any


def is_instance(value: Any, module: str, name: str) -> bool:
    """``isinstance`` by name: if ``value`` is of that class, its module is loaded already."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def is_sparse(value: Any) -> bool:
    """SciPy's own test narrows the value's type to a base class that has no methods."""
    return issparse(value)
