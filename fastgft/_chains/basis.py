"""A real basis with fast products: a chain, then reflectors, then a permutation."""

from typing import Any

import numpy as np

from .._linalg.lanczos import extreme_eigenvalues
from .._runtime.errors import NonFiniteSignalError
from .._runtime.tiles import FEWEST_TILED, empty_signals, for_each_tile, read_only
from .._runtime.types import Array, Sparse
from . import kernels, program
from .chain import Chain, ChainKind
from .reflectors import Reflectors

_FLOATS = np.dtype(np.float64), np.dtype(np.float32)


class Basis:
    """The matrix ``diag(1 / vertex_scale) · chain · reflectors``, its columns taken in ``order``.

    Its methods take and return C-contiguous (n, count) arrays of float32 or float64.
    """

    def __init__(
        self,
        chain: Chain,
        reflectors: Reflectors | None = None,
        order: Array | None = None,
        vertex_scale: Array | None = None,
    ) -> None:
        self.n = n = chain.n
        self.chain = chain
        self.reflectors = Reflectors.none(n) if reflectors is None else reflectors
        self.order = np.arange(n) if order is None else order
        self.vertex_scale = np.zeros(0) if vertex_scale is None else vertex_scale
        if len(self.reflectors.group) != n:
            raise ValueError(f"the reflectors must have {n} coordinates")
        if not np.array_equal(np.sort(self.order), np.arange(n)):
            raise ValueError(f"the order must be a permutation of {n} coordinates")
        positive = np.isfinite(self.vertex_scale) & (self.vertex_scale > 0)
        if self.vertex_scale.shape not in ((0,), (n,)) or not positive.all():
            raise ValueError(f"the vertex scale must be empty or {n} positive numbers")
        self.flops = chain.flops + self.reflectors.flops + len(self.vertex_scale)
        self._programs: dict[tuple[str, bool, bool, bool], kernels.Program] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Basis, (self.chain, self.reflectors, self.order, self.vertex_scale)

    @property
    def kind(self) -> ChainKind:
        return self.chain.kind

    def transformed(self, matrix: Sparse, x: Array) -> Array:
        """B⁻¹ · matrix · Bx: the product with the matrix as this basis sees it."""
        return self.analyze(matrix @ self.synthesize(x))

    def analyze(self, x: Array, check_finite: bool = False) -> Array:
        """B⁻¹x."""
        return self._apply(x, False, False, check_finite)

    def synthesize(self, x: Array, check_finite: bool = False) -> Array:
        """Bx."""
        return self._apply(x, True, False, check_finite)

    def analyze_adjoint(self, x: Array) -> Array:
        """B⁻ᵀx."""
        return self._apply(x, True, True, False)

    def synthesize_adjoint(self, x: Array) -> Array:
        """Bᵀx."""
        return self._apply(x, False, True, False)

    def estimate_condition(self, tolerance: float) -> float:
        """The 2-norm condition number, from below."""
        grams = (
            lambda x: self.synthesize_adjoint(self.synthesize(x[:, None]))[:, 0],
            lambda x: self.analyze_adjoint(self.analyze(x[:, None]))[:, 0],
        )
        squares = [extreme_eigenvalues(gram, self.n, tolerance, 200)[1] for gram in grams]
        return float(np.sqrt(squares).prod())

    def apply_to_one(self, x: Array, backward: bool, check_finite: bool) -> Array:
        """`analyze` or `synthesize` of a 1-D signal, where every microsecond of Python shows."""
        if x.shape != (self.n,) or x.dtype not in _FLOATS:
            raise ValueError(f"expected {self.n} floats, not {x.dtype} of shape {x.shape}")
        out = x.copy()  # contiguous and writable whatever came in
        arrays = self._program(x.dtype.char, False, backward, False)
        if not kernels.run_in_place(out, backward, *arrays) and check_finite:
            raise NonFiniteSignalError
        return out

    def _apply(self, x: Array, backward: bool, adjoint: bool, check_finite: bool) -> Array:
        if x.ndim != 2 or len(x) != self.n or x.dtype not in _FLOATS:
            raise ValueError(f"expected {self.n} rows of floats, not {x.dtype} of shape {x.shape}")
        arrays = self._program(x.dtype.char, x.shape[1] >= FEWEST_TILED, backward, adjoint)
        signals = read_only(x)
        out = empty_signals(x.shape, x)
        finite = for_each_tile(
            lambda work, counter: kernels.run(signals, out, work, counter, backward, *arrays),
            signals,
            self.n + 2 * len(arrays.vectors),
            self.flops,
        )
        if check_finite and not finite:
            raise NonFiniteSignalError
        return out

    def _program(self, dtype: str, tiled: bool, backward: bool, adjoint: bool) -> kernels.Program:
        key = (dtype, tiled, backward, adjoint)
        if (found := self._programs.get(key)) is None:
            if dtype == "f":
                found = program.in_float32(self._program("d", tiled, backward, adjoint))
            elif backward or adjoint:
                found = program.derive(self._program("d", tiled, False, False), backward, adjoint)
            else:
                found = program.build(
                    self.chain, self.reflectors, self.order, self.vertex_scale, tiled
                )
            self._programs[key] = found
        return found
