"""PreparedFilter: a designed filter bound to its transform."""

from typing import Any

import numpy as np

from .._filtering.norms import atom_norms
from .._filtering.plan import Estimate, Plan
from .._filtering.plan_state import plan_from, plan_of_first_release, plan_state
from .._filtering.ways import Context
from .._inputs import checks
from .._inputs.adapter import Signal
from .._linalg.operator import Operator
from .._matrix.graph_matrix import GraphMatrix
from .._matrix.stored import StoredMatrix
from .._pickling import restore
from .._runtime.errors import AccuracyWarning, warn
from .._runtime.progress import reporting
from .._runtime.types import Array
from .._storage.contents import TransformData
from .._storage.state import State, data_from, graph_from, graph_state, state_of

_FLOAT32_ERROR = 5e-8
_LONG = 1e9  # entries to visit; less takes under a second, and is not worth setting up a bar for


class PreparedFilter:
    """A filter or a bank that is already designed. Made by `FastGFT.prepare` or `prepare`.

    Calling it filters a signal, as `FastGFT.filter` does. It keeps numbers and not the kernels,
    so it can be pickled even if they cannot.
    """

    def __init__(self, matrix: GraphMatrix, plan: Plan, data: TransformData | None = None) -> None:
        # Of the matrix it keeps only what a pickle would, so that measurements can be freed.
        self._operator, self._vertices = matrix.operator, matrix.vertices
        self._plan, self._data = plan, data

    def _state(self) -> State:
        state = {} if self._data is None else state_of(self._data)
        own = {"plan": plan_state(self._plan), "bounds_are_checked": True}
        return state | graph_state(self._operator, self._vertices) | own

    def __reduce__(self) -> tuple[Any, ...]:
        return restore, ("PreparedFilter", self._state())

    @classmethod
    def _from_state(cls, state: State) -> "PreparedFilter":
        return cls(*restored_parts(state))

    def __setstate__(self, state: State) -> None:
        """Release 0.1.0 pickled the attributes as they were."""
        data = state["_record"]
        self._operator, self._vertices = data.matrix.stated, data.matrix.vertices
        self._plan, self._data = plan_of_first_release(state["_plan"]), data
        self._plan = _distrusted_if_refuted(self._plan, data.matrix)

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

    def __repr__(self) -> str:
        parts = [way.description for way in self._plan.real]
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
            A bank of several filters adds a last axis.

        Raises
        ------
        ValueError
            If the signal's length or labels do not match the graph, or it is not finite.
        """
        signal = Signal(x, axis, self._vertices)
        return signal.labelled(self._run(signal, False, check_finite), self.n_filters == 1)

    def synthesize(self, w: Any, *, axis: int = 0, check_finite: bool = True) -> Any:
        """The bank's synthesis, as in `FastGFT.synthesize`.

        Parameters
        ----------
        w : signal
            With one slice of the last axis for each filter.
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
        # The axis counts as it did in the signal that was analysed.
        is_bank = self.n_filters > 1
        signal = Signal(w, axis - 1 if is_bank and axis < 0 else axis, self._vertices)
        shape = signal.values.shape
        if is_bank and (len(shape) < 2 or shape[-1] != self.n_filters):
            raise ValueError(
                f"the bank has {self.n_filters} filters, so the last axis must have that length, "
                f"but the shape is {shape}"
            )
        if is_bank and signal.axis == len(shape) - 1:
            raise ValueError(f"axis {signal.axis} is the bank's, so it cannot hold the vertices")
        return signal.labelled(self._run(signal, True, check_finite), not is_bank)

    def norms(self, tol: float = 0.05) -> Array:
        """The norm of every atom: of what each filter makes of a unit impulse at each vertex.

        If the Laplacian is symmetric, that is also the deviation which white noise of deviation 1
        gives each coefficient, and a heat kernel's squared norms are the heat kernel signature.

        Parameters
        ----------
        tol : float
            The norms' relative error, as a root mean square. Up to 3,200 vertices they are exact.

        Returns
        -------
        array
            Shaped like one filtered signal, in the order of the vertices.

        Raises
        ------
        ValueError, TypeError
            If ``tol`` is not a positive number.

        Notes
        -----
        This filters 1/tol² random signals, a few at a time, or every impulse if those are fewer.
        No n × n array is formed. The norms are Euclidean even with masses, and are those of the
        filters as designed, so `errors` applies to them too.

        Examples
        --------
        >>> W = fastgft.wavelets(fastgft.graphs.sensor(200))
        >>> np.allclose(np.sum(W.norms() ** 2, axis=1), 1, atol=0.01)  # as in any tight frame
        True
        """
        tol = min(checks.positive_number(tol, "tol"), 1.0)
        with reporting("auto") as progress:
            on = Context(
                self._data.fitted if self._data else None, self._operator, progress=progress
            )
            norms = atom_norms(self._plan, self._vertices.n, tol, on)
        return norms if self.n_filters > 1 else norms[:, 0]

    def _run(
        self, signal: Signal, synthesis: bool, check_finite: bool, transposed: bool = False
    ) -> Any:
        plan, is_bank, tol = self._plan, self.n_filters > 1, self._plan.tol
        if tol is not None and tol < _FLOAT32_ERROR and signal.values.dtype.char in "efF":
            warn(
                f"a float32 result is rounded to about {_FLOAT32_ERROR:g}, so it cannot reach "
                f"tol={tol:g}. Pass the signal as float64, or raise tol",
                AccuracyWarning,
            )
        return signal.map(
            _filtered,
            plan,
            self._data,
            self._operator,
            (synthesis, check_finite, transposed),
            is_complex=plan.is_complex_on(self._operator),
            adds=plan.count if is_bank and not synthesis else 0,
            removes=is_bank and synthesis,
        )


def _filtered(
    x: Array, plan: Plan, data: TransformData | None, operator: Operator, how: tuple[bool, ...]
) -> Array:
    """Columns through a plan. A single filter has no axis of its own."""
    synthesis, check_finite, transposed = how
    on = Context(data.fitted if data else None, operator, check_finite, transposed)
    x = x[..., None] if synthesis and plan.count == 1 else x
    terms = plan.terms(x, operator, synthesis)
    if terms * (operator.matrix.nnz + plan.count * len(x)) < _LONG:
        result = plan.run(x, on, synthesis)
    else:
        with reporting("auto") as progress:
            progress.phase("filtering", terms)
            result = plan.run(x, on._replace(progress=progress), synthesis)
    return result if synthesis or plan.count > 1 else result[..., 0]


def restored_parts(state: State) -> tuple[StoredMatrix, Plan, TransformData | None]:
    """A plan needs the very bounds that it was designed on, whether or not they hold."""
    plan, n = plan_from(state["plan"]), len(state["matrix_indptr"]) - 1
    data = data_from(state, is_checked=True) if "chain" in state else None
    matrix = data.matrix if data else StoredMatrix(*graph_from(state, n), is_checked=True)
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
