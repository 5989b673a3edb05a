"""A unitary basis, which runs as an orthonormal one on real and imaginary parts."""

from typing import Any

import numpy as np

from .._linalg.real_form import complex_rows, real_array, real_indices, real_rows
from .._runtime.caching import cached_property
from .._runtime.types import Array
from .basis import Basis
from .chain import Chain, UChain
from .reflectors import Reflectors


class ComplexBasis(Basis):
    """A `Basis` of a `UChain`, whose dense reflectors I − VᴴWV are complex.

    Its methods take real or complex arrays, and return complex ones of the same precision.
    """

    chain: UChain

    def __init__(self, chain: UChain, *others: Any, scheduled: bool = True) -> None:
        super().__init__(chain, *others, scheduled=scheduled)
        if len(self.vertex_scale):
            raise ValueError("a complex basis has no vertex scale")
        groups = 4 * int(np.count_nonzero(self.reflectors.group >= 0))
        self.flops = chain.flops + 6 * self.n + 4 * self.reflectors.flops - 2 * groups

    def __reduce__(self) -> tuple[Any, ...]:
        return ComplexBasis, (self.chain, self.reflectors, self.order)

    @cached_property
    def real_form(self) -> Basis:
        group, weight, dual, vectors, coupling = self.reflectors.arrays()
        reflectors = Reflectors(
            np.maximum(real_indices(group), -1),
            np.repeat(weight, 2),
            np.repeat(dual, 2),
            real_array(vectors),
            real_array(coupling),
        )
        order = real_indices(self.order)
        return Basis(self.chain.real_form(), reflectors, order, scheduled=self._scheduled)

    def dense_is_quicker(self, count: int) -> bool:
        return self.real_form.dense_is_quicker(count)

    def apply_dense(
        self, x: Array, backward: bool, check_finite: bool, out: Array | None = None
    ) -> Array:
        return _into(out, self.real_form.apply_dense(real_rows(x), backward, check_finite))

    def apply_to_one(
        self, x: Array, backward: bool, check_finite: bool, adjoint: bool = False
    ) -> Array:
        x = np.ascontiguousarray(x, "F" if x.dtype.char in "fF" else "D")
        parts = x.view(x.dtype.char.lower())
        return self.real_form.apply_to_one(parts, backward, check_finite, adjoint).view(x.dtype)

    def apply(
        self, x: Array, backward: bool, adjoint: bool, check_finite: bool, out: Array | None = None
    ) -> Array:
        return _into(out, self.real_form.apply(real_rows(x), backward, adjoint, check_finite))


def _into(out: Array | None, parts: Array) -> Array:
    if out is None:
        return complex_rows(parts)
    out.real, out.imag = parts[::2], parts[1::2]
    return out


def basis_of(chain: Chain, *others: Any, scheduled: bool = True) -> Basis:
    """The `Basis` or `ComplexBasis` that suits the chain."""
    if isinstance(chain, UChain):
        return ComplexBasis(chain, *others, scheduled=scheduled)
    return Basis(chain, *others, scheduled=scheduled)


def analyzed(chain: Chain, x: Array) -> Array:
    """One vector in the coordinates of the bare chain."""
    return basis_of(chain, scheduled=False).analyze(x[:, None])[:, 0]
