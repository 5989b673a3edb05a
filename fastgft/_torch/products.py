"""A transform or a filter as a linear map of tensors, for autograd and for compiled programs.

A map is one of four: a source's ``forward`` or analysis, its way ``back`` (the inverse or the
synthesis), or the ``adjoint`` of either. Each one's gradient is its adjoint.
"""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import torch

from .._api.internals import filtered, fingerprint, gives_complex_results
from .._api.prepared import PreparedFilter
from .._api.transform import FastGFT, adjoint_of
from .._runtime.errors import NonFiniteSignalError
from .._runtime.plain import compiled_only

Source = FastGFT | PreparedFilter

# A compiled or exported program can hold a number but not a transform. That number is a
# fingerprint of the content, so in another process it finds the same transform or none.
_KEYS: "WeakKeyDictionary[Source, int]" = WeakKeyDictionary()


def registered(source: Source) -> int:
    """Its key, by which programs find it while it lives."""
    if source not in _KEYS:
        _KEYS[source] = fingerprint(source)
    return _KEYS[source]


def _source_of(key: int) -> Source:
    for reference in _KEYS.keyrefs():
        if (source := reference()) is not None and _KEYS.get(source) == key:
            return source
    raise RuntimeError(
        "this program was exported with a transform or filter that is not loaded here, and it does "
        "not hold one itself. Load that very one, and keep fastgft.torch.GFT(F) or "
        "fastgft.torch.Filter(prepared) of it alive while the program is loaded and run"
    )


def product(x: Any, source: Source, key: int, axis: int, back: bool) -> Any:
    """``axis`` must not be negative."""
    if not torch.compiler.is_compiling():
        return _Product.apply(x, source, axis, back, False)
    # An operator has no forward derivative, and PyTorch would silently take that for zero.
    if _is_transformed_as_constant():
        return _uncompiled(x, source, axis, back)
    return _operator(x, key, axis, back, False)


def is_being_transformed() -> bool:
    """Whether ``torch.func`` or forward differentiation is at work. No public function tells."""
    is_dual = torch.autograd.forward_ad._current_level >= 0
    return bool(is_dual or torch._C._are_functorch_transforms_active())


@torch.compiler.assume_constant_result
def _is_transformed_as_constant() -> bool:
    # Keep the leading underscore, or PyTorch 2.4 overwrites this function with its result.
    return is_being_transformed()


@torch.compiler.disable
def _uncompiled(x: Any, source: Source, axis: int, back: bool) -> Any:
    return _Product.apply(x, source, axis, back, False)


@torch.compiler.disable  # or after a graph break the compiler would go on into NumPy code
def _computed(x: Any, source: Source, axis: int, back: bool, adjoint: bool) -> Any:
    array = x.numpy(force=True)
    try:
        with compiled_only():  # in a training loop, compiling always pays
            if isinstance(source, PreparedFilter):
                result = filtered(source, array, axis, back, adjoint)
            elif adjoint:
                result = adjoint_of(source, array, axis, back)
            else:
                result = (source.inverse if back else source.forward)(array, axis)
    except NonFiniteSignalError:
        raise NonFiniteSignalError(hint=" or torch.nan_to_num") from None
    return torch.from_numpy(np.ascontiguousarray(result))


class _Product(torch.autograd.Function):
    """For autograd and for ``torch.func``."""

    @staticmethod
    def forward(x: Any, source: Source, axis: int, back: bool, adjoint: bool) -> Any:
        # As an operator, or a tracer would take NumPy's result for a constant.
        return _operator(x, registered(source), axis, back, adjoint)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: Any) -> None:
        ctx.is_complex, ctx.arguments = inputs[0].is_complex(), inputs[1:]

    @staticmethod
    def backward(ctx: Any, gradient: Any) -> tuple[Any, ...]:
        return _pulled_back(_Product.apply, ctx, gradient)

    @staticmethod
    def jvp(ctx: Any, tangent: Any, *_: Any) -> Any:
        # torch.func.linearize traces with uninitialised memory, so NaN must spread and not raise.
        finite = torch.where(tangent.isfinite(), tangent, 0)
        return _Product.apply(finite, *ctx.arguments) + (0 * tangent).sum()

    @staticmethod
    def vmap(_: Any, batch_axes: Any, x: Any, source: Source, axis: int, *way: bool) -> Any:
        return _Product.apply(x.movedim(batch_axes[0], 0), source, axis + 1, *way), 0


def _pulled_back(apply: Any, ctx: Any, gradient: Any) -> tuple[Any, ...]:
    *others, adjoint = ctx.arguments
    result = apply(gradient, *others, not adjoint)
    return result if ctx.is_complex else result.real, None, None, None, None


# For torch.compile, which cannot trace a Function that has a forward derivative.
@torch.library.custom_op("fastgft::product", mutates_args=())
def _operator(x: torch.Tensor, key: int, axis: int, backward: bool, adjoint: bool) -> torch.Tensor:
    return _computed(x, _source_of(key), axis, backward, adjoint)


@_operator.register_fake
def _empty_result(x: Any, key: int, axis: int, backward: bool, adjoint: bool) -> Any:
    source, shape = _source_of(int(key)), x.shape
    if isinstance(source, PreparedFilter) and source.n_filters > 1:
        shape = (*shape, source.n_filters) if backward == adjoint else shape[:-1]
    dtype = x.dtype.to_complex() if gives_complex_results(source) else x.dtype
    return x.new_empty(shape, dtype=dtype)


_operator.register_autograd(
    lambda ctx, gradient: _pulled_back(_operator, ctx, gradient),
    setup_context=_Product.setup_context,
)
