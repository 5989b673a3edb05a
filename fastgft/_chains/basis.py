"""A real basis with fast products: a chain, then reflectors, then a permutation."""

import math
from functools import partial
from typing import Any

import numpy as np

from .._linalg.krylov.lanczos import extreme_eigenvalues, tridiagonals
from .._runtime.atomics import new_counters
from .._runtime.errors import NonFiniteSignalError
from .._runtime.simd import aligned_empty, narrow_tile
from .._runtime.threads import share
from .._runtime.tiles import as_rows, from_rows, in_tiles, narrow_count, read_only
from .._runtime.types import Array, Sparse
from . import kernels, program
from .chain import Chain, ChainKind
from .reflectors import Reflectors

# Nanoseconds, for an entry of a matrix with one signal and in a batch, and for calling a kernel.
_DENSE_ONE, _DENSE_MANY, _CALL = 0.13, 0.025, 2500
DENSE_ENTRY = 0.25  # the time of one, beside that of a sparse matrix
_ALONE = np.zeros(0, np.int64)  # no counters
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
        *,
        scheduled: bool = True,
    ) -> None:
        """Scheduling the steps takes as long as some hundred products, so it may be left out."""
        self.n = n = chain.n
        self._scheduled = scheduled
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
        self._matrices: dict[tuple[str, bool], Array] = {}
        self._single: dict[tuple[str, bool, bool], tuple[int, tuple[Any, ...]]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Basis, (self.chain, self.reflectors, self.order, self.vertex_scale)

    @property
    def kind(self) -> ChainKind:
        return self.chain.kind

    @property
    def description(self) -> str:
        return f"{len(self.chain)} {self.kind.name}"

    @property
    def work(self) -> float:
        """The time of one product, in entries of a sparse matrix."""
        return 3 * len(self.chain) + 0.35 * self.reflectors.flops + 3 * self.n

    @property
    def _is_large(self) -> bool:
        return program.is_shared(self.n)

    def transformed(self, matrix: Sparse, x: Array) -> Array:
        """B⁻¹ · matrix · Bx: the product with the matrix as this basis sees it."""
        return self.analyze(matrix @ self.synthesize(x))

    def analyze(self, x: Array, check_finite: bool = False) -> Array:
        """B⁻¹x."""
        return self.apply(x, False, False, check_finite)

    def synthesize(self, x: Array, check_finite: bool = False) -> Array:
        """Bx."""
        return self.apply(x, True, False, check_finite)

    def analyze_adjoint(self, x: Array) -> Array:
        """B⁻ᵀx."""
        return self.apply(x, True, True, False)

    def synthesize_adjoint(self, x: Array) -> Array:
        """Bᵀx."""
        return self.apply(x, False, True, False)

    def estimate_condition(self, tolerance: float, steps: int = 200) -> float:
        """The 2-norm condition number, from below."""
        grams = (
            lambda x: self.synthesize_adjoint(self.synthesize(x[:, None]))[:, 0],
            lambda x: self.analyze_adjoint(self.analyze(x[:, None]))[:, 0],
        )
        squares = [
            extreme_eigenvalues(tridiagonals(gram, self.n), tolerance, steps)[1] for gram in grams
        ]
        return float(np.sqrt(squares).prod())

    def dense_is_quicker(self, count: int) -> bool:
        """Whether a small basis takes less time as a matrix, for this many signals."""
        n, reflected = self.n, self.reflectors.flops / 2
        if count == 1:
            return _DENSE_ONE * n * n < _CALL + 1.5 * len(self.chain) + 0.15 * reflected + 3 * n
        return _DENSE_MANY * n * n < 0.25 * len(self.chain) + 0.05 * reflected + 2 * n

    def _matrix(self, dtype: str, backward: bool) -> Array:
        if (found := self._matrices.get((dtype, backward))) is None:
            if dtype == "f":
                found = self._matrix("d", backward).astype(np.float32)
            elif not backward and self.kind.orthonormal and not len(self.vertex_scale):
                found = self._matrix("d", True).T
            else:
                found = self.apply(np.eye(self.n), backward, False, False)
            self._matrices[dtype, backward] = found
        return found

    def apply_dense(
        self, x: Array, backward: bool, check_finite: bool, out: Array | None = None
    ) -> Array:
        """`analyze` or `synthesize` through the same basis as a matrix."""
        # The sum of squares is the quickest test, and only a huge signal needs a second one.
        if check_finite and not math.isfinite(np.vdot(x, x)) and not np.isfinite(x).all():
            raise NonFiniteSignalError
        return self._matrix(x.dtype.char, backward).dot(x, out)

    def apply_to_one(
        self, x: Array, backward: bool, check_finite: bool, adjoint: bool = False
    ) -> Array:
        """`analyze` or `synthesize` of a 1-D signal, where every microsecond of Python shows."""
        if x.shape != (self.n,) or x.dtype not in _FLOATS:
            raise ValueError(f"expected {self.n} floats, not {x.dtype} of shape {x.shape}")
        out = x.copy()  # contiguous and writable whatever came in
        if not self._run_in_place(out, backward, adjoint, True) and check_finite:
            raise NonFiniteSignalError
        return out

    def _run_in_place(self, rows: Array, backward: bool, adjoint: bool, is_alone: bool) -> bool:
        """One signal or a narrow tile, on all threads if it ``is_alone``; true if it was finite."""
        if (found := self._single.get(key := (rows.dtype.char, backward, adjoint))) is None:
            arrays = self._program(rows.dtype.char, False, backward, adjoint)
            tasks, size = program.tasks_of(arrays, backward)
            found = self._single[key] = size, (tasks, backward, *arrays)
        size, arguments = found
        work = np.empty(size, rows.dtype) if rows.ndim == 1 else narrow_tile(size, rows.dtype)
        if not (self._is_large and is_alone):
            return bool(kernels.run_one(rows, work, _ALONE, *arguments))
        return all(share(partial(kernels.run_one, rows, work, new_counters(), *arguments), 4))

    def apply(
        self, x: Array, backward: bool, adjoint: bool, check_finite: bool, out: Array | None = None
    ) -> Array:
        """Any of the four products. ``out`` must be contiguous, like ``x`` and apart from it."""
        if x.ndim != 2 or len(x) != self.n or x.dtype not in _FLOATS:
            raise ValueError(f"expected {self.n} rows of floats, not {x.dtype} of shape {x.shape}")
        result = aligned_empty(x.shape, x.dtype) if out is None else out
        if (result.shape, result.dtype, result.flags.c_contiguous) != (x.shape, x.dtype, True):
            raise ValueError(f"the result needs contiguous {x.dtype} of shape {x.shape}")
        signals = np.ascontiguousarray(x)

        def wide(work: Array, counter: Array, stop: int) -> bool:
            arrays = self._program(x.dtype.char, True, backward, adjoint)
            return bool(
                kernels.run_tiles(
                    read_only(signals), result, work, counter, stop, backward, *arrays
                )
            )

        def narrow(columns: slice, is_alone: bool) -> bool:
            rows = as_rows(signals[:, columns])
            finite = self._run_in_place(rows, backward, adjoint, is_alone)
            from_rows(rows, result[:, columns])
            return finite

        # Each program is built here, or every thread would build its own.
        narrow_signals = narrow_count(x.shape[1], x.dtype)
        if narrow_signals < x.shape[1]:
            self._program(x.dtype.char, True, backward, adjoint)
        if narrow_signals:
            self._program(x.dtype.char, False, backward, adjoint)
        rows = self.n + 2 * (len(self.reflectors.coupling) + kernels.REFLECTOR_BLOCK)
        finite = in_tiles(wide, narrow, signals, rows, self.flops)
        if check_finite and not finite:
            raise NonFiniteSignalError
        return result

    def _program(self, dtype: str, tiled: bool, backward: bool, adjoint: bool) -> kernels.Program:
        key = (dtype, tiled, backward, adjoint)
        if (found := self._programs.get(key)) is None:
            if dtype == "f":
                found = program.in_float32(self._program("d", tiled, backward, adjoint))
            elif backward or adjoint:
                forward = self._program("d", tiled, False, False)
                found = program.derive(forward, self.reflectors, backward, adjoint)
            else:
                parts = self.chain, self.reflectors, self.order, self.vertex_scale
                found = program.build(*parts, tiled=tiled, scheduled=self._scheduled)
            self._programs[key] = found
        return found
