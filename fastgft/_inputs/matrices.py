"""Users' matrices, checked and copied into one canonical form."""

import sys
from typing import Any

import numpy as np
from scipy import sparse

from .._linalg.arrays import is_symmetric
from .._runtime import memory
from .._runtime.errors import warn
from .._runtime.types import Array, Sparse, is_instance, is_sparse

BYTES_A_VERTEX = 500  # the least memory that any fit needs


def is_graph(value: Any) -> bool:
    return any(is_instance(value, name, "Graph") for name in ("networkx", "igraph", "pygsp.graphs"))


def _detached(tensor: Any) -> Any:
    if tensor.requires_grad and sys.modules["torch"].is_grad_enabled():
        warn(
            "a tensor that describes the graph requires gradients, but fastgft takes only its "
            "values, so no gradient will reach it and it cannot be learned. Pass it with .detach()",
            UserWarning,
        )
    return tensor.detach()


def plain_array(value: Any) -> Array:
    """``np.asarray``, also of a tensor that has gradients or is on a GPU."""
    if is_instance(value, "torch", "Tensor"):
        value = _detached(value).cpu()
        return np.asarray(value.float() if "bfloat" in str(value.dtype) else value)
    return np.asarray(value)


def _from_tensor(tensor: Any) -> Any:
    if "sparse" not in str(tensor.layout):
        return plain_array(tensor)
    entries = _detached(tensor).to_sparse_coo().coalesce()
    if entries.ndim != 2 or entries.dense_dim():
        raise ValueError(f"a sparse tensor must be a matrix, not of shape {tuple(entries.shape)}")
    where = tuple(plain_array(entries.indices()))
    return sparse.coo_array((plain_array(entries.values()), where), tuple(entries.shape))


def square_matrix(matrix: Any, name: str, or_hermitian: bool = False) -> Sparse:
    """A new float64 CSR array, symmetric exactly if the input is so up to rounding.

    With ``or_hermitian``, a Hermitian matrix that has imaginary parts gives complex128.
    """
    if np.ma.is_masked(matrix):
        raise ValueError(f"the {name} has masked entries; fill them in first")
    given = type(matrix).__name__
    if is_graph(matrix):
        raise TypeError(f"the {name} must be an array, not a {given}; a graph goes to fastgft.fit")
    if is_instance(matrix, "torch", "Tensor"):
        matrix = _from_tensor(matrix)
    if not is_sparse(matrix):
        try:
            matrix = np.asarray(matrix)
            matrix = matrix.astype(float) if matrix.dtype == object and matrix.ndim else matrix
        except (TypeError, ValueError) as error:
            raise ValueError(f"the {name} must be a square array of real numbers") from error
    if matrix.dtype.kind == "c" and not or_hermitian:
        raise TypeError(f"the {name} is complex; only real entries are supported")
    if matrix.dtype.kind not in "biufc":
        raise TypeError(f"the {name} must hold real numbers, not {matrix.dtype} (got a {given})")
    if 0 in matrix.shape:
        raise ValueError(f"the {name} is empty (shape {matrix.shape})")
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        listed = matrix.ndim == 2 and 2 in matrix.shape and name == "adjacency matrix"
        hint = "; if it lists edges, use fastgft.graphs.from_edges" * listed
        raise ValueError(f"the {name} must be square, not of shape {matrix.shape}{hint}")
    n = matrix.shape[0]
    memory.require(BYTES_A_VERTEX * n, f"a {name} of {n:,} rows", "check its shape")

    result = _as_csr(matrix, name)
    if len(bad := np.flatnonzero(~np.isfinite(result.data))):
        entries = result.tocoo()
        raise ValueError(
            f"the {name} has NaN or infinite entries, the first at "
            f"({entries.row[bad[0]]}, {entries.col[bad[0]]}); all weights must be finite"
        )
    result = without_rounding_asymmetry(result, matrix.dtype)
    if result.dtype.kind == "c" and not is_symmetric(result):
        raise TypeError(
            f"the {name} is complex but not Hermitian (equal to its conjugate transpose); "
            "only real matrices and Hermitian ones are supported"
        )
    return real_if_possible(result)


def real_if_possible(matrix: Sparse) -> Sparse:
    return matrix.real.copy() if matrix.dtype.kind == "c" and not matrix.data.imag.any() else matrix


def _as_csr(matrix: Any, name: str) -> Sparse:
    dtype = complex if matrix.dtype.kind == "c" else float
    if not is_sparse(matrix):
        # Several times quicker than SciPy's own conversion, which goes by way of coordinates.
        is_entry, index = matrix != 0, np.int32 if matrix.size < 2**31 else np.int64
        columns = np.broadcast_to(np.arange(len(matrix), dtype=index), matrix.shape)[is_entry]
        starts = np.r_[0, np.cumsum(np.count_nonzero(is_entry, axis=1))].astype(index)
        return sparse.csr_array(
            (matrix[is_entry].astype(dtype, copy=False), columns, starts), matrix.shape
        )
    try:
        copy = matrix.copy()
        if hasattr(copy, "check_format"):
            copy.check_format(full_check=True)
        # Duplicates are summed in float64, where small integer types cannot overflow.
        copy = copy if copy.format == "csr" else copy.tocoo()
        copy.data = copy.data.astype(dtype, copy=False)
        result = sparse.csr_array(copy)
        result.sum_duplicates()
    except ValueError as error:
        raise ValueError(f"the sparse {name} is malformed: {error}") from error
    if matrix.dtype == bool:
        result.data = np.minimum(result.data, 1)
    result.eliminate_zeros()
    return result


def without_rounding_asymmetry(matrix: Sparse, given: np.dtype[Any]) -> Sparse:
    """``given`` is the type that the entries had when they were computed."""
    tolerance = 1e-6 if given.char in "efF" else 1e-10
    if is_symmetric(matrix):
        return matrix
    skew = (matrix - matrix.T.conj()).tocoo()
    largest = abs(matrix).max(axis=1).toarray().ravel()
    if (np.abs(skew.data) > tolerance * np.maximum(largest[skew.row], largest[skew.col])).any():
        return matrix
    return (matrix / 2 + matrix.T.conj() / 2).tocsr()
