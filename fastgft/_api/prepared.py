"""PreparedFilter: a designed filter bound to its transform."""

import uuid
from functools import partial
from typing import Any

import numpy as np

from .._filtering.norms import atom_norms
from .._filtering.plan import Context, Estimate, Plan
from .._inputs import checks, lazy
from .._inputs.axes import along_axis, vertex_axis
from .._inputs.signals import as_signal
from .._inputs.vertices import is_xarray, labelled_like
from .._pickling import restore
from .._runtime.errors import AccuracyWarning, warn
from .._runtime.progress import reporting
from .._runtime.types import Array
from .._storage.contents import GraphData, TransformData
from .._storage.state import State, data_from, graph_from, graph_state, state_of

_FLOAT32_ERROR = 5e-8
_LONG = 1e9  # entries to visit; less takes under a second, and is not worth setting up a bar for


class PreparedFilter:
    """A filter or a bank that is already designed. Made by `FastGFT.prepare` or `prepare`.

    Calling it filters a signal, as `FastGFT.filter` does. It keeps numbers and not the kernels,
    so it can be pickled even if they cannot.
    """

    def __init__(self, data: TransformData | GraphData, plan: Plan) -> None:
        self._data, self._plan = data, plan

    def __reduce__(self) -> tuple[Any, ...]:
        data = self._data
        state = state_of(data) if isinstance(data, TransformData) else graph_state(data)
        return restore, ("PreparedFilter", state | {"plan": self._plan.state()})

    @classmethod
    def _from_state(cls, state: State) -> "PreparedFilter":
        n = len(state["matrix_indptr"]) - 1
        data = data_from(state) if "chain" in state else graph_from(state, n)
        return cls(data, Plan.from_state(state["plan"]))

    def __setstate__(self, state: State) -> None:
        """Release 0.1.0 pickled the attributes as they were."""
        self._data, self._plan = state["_record"], state["_plan"]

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
        return self._plan.real.gains is not None and self._plan.dense is None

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
        parts = ["transform"] * self.uses_transform + ["dense basis"] * bool(self._plan.dense)
        parts += [f"order {self.order}"] * (self.order > 0 or not parts)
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
        if is_xarray(x):
            x = self._data.vertices.in_order(x, axis)
            return labelled_like(x, self(x.data, axis=axis, check_finite=check_finite))
        bank = self.n_filters > 1
        self._warn_of_float32(x)
        if lazy.is_lazy(x):
            return self._lazily(_analyze, x, axis, check_finite, adds=self.n_filters * bank)
        vertices = self._data.vertices
        result = self._run(vertices.signal(x, axis), axis, False, check_finite)
        return vertices.label_like(x, result, axis, same_columns=not bank)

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
        bank, vertices = self.n_filters > 1, self._data.vertices
        # The axis counts as it did in the signal that was analysed.
        axis = axis - 1 if bank and axis < 0 else axis
        if is_xarray(w):
            w, axis = vertices.in_order(w, axis), axis % w.ndim
            return labelled_like(w, self.synthesize(w.data, axis=axis, check_finite=check_finite))
        self._warn_of_float32(w)
        given = w if lazy.is_lazy(w) else vertices.signal(w, axis)
        if bank and (given.ndim < 2 or given.shape[-1] != self.n_filters):
            raise ValueError(
                f"the bank has {self.n_filters} filters, so the last axis must have that length, "
                f"but the shape is {given.shape}"
            )
        if bank and axis == given.ndim - 1:
            raise ValueError(f"axis {axis} is the bank's, so it cannot hold the vertices")
        if lazy.is_lazy(w):
            return self._lazily(_synthesize, w, axis, check_finite, removes=bank)
        result = self._run(given, axis, True, check_finite)
        return vertices.label_like(w, result, axis, same_columns=not bank)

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
        tol, data = min(checks.positive_number(tol, "tol"), 1.0), self._data
        with reporting("auto") as progress:
            on = Context(data.fitted, data.operator, progress=progress)
            norms = atom_norms(self._plan, data.vertices.n, tol, on)
        return norms if self.n_filters > 1 else norms[:, 0]

    def _run(
        self, x: Array, axis: int, synthesis: bool, check_finite: bool, transposed: bool = False
    ) -> Array:
        data, plan, function = self._data, self._plan, _synthesize if synthesis else _analyze
        on = Context(data.fitted, data.operator, check_finite, transposed)
        terms = plan.terms(x, data.operator, synthesis)
        if terms * (data.operator.matrix.nnz + plan.count * data.vertices.n) < _LONG:
            return function(x, axis, data.vertices.n, plan, on)
        with reporting("auto") as progress:
            progress.phase("filtering", terms)
            return function(x, axis, data.vertices.n, plan, on._replace(progress=progress))

    def _warn_of_float32(self, x: Any) -> None:
        if (tol := self._plan.tol) is None or tol >= _FLOAT32_ERROR:
            return
        dtypes: Any = getattr(x, "dtypes", getattr(x, "dtype", float))
        if all(
            str(dtype) in ("float16", "float32", "complex64") for dtype in np.atleast_1d(dtypes)
        ):
            warn(
                f"a float32 result is rounded to about {_FLOAT32_ERROR:g}, so it cannot reach "
                f"tol={tol:g}. Pass the signal as float64, or raise tol",
                AccuracyWarning,
            )

    def _lazily(self, function: Any, x: Any, axis: int, check_finite: bool, **shape: Any) -> Any:
        data, plan = self._data, self._plan
        arguments = data.as_task(), lazy.as_task(plan, uuid.uuid4().hex), check_finite
        is_complex = plan.is_complex_on(data.operator)
        task = partial(_on_a_block, function)
        return lazy.map_signals(
            task, x, axis, data.vertices.n, *arguments, is_complex=is_complex, **shape
        )


def _on_a_block(
    function: Any, x: Any, axis: int, data: TransformData | GraphData, plan: Plan, check: bool
) -> Array:
    on = Context(data.fitted, data.operator, check)
    return function(as_signal(x), axis, data.vertices.n, plan, on)


def _analyze(x: Array, axis: int, n: int, plan: Plan, on: Context) -> Array:
    result = along_axis(plan.analyze, x, axis, n, on)
    return result if plan.count > 1 else result[..., 0]


def _synthesize(w: Array, axis: int, n: int, plan: Plan, on: Context) -> Array:
    axis = vertex_axis(w.shape, axis, n)
    w = np.moveaxis(w if plan.count > 1 else w[..., None], axis, 0)
    columns = w.reshape(n, w.size // (n * plan.count), plan.count)
    return np.moveaxis(plan.synthesize(columns, on).reshape(w.shape[:-1]), 0, axis)
