"""Polynomials of a matrix on tensors: on our kernels, or wholly in PyTorch for any device.

Signals have the shape (n, signals), their results (n, signals, filters), and the coefficients
(filters, terms).
"""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from scipy import sparse
from torch.utils._python_dispatch import _get_current_dispatch_mode

from .._filtering.methods import Context, Polynomial
from .._filtering.plan import Plan
from .._linalg.operator import Operator
from .._linalg.real_form import real_rows
from .._runtime.plain import compiled_only
from .products import is_being_transformed


def suits_our_kernels(x: Any) -> bool:
    return bool(x.device.type == "cpu")


def is_watched(*tensors: Any) -> bool:
    """Whether a compiler, a tracer or a transform must see every operation."""
    if torch.compiler.is_compiling() or torch.jit.is_tracing() or is_being_transformed():
        return True
    is_batched = any(map(torch._C._functorch.is_legacy_batchedtensor, tensors))
    return is_batched or _get_current_dispatch_mode() is not None


class Series:
    """Chebyshev's or Taylor's, as the ``operator`` has them, from ``above`` to 1."""

    def __init__(self, operator: Operator, above: float = -1.0) -> None:
        self.operator = operator
        radius = (operator.radius or 1) * (1 - above) / 2
        identity = sparse.eye_array(operator.matrix.shape[0])
        centre = operator.centre + operator.radius * (1 + above) / 2
        entries = sparse.coo_array((operator.matrix - centre * identity) / radius)
        self._places = torch.from_numpy(np.array([entries.row, entries.col], np.int64))
        self._entries, self._is_chebyshev = torch.from_numpy(entries.data), operator.real
        self._on_devices: dict[tuple[Any, Any], Any] = {}

    def analyze(self, x: Any, coefficients: Any) -> Any:
        is_real = not coefficients.is_complex()
        if suits_our_kernels(x) and is_real and not is_watched(x, coefficients):
            return _OnKernels.apply(x, coefficients, self)
        return self._in_torch(x, coefficients, is_watched(x, coefficients))

    def _in_torch(self, x: Any, coefficients: Any, by_index: bool) -> Any:
        terms = self._terms(x, coefficients.shape[1], by_index)
        return sum(term[:, :, None] * coefficients[:, k] for k, term in enumerate(terms))

    def synthesize(self, w: Any, coefficients: Any) -> Any:
        """Through the conjugate filters, wholly in PyTorch."""
        terms = self._terms(w.flatten(1), coefficients.shape[1], is_watched(w))
        return sum(
            (term.reshape(w.shape) * coefficients[:, k].conj()).sum(2)
            for k, term in enumerate(terms)
        )

    def _terms(self, x: Any, count: int, by_index: bool) -> Iterator[Any]:
        if self._entries.is_complex() and not x.is_complex():
            x = x.to(torch.complex64 if x.dtype == torch.float32 else torch.complex128)
        older = term = x
        yield term
        for k in range(1, count):
            image = self._product(term, by_index)
            older, term = term, 2 * image - older if self._is_chebyshev and k > 1 else image
            yield term

    def _product(self, x: Any, by_index: bool) -> Any:
        if by_index:  # few tracers and transforms can follow a sparse tensor
            rows, columns = self._places.to(x.device)
            terms = self._entries.to(x.device, x.dtype)[:, None] * x[columns]
            return torch.zeros_like(x).index_add(0, rows, terms)
        if (key := (x.device, x.dtype)) not in self._on_devices:
            with warnings.catch_warnings(action="ignore"), torch.inference_mode(False):
                matrix = torch.sparse_coo_tensor(self._places, self._entries, (len(x), len(x)))
                self._on_devices[key] = matrix.to(*key).coalesce()
        with torch.autocast(x.device.type, enabled=False):
            return torch.sparse.mm(self._on_devices[key], x)


class _OnKernels(torch.autograd.Function):
    """It keeps no term for the way back, but makes them again."""

    @staticmethod
    def forward(ctx: Any, x: Any, coefficients: Any, series: Series) -> Any:
        ctx.save_for_backward(x, coefficients)
        ctx.series, on = series, Context(None, series.operator)
        with compiled_only():  # in a training loop, compiling always pays
            return torch.from_numpy(_plan(coefficients).analyze(x.numpy(force=True), on))

    @staticmethod
    @compiled_only()
    def backward(ctx: Any, gradient: Any) -> tuple[Any, Any, None]:
        x, coefficients = inputs = ctx.saved_tensors
        needed, operator = ctx.needs_input_grad[:2], ctx.series.operator
        if (is_kept := torch.is_grad_enabled()) or is_watched(gradient):  # to differentiate again
            with torch.enable_grad():
                # Views, so that neither's gradient includes what reaches it through the other.
                inputs = [own.view_as(own) for own in inputs]
                result = ctx.series._in_torch(inputs[0], inputs[1], True)
            wanted = [own for own, is_needed in zip(inputs, needed, strict=True) if is_needed]
            found = iter(torch.autograd.grad(result, wanted, gradient, create_graph=is_kept))
            return next(found) if needed[0] else None, next(found) if needed[1] else None, None
        weights, of_x, of_coefficients = gradient.numpy(force=True), None, None
        if needed[0]:
            back = _plan(coefficients).run(
                weights, Context(None, operator, transposed=True), "synthesize"
            )
            of_x = torch.from_numpy(back if x.is_complex() else back.real)
        if needed[1]:
            signals = x.numpy(force=True)
            if operator.is_complex:
                signals, weights, operator = (
                    real_rows(signals),
                    real_rows(weights),
                    operator.real_form,
                )
            elif x.is_complex():
                signals, weights = (np.hstack([own.real, own.imag]) for own in (signals, weights))
            overlaps = operator.overlaps(signals, weights, coefficients.shape[1])
            of_coefficients = torch.from_numpy(overlaps).to(coefficients.dtype)
        return of_x, of_coefficients, None


def _plan(coefficients: Any) -> Plan:
    return Plan((Polynomial(coefficients.numpy(force=True).astype(float)),))
