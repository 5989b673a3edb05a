"""FastGFT: the fitted transform that users hold."""

from collections.abc import Iterable
from functools import cached_property
from os import PathLike
from typing import Any, Literal

import numpy as np
from scipy.sparse.linalg import LinearOperator

from . import _dask, _memory, _storage
from ._chains.factorization import Factorization
from ._filtering.design import Designer
from ._filtering.prepared import PreparedFilter
from ._filtering.reference import measured_error, probes_for
from ._filtering.responses import responses_of
from ._record import Record
from ._signals import along_axis, as_signal, by_parts, coefficients
from ._types import Array

Order = int | Literal["auto"]


class FastGFT:
    """A fast approximate graph Fourier transform, L ≈ B diag(eigenvalues) B⁻¹.

    Made by `fit`, `fit_matrix` or `load`. It never changes, can be pickled, and is safe to call
    from many threads at once.

    A *signal* has the vertices along ``axis`` and any other axes. It may be an array or a list;
    a dict, Series or DataFrame, which is aligned by label; or a Dask array, which gives a lazy
    result. float32 and complex64 keep their precision, and all else is computed in float64. NaN
    and infinity are refused unless ``check_finite=False``.

    Examples
    --------
    >>> F = fastgft.fit(fastgft.graphs.sensor(64))
    >>> x = np.arange(64.0)
    >>> np.allclose(F.inverse(F.forward(x)), x)
    True
    """

    def __init__(self, record: Record) -> None:
        if not isinstance(record, Record):
            raise TypeError("a FastGFT is made by fastgft.fit, fit_matrix or load")
        self._record, self._basis = record, record.fitted.basis
        dtypes = () if len(record.fitted.spectrum.pairs) else (np.float64, np.float32)
        self._plain = [((self._basis.n,), np.dtype(dtype)) for dtype in dtypes]
        self._designer = Designer(record.fitted, record.operator, record.report.error)

    def __reduce__(self) -> tuple[Any, ...]:
        return FastGFT, (self._record,)

    def __repr__(self) -> str:
        report, kind = self._record.report, "G" if self._basis.rotations else "T"
        parts = [
            f"{self.n_vertices} vertices",
            "directed" if self.directed else "undirected",
            f"{self.n_transforms} {kind}-transforms",
            f"{self.n_exact_modes} exact mode{'s' * (self.n_exact_modes != 1)}",
            f"{self.flops} flops ({100 * self.flops / (2 * self.n_vertices**2):.3g}% of dense)",
            f"error {self.error:.3g}{' (estimated)' * (not report.error_is_exact)}",
        ]
        if self.condition != 1:
            estimated = " (estimated)" * (not report.condition_is_exact)
            parts.append(f"condition {self.condition:.3g}{estimated}")
        return f"FastGFT({', '.join(parts)})"

    @cached_property
    def _eigenvalues(self) -> Array:
        values = self._record.fitted.eigenvalues.copy()
        values.setflags(write=False)
        return values

    @property
    def eigenvalues(self) -> Array:
        """Ascending, by modulus if complex; coefficient k belongs to eigenvalue k. Read-only."""
        return self._eigenvalues

    @property
    def error(self) -> float:
        """‖L − L̄‖_F / ‖L‖_F, measured through this transform, exact modes included."""
        return self._record.report.error

    @property
    def error_is_exact(self) -> bool:
        """False if `error` was estimated from random probes, to within 2%."""
        return self._record.report.error_is_exact

    @property
    def condition(self) -> float:
        """The basis's condition number in the 2-norm; 1 if it is orthonormal."""
        return self._record.report.condition

    @property
    def condition_is_exact(self) -> bool:
        """False if `condition` was estimated, from below, by Lanczos iterations."""
        return self._record.report.condition_is_exact

    @property
    def flops(self) -> int:
        """Operations in `forward` of one real signal, counted as in the paper (dense: 2n²)."""
        return self._basis.flops + 4 * len(self._record.fitted.spectrum.pairs)

    @property
    def n_transforms(self) -> int:
        """The number of G- or T-transforms in the chain."""
        return len(self._basis.chain)

    @property
    def n_exact_modes(self) -> int:
        """How many of the lowest eigenpairs were made exact."""
        return len(self._record.fitted.exact)

    @property
    def n_vertices(self) -> int:
        """The length of a signal."""
        return self._record.vertices.n

    @property
    def directed(self) -> bool:
        """Whether the graph is directed, or the matrix not symmetric."""
        return self._record.report.directed

    @property
    def nodes(self) -> list[Any]:
        """The vertices' labels in the order of a signal: ``list(G)`` for a NetworkX graph."""
        return self._record.vertices.nodes

    @property
    def history(self) -> Array:
        """The chain's objective ‖L − L̄‖²_F after each stage of the fit. It never rises."""
        return np.array(self._record.report.history)

    @property
    def method(self) -> str:
        """The method that was run, which is never ``"auto"``."""
        return self._record.report.method

    @property
    def laplacian(self) -> str | None:
        """The kind of Laplacian, or None after `fit_matrix`."""
        return self._record.report.laplacian

    def forward(self, x: Any, axis: int = 0, *, check_finite: bool = True) -> Any:
        """The Fourier coefficients of a signal, B⁻¹x.

        Raises
        ------
        ValueError
            If the signal's length or labels do not match the graph, or it is not finite.
        """
        if self._is_plain(x, axis):
            return self._basis.apply_to_one(x, False, check_finite)
        if _dask.is_lazy(x):
            return self._lazily(_forward_block, x, axis, check_finite)
        record = self._record
        x = record.vertices.signal(x, axis)
        return along_axis(_forward, x, axis, record.vertices.n, record.fitted, check_finite)

    def inverse(self, x_hat: Any, axis: int = 0, *, check_finite: bool = True) -> Any:
        """The signal with these coefficients, Bx̂. With complex pairs its type is complex."""
        if self._is_plain(x_hat, axis):
            return self._basis.apply_to_one(x_hat, True, check_finite)
        if _dask.is_lazy(x_hat):
            return self._lazily(_inverse_block, x_hat, axis, check_finite)
        record = self._record
        x_hat = coefficients(x_hat, axis)
        return along_axis(_inverse, x_hat, axis, record.vertices.n, record.fitted, check_finite)

    def _is_plain(self, x: Any, axis: int) -> bool:
        """Whether ``x`` is one real signal that can go straight to the kernel."""
        return type(x) is np.ndarray and axis == 0 and (x.shape, x.dtype) in self._plain

    def _lazily(self, function: Any, x: Any, axis: int, check_finite: bool) -> Any:
        return _dask.map_signals(
            function, x, axis, self.n_vertices, self._record.as_task(), check_finite,
            is_complex=self.eigenvalues.dtype.kind == "c",
        )  # fmt: skip

    def prepare(self, h: Any, order: Order = "auto") -> PreparedFilter:
        """A filter or a bank, designed once so that a loop need not pay for it.

        Takes ``h`` and ``order`` as `filter` does.

        Examples
        --------
        >>> F = fastgft.fit(fastgft.graphs.sensor(64))
        >>> smooth = F.prepare(lambda lam: np.exp(-lam))
        >>> np.allclose(smooth(np.ones(64)), 1)
        True
        """
        return PreparedFilter(self._record, self._designer.plan(responses_of(h), order))

    def filter(
        self, x: Any, h: Any, order: Order = "auto", *, axis: int = 0, check_finite: bool = True
    ) -> Any:
        """Filter a signal: h(L)x ≈ p(L)x + B (h − p)(λ̄) B⁻¹x, for a polynomial p near h.

        Parameters
        ----------
        x : signal
        h : function, array of n gains, PyGSP Filter, or list of these
            A function takes an array of eigenvalues. A bank of several filters adds a last axis.
        order : int or "auto"
            The degree of p. With 0 the result is ``inverse(h(eigenvalues) * forward(x))``.
            ``"auto"`` takes the cheapest degree that is nearly as accurate as any up to 30.
            On a directed graph p is a Taylor polynomial, and goes on up to degree 1000 if it has
            not converged by then. Gains have no correction, nor has a kernel that is not analytic
            on a directed graph.

        Returns
        -------
        array
            In the order of `nodes`. A pandas signal gives a pandas result, if that has at most
            two axes.

        Raises
        ------
        ValueError
            For a bad signal, or a kernel that returns the wrong shape or non-finite values.

        Examples
        --------
        >>> G = fastgft.graphs.sensor(64)
        >>> G.estimate_lmax()
        >>> fastgft.fit(G).filter(np.ones(64), pygsp.filters.MexicanHat(G, Nf=6)).shape
        (64, 6)
        """
        return self.prepare(h, order)(x, axis=axis, check_finite=check_finite)

    def synthesize(
        self, w: Any, bank: Any, order: Order = "auto", *, axis: int = 0, check_finite: bool = True
    ) -> Any:
        """A bank's synthesis, Σ_f h_f(L) w[..., f], which undoes `filter` for a tight frame.

        With ``order=0`` on both sides it does so to rounding. Complex kernels are conjugated.
        """
        return self.prepare(bank, order).synthesize(w, axis=axis, check_finite=check_finite)

    def atoms(self, h: Any, vertices: Any, order: Order = "auto") -> Array:
        """The filters localised at ``vertices``: `filter` of a unit impulse at each.

        ``vertices`` is one label of `nodes`, or a list or array of them, which adds an axis before
        the bank's. PyGSP's ``localize`` gives √n times as much.

        Examples
        --------
        >>> F = fastgft.fit(fastgft.graphs.sensor(64))
        >>> F.atoms([np.sin, np.cos, np.tanh], [5, 9]).shape
        (64, 2, 3)
        """
        known = self._record.vertices
        several = isinstance(vertices, Iterable) and not known.has(vertices)
        positions = known.positions(list(vertices) if several else [vertices])
        impulses = np.zeros((known.n, len(positions)))
        impulses[positions, np.arange(len(positions))] = 1
        return self.filter(impulses if several else impulses[:, 0], h, order)

    def filter_error(self, h: Any, order: Order = "auto") -> float:
        """The relative error of `filter` on white noise, over all filters of a bank.

        It is measured against a converged reference that does not use the fitted basis: a dense
        eigendecomposition for a small graph, else Lanczos or Arnoldi iterations. That takes
        seconds.

        Raises
        ------
        ValueError
            Where no reference is meaningful: for an array of gains, or for a kernel that is not
            analytic on a directed graph whose eigenvectors are ill conditioned.
        """
        record, responses = self._record, responses_of(h)
        probes = probes_for(self.n_vertices)
        plan = self._designer.plan(responses, order)
        result = plan.analyze(probes, record.fitted, record.operator, False)
        scale = record.fitted.basis.vertex_scale
        return measured_error(result, probes, responses, record.operator, scale)

    def basis(self) -> Array:
        """The dense n × n basis B, one approximate eigenvector a column.

        Raises
        ------
        TooLargeError
            If it cannot fit in memory.
        """
        n = self.n_vertices
        _memory.require(
            n * n * self.eigenvalues.itemsize * (2 if self.eigenvalues.dtype.kind == "f" else 5),
            f"the dense {n:,} × {n:,} basis",
            "use forward, inverse or as_operator; inverse of a unit vector gives one column",
        )
        return self.inverse(np.eye(n))

    def as_operator(self) -> LinearOperator:
        """`forward` as a SciPy ``LinearOperator``, with its true adjoint."""
        fitted, n = self._record.fitted, self.n_vertices

        def adjoint(y: Array) -> Array:
            return along_axis(_forward_adjoint, as_signal(y), 0, n, fitted)

        products = {"matmat": self.forward, "rmatvec": adjoint, "rmatmat": adjoint}
        return LinearOperator((n, n), self.forward, dtype=self.eigenvalues.dtype, **products)

    def save(self, path: str | PathLike[str]) -> None:
        """Write everything to one ``.npz`` file at exactly ``path``, for `load`.

        A failed save leaves any old file whole.

        Raises
        ------
        OSError
            If the path cannot be written.
        TypeError
            If a vertex label is of a type that only pickle could keep.
        """
        _storage.write(self._record, path)


