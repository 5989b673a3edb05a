"""Filling a signal's gaps as smoothly as the graph allows, and time too.

With m the mask of known values, the result y solves (A + m/τ)(y − x₀) = −Ax₀. There x₀ is the
signal with its gaps filled by its mean, and A is L plus a weight times time's own Laplacian. For
τ = 0 only the rows and columns of the gaps are left.

Conjugate gradients come first. Where few values are known, or the weights span many orders of
magnitude, they are slow. So once they have taken as long as factoring would, it is factored.
Gaps that hang on by weak edges are solved again by elimination, and so is a directed graph's whole
system, in which each missing value is the mean of those that it points to.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..._inputs import checks
from ..._inputs.axes import by_parts
from ..._linalg.direct.factors import Factors
from ..._linalg.direct.fill import factor_bytes, factoring_cost
from ..._linalg.krylov.masked_system import System, solve_masked
from ..._linalg.operator import Operator
from ..._linalg.real_form import complex_rows, real_matrix, real_rows
from ..._matrix.graph_matrix import GraphMatrix
from ..._matrix.null_space import null_if_semidefinite
from ..._runtime import memory
from ..._runtime.caching import cached_property
from ..._runtime.progress import SILENT, reporting
from ..._runtime.types import Array
from .walk import Walk

_BLOCK = 2**21  # entries of the signals that are solved together
_FEWEST_STEPS, _MOST_STEPS = 40, 20_000
_STEPS_A_HOP, _SURE_STEPS = 30, 500  # so many are not even tried, if factoring is quicker
_STEP = 4  # the time of one entry in a step, in the unit of `factoring_cost`


class Filling(NamedTuple):
    """The options of `fastgft.interpolate`."""

    tau: float
    tol: float
    leave_unreachable: bool
    time_weight: float

    @classmethod
    def checked(cls, tau: Any, tol: Any, leave_unreachable: Any, time_weight: Any = 0) -> "Filling":
        return cls(
            checks.positive_number(tau, "tau", or_zero=True),
            checks.positive_number(tol, "tol"),
            checks.flag(leave_unreachable, "leave_unreachable"),
            checks.positive_number(time_weight, "time_weight", or_zero=True),
        )


class Interpolator:
    def __init__(self, matrix: GraphMatrix) -> None:
        entries, self._is_directed = matrix.symmetric_entries, not matrix.has_real_spectrum
        self._vertices, self._scale = matrix.vertices, matrix.scale_column
        self._unit = float(np.abs(entries.data).max(initial=0)) or 1.0
        self._matrix = entries * (1 / self._unit)
        self._walk = Walk.of(matrix, self._matrix)
        if not (
            matrix.is_semidefinite and self._walk
            if self._is_directed
            else matrix.is_semidefinite or null_if_semidefinite(entries, SILENT) is not None
        ):
            raise ValueError(
                "interpolate needs a graph's Laplacian, or another positive semidefinite matrix; "
                "for this one yᵀLy has no minimum"
            )
        self._null = next(iter(matrix.null_layers), np.zeros(matrix.n))
        self._component = component = matrix.components
        self._members = sparse.csr_array(
            (np.ones(len(component)), (component, np.arange(len(component))))
        )

    def __call__(self, x: Array, filling: Filling) -> Array:
        """The filled signals, of the shape (n, signals) or (n, signals, times)."""
        if np.isinf(x).any():
            raise ValueError("the signal holds infinite values; mark gaps with NaN")
        if x.dtype.kind == "c" and self._matrix.dtype.kind == "f":
            return by_parts(self, np.where(np.isnan(x), np.nan * (1 + 1j), x), filling)
        wide, shape = np.result_type(x, self._matrix.dtype), x.shape
        x = x if x.ndim == 3 else x[:, :, None]
        (n, signals, times), known = x.shape, ~np.isnan(x)
        counts = self._members @ known.sum(axis=2)
        if not (counts.all() or filling.leave_unreachable or x.size == 0):
            raise self._unreachable(*np.argwhere(counts == 0)[0])
        # Such a component is solved as if it were known to be zero, which costs nothing.
        unreachable, result = (counts == 0)[self._component], np.empty(x.shape, wide)
        system = System(filling.tau * self._unit, filling.time_weight / self._unit, times)
        for first in range(0, signals * bool(times), width := max(1, _BLOCK // (n * times or 1))):
            part = np.s_[:, first : first + width]
            given = np.where(known[part], x[part], 0).astype(wide, copy=False)
            means = self._members @ given.sum(axis=2) / np.maximum(counts[part], 1)
            mask = known[part] | unreachable[part][:, :, None]
            start = np.where(mask, given, means[self._component, :, None]).reshape(n, -1)
            problem = start * self._scale, mask.reshape(n, -1), system
            if self._is_directed:
                solved = self._by_walk(*problem, problem[0], None, filling.leave_unreachable, first)
            else:
                solved = self._solved(*problem, filling.tol, first)
            result[part] = (solved / self._scale).reshape(given.shape)
            if not filling.tau:
                np.copyto(result[part], given, where=known[part])
        result[unreachable] = np.nan
        narrow = np.result_type(x, np.complex64) if wide.kind == "c" else x.dtype
        return result.reshape(shape).astype(narrow, copy=False)

    def _solved(self, start: Array, known: Array, system: System, tol: float, first: int) -> Array:
        """In the symmetric form's coordinates. The columns count from the ``first`` signal."""
        change, shape = self._iterated(start, known, system, tol), (len(start), -1, system.times)
        if change is None:
            size = factor_bytes(self._real) * system.times * min(len(start), system.times)
            memory.require(size, "factoring, since the iterations did not converge,", "raise tol")
            if self._walk:
                return self._by_walk(start, known, system, start, None, False, first)
            change = self._factored(start, known, system)
        if system.tau:
            change -= self._drift(change.reshape(shape), known.reshape(shape)).reshape(start.shape)
        if self._walk and (weak := self._walk.weakly_held(known.reshape(shape), system)).any():
            return self._by_walk(start, known, system, start + change, weak, False, first)
        return start + change

    def _by_walk(
        self,
        start: Array,
        known: Array,
        system: System,
        rough: Array,
        unsure: Array | None,
        may_leave: bool,
        first: int,
    ) -> Array:
        """The ``rough`` solution, with its ``unsure`` entries, or all, found by elimination."""
        assert self._walk is not None
        walk, (n, columns), times = self._walk.in_time(system), start.shape, system.times
        unsure = np.ones(known.shape, bool) if unsure is None else unsure
        start, known, result, unsure = (
            _by_time(a, times).copy() for a in (start, known, rough, unsure)
        )
        for some in _alike(known):
            mask = known[:, some[0]]
            free = unsure[:, some[0]] & (bool(system.tau) | ~mask)
            if self._is_directed and (lost := ~walk.leading_to(mask, free)).any():
                if not may_leave:
                    raise self._unsettled(
                        lost, first + int(some[0]), "no arrows lead to a known value"
                    )
                result[np.ix_(lost, some)], free = np.nan, free & ~lost
            if free.any():
                found = walk.solve(result[:, some], start[:, some], mask, free, system.tau)
                result[np.ix_(free, some)] = found
                if np.isnan(found).any() and not may_leave:
                    lost = free & np.isnan(result[:, some[0]])
                    raise self._unsettled(
                        lost, first + int(some[0]), "a walk almost never gets to a known value"
                    )
        return result.reshape(times, n, -1).transpose(1, 2, 0).reshape(n, columns)

    def _unsettled(self, is_lost: Array, signal: int, cause: str) -> ValueError:
        lost = np.unique(np.flatnonzero(is_lost) % self._vertices.n)
        return ValueError(
            f"signal {signal} has no known value within reach of the vertex "
            f"{self._vertices.nodes[lost[0]]!r} ({len(lost):,} vertices in all): {cause}. Give one "
            "value there, or pass leave_unreachable=True to leave them missing"
        )

    def _drift(self, change: Array, known: Array) -> Array:
        """The error along the null vectors, which a large τ all but hides from the residual.

        In the true answer, the changes to the known values have no part along them.
        """
        null = self._null[:, None, None]
        sizes = self._members @ np.sum(known * np.abs(null) ** 2, axis=2)
        drift = self._members @ np.sum(known * change * null.conj(), axis=2)
        drift /= np.where(sizes > 0, sizes, 1)
        return np.broadcast_to(null * drift[self._component, :, None], change.shape)

    def _unreachable(self, component: int, signal: int) -> ValueError:
        members = np.flatnonzero(self._component == component)
        return ValueError(
            f"signal {signal} has no known value in the component of the vertex "
            f"{self._vertices.nodes[members[0]]!r} ({len(members):,} vertices), so nothing "
            "says what to fill in there. Give one value in it, or pass "
            "leave_unreachable=True to leave it missing"
        )

    @cached_property
    def _real(self) -> Operator:
        """No polynomial runs on it, so it needs no bounds."""
        entries = real_matrix(self._matrix) if self._matrix.dtype.kind == "c" else self._matrix
        return Operator(entries, 0.0, 1.0, True, True)

    def _iterated(self, start: Array, known: Array, system: System, tol: float) -> Array | None:
        """The change from the ``start``, or None if that has taken too long."""
        entries, steps = self._real.matrix, float(_MOST_STEPS)
        if system.times == 1:
            masks = len(_alike(known))
            step = _STEP * self._real.work * (1 + known.shape[1] / 8)
            steps = np.clip(masks * factoring_cost(self._real)[0] / step, _FEWEST_STEPS, steps)
            # On a surface, the steps grow as the distance between known values.
            if _STEPS_A_HOP * np.sqrt(known.size / max(1, known.sum())) > max(steps, _SURE_STEPS):
                return None
        if is_complex := start.dtype.kind == "c":
            start, known = real_rows(start), np.repeat(known, 2, axis=0)
        with reporting("auto") as progress:
            change = solve_masked(entries, start, known, system, tol, int(steps), progress)
        return complex_rows(change) if is_complex and change is not None else change

    def _factored(self, start: Array, known: Array, system: System) -> Array:
        (n, columns), times, tau, matrix = start.shape, system.times, system.tau, self._matrix
        if times > 1:
            steps = sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(times - 1, times))
            matrix = sparse.csr_array(sparse.kronsum(matrix, system.time_weight * steps.T @ steps))
        start, known = _by_time(start, times), _by_time(known, times)
        change, is_joined = np.zeros_like(start), matrix.diagonal().real > 0
        for some in _alike(known):
            mask = known[:, some[0]]
            whole = matrix + sparse.diags_array(mask / tau) if tau else matrix
            if len(free := np.flatnonzero(is_joined & (bool(tau) | ~mask))):
                right = -(matrix @ start[:, some])[free]
                change[free[:, None], some] = Factors(whole[free][:, free], SILENT).solve(right)
        return change.reshape(times, n, -1).transpose(1, 2, 0).reshape(n, columns)


def _by_time(x: Array, times: int) -> Array:
    """From (n, signals · times) to (times · n, signals)."""
    return x.reshape(len(x), -1, times).transpose(2, 0, 1).reshape(len(x) * times, -1)


def _alike(masks: Array) -> list[Array]:
    """The columns that have each distinct mask."""
    found: dict[bytes, list[int]] = {}
    for k, mask in enumerate(masks.T):
        found.setdefault(mask.tobytes(), []).append(k)
    return [np.array(some) for some in found.values()]


def filled(x: Array, interpolator: Interpolator, filling: Filling) -> Array:
    return interpolator(x, filling)
