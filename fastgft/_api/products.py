"""The transform of a signal of any shape and type, on its way to the basis's columns."""

from typing import Any

import numpy as np

from .._chains.basis import Basis
from .._chains.complex_basis import ComplexBasis
from .._chains.factorization import Factorization
from .._inputs.adapter import Signal
from .._inputs.axes import by_parts
from .._runtime.types import Array
from .._storage.contents import TransformData


def transform_signal(
    signal: Signal, data: TransformData, backward: bool, check_finite: bool, out: Any
) -> Any:
    """`FastGFT.forward`, or if ``backward`` `FastGFT.inverse`."""
    x, is_complex = signal.values, data.fitted.is_complex
    if out is None:
        return signal.map(transformed, data, backward, check_finite, is_complex=is_complex)
    if signal.is_lazy:
        raise TypeError("out= cannot hold the lazy result of a Dask array")
    _check_out(out, x, np.result_type(x, np.complex64) if is_complex else x.dtype)
    is_plain_batch = x.ndim == 2 and signal.axis == 0 and out.dtype.kind == "f"
    if is_plain_batch and type(out) is np.ndarray and out.flags.carray:
        return _product(x, data.fitted.basis, backward, check_finite, out)
    out[...] = signal.map(transformed, data, backward, check_finite)
    return out


def _check_out(out: Any, x: Array, dtype: Any) -> None:
    if not isinstance(out, np.ndarray):
        raise TypeError(f"out must be a NumPy array, not a {type(out).__name__}")
    if out.shape != x.shape:
        raise ValueError(f"out must have the shape {x.shape}, not {out.shape}")
    if out.dtype != dtype:
        raise TypeError(f"out must have the result's dtype, {dtype}, not {out.dtype}")
    if not out.flags.writeable:
        raise ValueError("out is read-only")
    if np.may_share_memory(out, x) and np.shares_memory(out, x):
        raise ValueError("out must not overlap the input in memory")


def _product(
    x: Array, basis: Basis, backward: bool, check_finite: bool, out: Array | None = None
) -> Array:
    if basis.dense_is_quicker(x.shape[1]):
        return basis.apply_dense(x, backward, check_finite, out)
    return basis.apply(x, backward, False, check_finite, out)


def transformed(x: Array, data: TransformData, backward: bool, check_finite: bool) -> Array:
    """The same for columns."""
    fitted = data.fitted
    if isinstance(fitted.basis, ComplexBasis):
        return _product(x, fitted.basis, backward, check_finite)
    paired = len(fitted.spectrum.pairs) > 0
    x = fitted.from_modes(x) if paired and backward else x
    result = by_parts(_product, x, fitted.basis, backward, check_finite)
    return fitted.to_modes(result) if paired and not backward else result


def adjoint(x: Array, fitted: Factorization, backward: bool) -> Array:
    """The conjugate transpose of `FastGFT.forward`, or if ``backward`` of `FastGFT.inverse`."""
    basis, paired = fitted.basis, len(fitted.spectrum.pairs) > 0
    product = basis.synthesize_adjoint if backward else basis.analyze_adjoint
    if isinstance(basis, ComplexBasis):
        return product(x)
    result = by_parts(product, fitted.from_modes(x) if paired and not backward else x)
    return fitted.to_modes(result) if paired and backward else result
