"""PreparedFilter: a designed filter bound to its transform."""

from functools import partial
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from .._filtering.frames import condition_of, row_norms, solved
from .._filtering.methods import Context
from .._filtering.plan import Estimate, How, Plan, polynomial_of
from .._filtering.plan_state import plan_from, plan_of_first_release, plan_state
from .._filtering.preconditioning import Preconditioner, preconditioner_of
from .._filtering.specification import DEFAULT_TOL
from .._inputs import checks
from .._inputs.adapter import Signal, by_filter
from .._inputs.signals import as_signal
from .._linalg.operator import Operator
from .._linalg.tolerances import ROUNDING
from .._matrix.graph_matrix import GraphMatrix
from .._matrix.stored import StoredMatrix
from .._pickling import restore
from .._runtime.caching import cached_property
from .._runtime.errors import AccuracyWarning, warn
from .._runtime.progress import reporting
from .._runtime.types import Array
from .._storage.contents import TransformData
from .._storage.state import State, data_from, graph_from, graph_state, state_of
from .matrices import require_real_spectrum
from .operators import linear_operator

_FLOAT32_ERROR = 5e-8
_LEAST_ERROR, _UNKNOWN_ERROR = 1e-10, 1e-6  # that an inverse aims at
_MISLEADING, _HARMLESS = 0.1, 0.003  # relative errors of a gain, for a solver
_LONG = 1e9  # entries to visit; less takes under a second, and is not worth setting up a bar for