def load(path: str | PathLike[str]) -> FastGFT:
    """Open a file written by `FastGFT.save`. Nothing in it is executed.

    Raises
    ------
    ValueError
        If the file is truncated, altered, from a newer release or not a saved transform.
    """
    return FastGFT(_storage.read(path))


def _forward(x: Array, fitted: Factorization, check_finite: bool) -> Array:
    result = by_parts(fitted.basis.analyze, x, check_finite)
    return fitted.to_modes(result) if len(fitted.spectrum.pairs) else result


def _inverse(x: Array, fitted: Factorization, check_finite: bool) -> Array:
    x = fitted.from_modes(x) if len(fitted.spectrum.pairs) else x
    return by_parts(fitted.basis.synthesize, x, check_finite)


def _forward_adjoint(x: Array, fitted: Factorization) -> Array:
    x = fitted.from_modes(x) if len(fitted.spectrum.pairs) else x
    return by_parts(fitted.basis.analyze_adjoint, x)


def _forward_block(x: Array, axis: int, record: Record, check_finite: bool) -> Array:
    return along_axis(_forward, as_signal(x), axis, record.vertices.n, record.fitted, check_finite)


def _inverse_block(x: Array, axis: int, record: Record, check_finite: bool) -> Array:
    return along_axis(_inverse, as_signal(x), axis, record.vertices.n, record.fitted, check_finite)