class PreparedFilter:
    """A filter or a bank that is already designed. Made by `FastGFT.prepare` or `prepare`.

    Calling it filters a signal, as `FastGFT.filter` does. It keeps numbers and not the kernels,
    so it can be pickled even if they cannot.
    """

    _plan: Plan
    _is_transposed = False

    def __init__(
        self, matrix: GraphMatrix, plan: Plan | None, data: TransformData | None = None
    ) -> None:
        # Of the matrix it keeps only what a pickle would, so that measurements can be freed.
        self._operator, self._vertices = matrix.operator, matrix.vertices
        self._scale, self._data = matrix.scale, data
        if plan is not None:  # wavelets design theirs when it is first needed
            self._plan = plan

    def _state(self) -> State:
        state = {} if self._data is None else state_of(self._data)
        own = {
            "plan": plan_state(self._plan),
            "bounds_are_checked": True,
            "root_of_mass": self._scale,
        }
        own |= {"transposed": True} if self._is_transposed else {}
        return state | graph_state(self._operator, self._vertices) | own

    def __reduce__(self) -> tuple[Any, ...]:
        return restore, ("PreparedFilter", self._state())

    @classmethod
    def _from_state(cls, state: State) -> "PreparedFilter":
        prepared = cls(*restored_parts(state))
        prepared._is_transposed = state.get("transposed", False)
        return prepared

    def __setstate__(self, state: State) -> None:
        """Release 0.1.0 pickled the attributes as they were."""
        data = state["_record"]
        self._operator, self._vertices = data.matrix.stated, data.matrix.vertices
        self._scale, self._data = data.matrix.scale, data
        self._plan = _distrusted_if_refuted(plan_of_first_release(state["_plan"]), data.matrix)

    @property
    def n_filters(self) -> int:
        """The size of the bank."""
        return self._plan.count

    @property
    def order(self) -> int:
        """The degree of the polynomial; 0 if there is none."""
        return self._plan.order

    @property
    def uses_transform(self) -> bool:
        """False if a polynomial or a dense basis does the work without the fitted transform."""
        return self._plan.uses_transform

    @property
    def errors(self) -> Array:
        """The design's estimate of each filter's relative error on white noise.

        It is usually one to two times the truth, but is no bound. It is NaN, for unknown, for
        gains, for an integer ``order``, and for a kernel that is not analytic on a directed graph.
        It is infinite where the result may be all error.
        """
        plan = self._plan
        return np.full(plan.count, plan.error) if plan.errors is None else plan.errors.copy()

    @property
    def error(self) -> float:
        """The largest of `errors`."""
        return float(self._plan.error)

    @property
    def T(self) -> "PreparedFilter":
        """The same filter of the transposed matrix.

        On a directed graph, heat through ``T`` flows along the arrows and keeps its sum.
        """
        turned = PreparedFilter.__new__(PreparedFilter)
        shared = "_operator", "_vertices", "_scale", "_data", "_plan"
        vars(turned).update({name: getattr(self, name) for name in shared})
        turned._is_transposed = not self._is_transposed
        return turned

    def __repr__(self) -> str:
        parts = [method.description(self._operator) for method in self._plan.real]
        error = "unknown" if self._plan.estimate is Estimate.UNKNOWN else f"{self.error:.2g}"
        bank = f"{self.n_filters} filter{'s' * (self.n_filters > 1)}"
        return f"{type(self).__name__}({bank}, {' + '.join(parts)}, error {error})"

    def __call__(self, x: Any, *, axis: int = 0, check_finite: bool = True) -> Any:
        """Filter a signal.

        Parameters
        ----------
        x, axis, check_finite
            As for `FastGFT.forward`.

        Returns
        -------
        array
            A bank adds a last axis, unless it has only one filter.

        Raises
        ------
        ValueError
            If the signal's length or labels do not match the graph, or it is not finite.
        """
        signal = Signal(x, axis, self._vertices)
        return signal.labelled(self._run(signal, "analyze", check_finite), self.n_filters == 1)

    def synthesize(self, w: Any, *, axis: int = 0, check_finite: bool = True) -> Any:
        """The bank's synthesis, as in `FastGFT.synthesize`.

        Parameters
        ----------
        w : signal
            With one slice of the last axis for each filter. A single filter has no such axis.
        axis, check_finite
            As for `FastGFT.forward`.

        Returns
        -------
        array
            The sum of each conjugate filter applied to its slice.

        Raises
        ------
        ValueError
            For a bad signal, or a last axis that does not match the bank.
        """
        signal = self._coefficients(w, axis)
        return signal.labelled(self._run(signal, "synthesize", check_finite), self.n_filters == 1)

    def inverse(self, w: Any, *, axis: int = 0) -> Any:
        """The signal whose coefficients are nearest to ``w``. It undoes any bank that is a frame.

        Parameters
        ----------
        w, axis
            As for `synthesize`.

        Returns
        -------
        array
            The x that makes ‖bank(x) − w‖ least, to the bank's tolerance or better.

        Raises
        ------
        ValueError
            For a bad signal; or if the bank is no frame, since all its filters together pass next
            to nothing at some frequency: under a thousandth of the most that they pass. A bank with
            a small `error` can mostly be undone down to three times that error, or to 1e-6.

        Notes
        -----
        Each step of conjugate gradients takes an analysis and a synthesis. A tight frame needs one.
        Other banks need a few, since a polynomial that evens out their gains goes first. Those on
        true modes, and those of several filters on a directed graph, have no such polynomial and
        may need thousands. The first call also checks that the bank is a frame.

        Examples
        --------
        >>> G = fastgft.graphs.sensor(200)
        >>> bank = fastgft.prepare(G, [lambda lam: np.exp(-lam), lambda lam: lam / (1 + lam)])
        >>> np.allclose(bank.inverse(bank(G.coords[:, 0])), G.coords[:, 0], atol=1e-3)
        True
        """
        signal, error = self._coefficients(w, axis), np.nan_to_num(self.error, nan=_UNKNOWN_ERROR)
        tol = 0.1 * np.clip(error, _LEAST_ERROR, DEFAULT_TOL) / self._condition
        is_complex, is_bank = self._plan.is_complex_on(self._operator), self.n_filters > 1
        result = signal.map(_inverted, self, tol, is_complex=is_complex, removes=is_bank)
        return signal.labelled(result, not is_bank)

    @cached_property
    def _condition(self) -> float:
        """By how much the error of the inverse can exceed the residual of its iterations."""
        left = condition_of(self._gram, self._vertices.n, np.nan_to_num(self.error))
        return left * (self._preconditioner.condition if self._preconditioner else 1)

    @cached_property
    def _preconditioner(self) -> Preconditioner | None:
        return preconditioner_of(self._plan, self._operator)

    def _preconditioned(self, x: Array, adjoint: bool = False) -> Array:
        if self._preconditioner is None:
            return x
        how: How = "synthesize" if adjoint else "analyze"
        flags = False, adjoint, self._is_transposed
        return _filtered(x, self._preconditioner.plan, self._data, self._operator, how, flags)

    def _gram(self, x: Array) -> Array:
        w = self._columns(self._preconditioned(x), "analyze")
        return self._preconditioned(self._columns(w, "synthesize", adjoint=True), adjoint=True)

    def _coefficients(self, w: Any, axis: int) -> Signal:
        # The axis counts as it did in the signal that was analysed.
        is_bank = self.n_filters > 1
        w = by_filter(w, self.n_filters) if is_bank else w
        signal = Signal(w, axis - 1 if is_bank and axis < 0 else axis, self._vertices)
        shape = signal.values.shape
        if is_bank and (len(shape) < 2 or shape[-1] != self.n_filters):
            raise ValueError(
                f"the bank has {self.n_filters} filters, so the last axis must have that length, "
                f"but the shape is {shape}"
            )
        if is_bank and signal.axis == len(shape) - 1:
            raise ValueError(f"axis {signal.axis} is the bank's, so it cannot hold the vertices")
        return signal

    def atoms(self, vertices: Any) -> Array:
        """The filters localised at some vertices: what they make of a unit impulse at each.

        Parameters
        ----------
        vertices : label, or list of labels
            As for `FastGFT.atoms`.

        Returns
        -------
        array
            In the order of the vertices. A list adds an axis before the bank's.

        Raises
        ------
        ValueError
            For an unknown label.
        """
        return self(self._vertices.impulses(vertices))

    def chebyshev(self) -> tuple[Array, tuple[float, float]]:
        """The design as a Chebyshev series, to run it in JAX, CuPy or PyTorch Geometric.

        Returns
        -------
        coefficients : array, (order + 1,)
            In NumPy's convention, so the first is not halved. A bank has a column for each filter.
        (low, high) : (float, float)
            The filter is Σₖ cₖTₖ(X), where X = (2L − (high + low)I)/(high − low).

        Raises
        ------
        ValueError
            If the filter is anything but one Chebyshev series, as its repr shows.

        Examples
        --------
        >>> smooth = fastgft.prepare(fastgft.graphs.sensor(500), lambda lam: np.exp(-lam))
        >>> coefficients, domain = smooth.chebyshev()
        >>> bool(np.isclose(np.polynomial.Chebyshev(coefficients, domain)(1), np.exp(-1)))
        True
        """
        series, operator = polynomial_of(self._plan), self._operator
        if series is None or not operator.real or self._is_transposed:
            raise ValueError(
                f"only one Chebyshev series of the matrix itself can be given, and not {self!r}"
                f"{' transposed' * self._is_transposed}. With real eigenvalues, "
                "fastgft.prepare(graph, h, order=K) always makes one"
            )
        coefficients = series.coefficients.T.copy()
        low = operator.centre + operator.radius * series.above
        ends = float(low), float(operator.high if operator.radius else low + 1)
        return coefficients if self.n_filters > 1 else coefficients[:, 0], ends

    def as_operator(self) -> LinearOperator:
        """The filter for SciPy's solvers and for PyLops.

        Returns
        -------
        scipy.sparse.linalg.LinearOperator
            It takes x to ``self(x).ravel()``, and has its true adjoint.

        Warns
        -----
        AccuracyWarning
            If the kernel is positive, as a covariance is, but its small gains are so far off that
            a solver would be misled. The message gives the ``tol`` that would do.

        Examples
        --------
        >>> K = fastgft.prepare(fastgft.graphs.sensor(64), lambda lam: 1 / (1 + lam)).as_operator()
        >>> scipy.sparse.linalg.cg(K, np.ones(64))[0].round(6)[:3]
        array([1., 1., 1.])
        """
        if (worst := self._plan.worst_gain) > _MISLEADING:
            enough = 10 ** np.floor(
                np.log10(max(self.error * _HARMLESS / worst, _LEAST_ERROR / 100))
            )
            warn(
                "this kernel is nowhere negative, but its small gains are off by up to "
                f"{worst:,.0%}, so the operator may be indefinite and a solve with it far off. "
                f"Products are within the filter's error. For solves, pass tol={enough:g}",
                AccuracyWarning,
            )
        n = self._vertices.n
        there = partial(product, self, False)
        back = partial(product, self, True)
        dtype = complex if self._plan.is_complex_on(self._operator) else float
        return linear_operator((n * self.n_filters, n), there, back, dtype)

    def norms(self, tol: float = 0.05, *, by_mass: bool = False) -> Array:
        """The norm of every atom: of what each filter makes of a unit impulse at each vertex.

        If the Laplacian is symmetric, that is also the deviation which white noise of deviation 1
        gives each coefficient.

        Parameters
        ----------
        tol : float
            The norms' relative error, as a root mean square. Up to 3,200 vertices they are exact.
        by_mass : bool
            True gives √Σₖ |h(λₖ)φₖ(i)|², for modes φ that are orthonormal under the masses. For
            exp(−tλ/2), its square is the heat kernel signature at time t.

        Returns
        -------
        array
            Shaped like one filtered signal, in the order of the vertices.

        Raises
        ------
        ValueError, TypeError
            If ``tol`` is not a positive number, or for ``by_mass`` with complex eigenvalues.

        Notes
        -----
        This filters 1/tol² random signals, a few at a time, or every impulse if those are fewer.
        No n × n array is formed. The norms are those of the filters as designed, so
        `errors` applies to them too.

        Examples
        --------
        >>> W = fastgft.wavelets(fastgft.graphs.sensor(200))
        >>> np.allclose(np.sum(W.norms() ** 2, axis=1), 1, atol=0.01)  # as in any tight frame
        True
        """
        tol, weights = min(checks.positive_number(tol, "tol"), 1.0), np.ones(self._vertices.n)
        turned = not self._is_transposed  # an atom is a column, and so a row of the transpose
        if checks.flag(by_mass, "by_mass"):
            require_real_spectrum(self._operator.real, "by_mass needs")
            if not (len(self._scale) or self._operator.is_symmetric):
                raise ValueError("an earlier release pickled this filter without its masses")
            turned, weights = False, 1 / self._scale if len(self._scale) else weights
        with reporting("auto") as progress:
            on = Context(
                self._data.fitted if self._data else None, self._operator, False, turned, progress
            )
            norms = row_norms(self._plan, weights, tol, on)
        return norms if self.n_filters > 1 else norms[:, 0]

    def _run(self, signal: Signal, how: How, check_finite: bool, adjoint: bool = False) -> Any:
        plan, is_bank = self._plan, self.n_filters > 1
        warn_of_float32(signal, plan.tol)
        return signal.map(
            _filtered,
            plan,
            self._data,
            self._operator,
            how,
            (check_finite, adjoint, self._is_transposed),
            is_complex=plan.is_complex_on(self._operator),
            adds=plan.count if is_bank and how == "analyze" else 0,
            removes=is_bank and how == "synthesize",
        )

    def _columns(
        self, x: Array, how: How, adjoint: bool = False, check_finite: bool = False
    ) -> Array:
        flags = check_finite, adjoint, self._is_transposed
        return _filtered(x, self._plan, self._data, self._operator, how, flags)


def warn_of_float32(signal: Signal, tol: float | None) -> None:
    if tol is not None and tol < _FLOAT32_ERROR and signal.values.dtype.char in "efF":
        warn(
            f"a float32 result is rounded to about {_FLOAT32_ERROR:g}, so it cannot reach "
            f"tol={tol:g}. Pass the signal as float64, or raise tol",
            AccuracyWarning,
        )


def _filtered(
    x: Array,
    plan: Plan,
    data: TransformData | None,
    operator: Operator,
    how: How,
    flags: tuple[bool, bool, bool],
) -> Array:
    """Columns through a plan. A single filter has no axis of its own."""
    check_finite, adjoint, is_transposed = flags
    fitted, turned = data.fitted if data else None, adjoint != is_transposed
    on = Context(fitted, operator, check_finite, turned, conjugated=is_transposed)
    x = x[..., None] if how == "synthesize" and plan.count == 1 else x
    terms = plan.terms(x.shape[1], x.dtype.kind == "c", operator)
    if terms * (operator.matrix.nnz + plan.count * len(x)) < _LONG:
        result = plan.run(x, on, how)
    else:
        with reporting("auto") as progress:
            progress.phase("filtering", terms)
            result = plan.run(x, on._replace(progress=progress), how)
    return result[..., 0] if how == "analyze" and plan.count == 1 else result


def _inverted(w: Array, bank: PreparedFilter, tol: float) -> Array:
    def nearest(wanted: Array) -> Array:
        right = bank._preconditioned(bank._columns(wanted, "synthesize", True, True), adjoint=True)
        return bank._preconditioned(solved(bank._gram, right, tol))

    result = nearest(wide := w.astype(np.result_type(w, float)))
    # The normal equations magnify rounding by the square of the condition number.
    if bank._preconditioner and ROUNDING * bank._preconditioner.condition > tol:
        result = result + nearest(wide - bank._columns(result, "analyze"))
    return result.astype(np.result_type(w, np.complex64) if result.dtype.kind == "c" else w.dtype)


def product(bank: PreparedFilter, adjoint: bool, x: Any) -> Array:
    """`PreparedFilter.as_operator` on a vector or on columns. Its pickles name this function."""
    n, count, columns = bank._vertices.n, bank.n_filters, as_signal(x).reshape(len(x), -1)
    if adjoint:
        w = columns.reshape(n, count, -1).swapaxes(1, 2) if count > 1 else columns
        return bank._columns(w, "synthesize", adjoint=True, check_finite=True)
    w = bank._columns(columns, "analyze", check_finite=True)
    return w.swapaxes(1, 2).reshape(n * count, -1) if count > 1 else w


def restored_parts(state: State) -> tuple[StoredMatrix, Plan, TransformData | None]:
    """A plan needs the very bounds that it was designed on, whether or not they hold."""
    plan, n = plan_from(state["plan"]), len(state["matrix_indptr"]) - 1
    data = data_from(state, is_checked=True) if "chain" in state else None
    matrix = data.matrix if data else StoredMatrix(*graph_from(state, n), is_checked=True)
    matrix.scale = state.get("root_of_mass", matrix.scale)
    if not state.get("bounds_are_checked"):
        plan = _distrusted_if_refuted(plan, matrix)
    return matrix, plan, data


def _distrusted_if_refuted(plan: Plan, matrix: StoredMatrix) -> Plan:
    if plan.order == 0 or not matrix.is_refuted:
        return plan
    warn(
        "an earlier release designed this filter for bounds that miss one of the matrix's "
        "eigenvalues, so its results may be far off. Design it again",
        AccuracyWarning,
    )
    return plan.with_errors(np.inf)
