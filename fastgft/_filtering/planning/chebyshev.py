"""Finding the degree at which a polynomial reaches an error, for one bank and real eigenvalues.

Errors are relative, on white noise, and for each filter by itself. They count the null vectors for
little, so that they also hold for signals with no mean.

The estimate is made to err high. The spectrum is cut into cells about as fine as the polynomial
can resolve, and every eigenvalue is charged the largest residual in or beside its cell. That holds
even if many eigenvalues sit together inside a narrow band. The size of the result, by which this
is divided, is measured wherever it hangs on a few eigenvalues.
"""

from dataclasses import replace

import numpy as np
from numpy.polynomial.chebyshev import chebval
from scipy import fft, ndimage

from ..._linalg.probes import probe_generator, random_signs
from ..._linalg.tolerances import MAGNIFIED_ROUNDING, ROUNDING
from ..._runtime.progress import Progress
from ..._runtime.types import Array
from ..kernels.bank import FEWEST_NODES, Bank
from ..kernels.jumps import highest_jump
from ..methods import Context, Method, Polynomial
from ..plan import Plan
from ..specification import DEFAULT_TOL, Specification
from .costs import Costs
from .deflation import ExactModes, Found

_NULL_WEIGHT = 1e-4  # of a null vector in the size of a result, beside 1 for any other mode
_BROAD = 0.01  # a filter that passes less of the noise's energy has the size of its result measured
_EMPTY = 1e-3  # a band counts as passing at least one mode, at this share of its peak
_TRACE = 0.01  # of a mode; four probes see less of one about once in 2,000 times
# Up to this condition number of a scaling, that number itself bounds how it changes an error.
_MILD_SCALE_CONDITION = 3.0
_SEEN_MARGIN = 2.0  # since the polynomial that an error is measured against is off too
_DIVERGING = 0.2  # two that differ so much may both be far from the truth
_FAINTEST_JUMP = 0.01  # of the tolerance
LEAST_GAIN = 1e-8  # of the peak; a smaller one counts as this when an error is relative to it
_ATTEMPTS = 12
_MOST_GROWTH = 1e4  # over the kernel's largest value
# By default, noise that lies in this lowest share of the spectrum, or in any lower part of it, is
# filtered to this error as well, if this degree will do. Coordinates and the like are such signals.
_LOW_END, _LOW_END_ERROR, _LOW_END_DEGREE = 0.003, 0.005, 1000
_FAINT = 0.01  # there, a gain counts as at least this share of the largest


class Polynomials:
    """The polynomials for a bank on the operator's interval from ``above`` to 1.

    Below it there must be only null vectors or the given exact ``modes``.
    """

    def __init__(
        self,
        bank: Bank,
        spec: Specification,
        above: float = -1.0,
        modes: ExactModes | None = None,
    ) -> None:
        self._bank, self._spec = bank, spec
        self._matrix, self._fitted = bank.matrix, bank.fitted
        self._density = bank.matrix.density
        self._modes, self._tol = modes, spec.tol or DEFAULT_TOL
        self._costs = Costs(bank.matrix.operator, len(bank.responses), bank.fitted)
        self._series, self._spikes = bank.survey(above, pinned=modes is None)
        # What the filters give on the modes that are not the polynomial's business.
        self._known = np.zeros((len(bank.responses), 0))
        if modes is not None:
            self._known = bank.at(modes.values)
        elif bank.at_null is not None:
            self._known = bank.at_null[:, None]
        # A band is exactly zero on most nodes, and not merely because a tail has underflowed.
        gains = np.abs(self._series.values)
        underflows = ((gains > 0) & (gains < 1e-100 * self._peaks[:, None])).any(axis=1)
        self._is_band = ((gains == 0).mean(axis=1) > 0.5) & ~underflows
        self._resolve()
        self._least = self._least_by_default() if spec.tol is None else 0

    def _resolve(self) -> None:
        """Take more nodes while the degree may need them, or fewer if they show nothing."""
        while not self._is_resolved() and self._take_more_nodes():
            pass
        series = self._series
        enough = max(FEWEST_NODES, 4 << series.degree_for(ROUNDING * self._peaks).bit_length())
        if enough < series.nodes and not self._jumps_at_null():
            self._series = series.on_fewer_nodes(enough)

    def _take_more_nodes(self) -> bool:
        series, count = self._series, 4 * self._series.nodes
        if count > min(self._bank.most_nodes, 4 * self._costs.highest_degree):
            return False
        self._series, self._spikes = self._bank.finer(series, self._spikes, count)
        return True

    def _is_resolved(self) -> bool:
        series = self._series
        early, late = series.left[:, series.nodes // 16], series.left[:, series.nodes // 4]
        reached = late <= max(0.2 * self._tol, 1e-15) * self._rough_sizes
        # At a jump the error falls as the root of the degree, and more nodes would show only that.
        slow = (0.4 * early < late) & (late < 0.6 * early) & (late < 0.02 * series.sizes)
        hopeless = slow & (
            late**2 * series.nodes
            > 4 * self._costs.highest_degree * (self._tol * series.sizes) ** 2
        )
        return bool((reached | hopeless).all()) and not self._jumps_at_null()

    def _jumps_at_null(self) -> bool:
        """A kernel may be so narrow that it has died away before the first node."""
        series = self._series
        if series.at_null is None or series.above > -1:
            return False
        return bool((np.abs(series.values[:, -1] - series.at_null) > 0.5 * self._peaks).any())

    @property
    def _peaks(self) -> Array:
        return np.maximum(self._series.peaks, np.abs(self._known).max(axis=1, initial=0))

    @property
    def _known_energy(self) -> Array:
        weights = np.full(self._known.shape[1], _NULL_WEIGHT * self._matrix.nullity)
        if self._modes is not None:
            weights = np.where(self._modes.values == 0, _NULL_WEIGHT, 1) * self._modes.copies
        return np.sum(np.abs(self._known) ** 2 * weights, axis=1)

    @property
    def _rough_sizes(self) -> Array:
        """The root mean square gains, if the eigenvalues were spread like the nodes."""
        return np.sqrt(self._series.sizes**2 + self._known_energy / self._matrix.n)

    @property
    def looks_zero(self) -> Array:
        """For each filter, whether it is zero wherever it was sampled."""
        return (self._peaks == 0) & ~self._spikes.heights.any(axis=1)

    @property
    def most(self) -> int:
        """The highest sensible degree. Below its interval a polynomial must not grow too large."""
        series = self._series
        degree = min(self._costs.highest_degree, series.nodes // 2)
        if series.above == -1:
            return degree
        terms = np.abs(series.coefficients[:, : degree + 1] * series.terms_at_bottom(degree))
        tame = np.cumsum(terms, axis=1) <= _MOST_GROWTH * self._peaks[:, None]
        return int(np.count_nonzero(tame.all(axis=0))) - 1

    def can_reach(self, tol: float) -> Array:
        """For each filter, whether the series suggests that a sensible degree is enough."""
        return self._series.left[:, self.most] <= 0.5 * tol * self._rough_sizes

    def guess(self, tol: float | Array) -> int:
        """The likely degree, from the series alone; above `most` if there is none."""
        series = self._series
        degree = max(series.degree_for(0.5 * tol * self._rough_sizes), self._least)
        return self.most + 1 if self._jumps_at_null() else degree

    def cost(self, degree: int) -> float:
        return self._costs.polynomial(degree) + (self._costs.transform if self._modes else 0)

    def highest_jump(self) -> float | None:
        """Of those that are large enough to spoil the tolerance."""
        series, operator = self._series, self._matrix.operator
        points = operator.centre + operator.radius * np.r_[series.points(), self._spikes.points]
        values = series.values
        if len(self._spikes.points):
            values = np.c_[values, self._bank.at(points[series.nodes :])]
        if series.at_null is not None:
            points, values = np.r_[points, 0], np.c_[values, series.at_null]
        order = np.argsort(points, kind="stable")
        least = _FAINTEST_JUMP * self._tol * self._peaks
        return highest_jump(self._bank, points[order], values[:, order], least)

    def is_hardest_at_zero(self) -> bool:
        """Whether some filter's largest residual at a middling degree lies near zero."""
        residuals = self._series.residuals(FEWEST_NODES // 8)
        hardest = residuals.argmax(axis=1) > 0.95 * self._series.nodes
        return self._jumps_at_null() or bool(hardest.any())

    def hardest_frequency(self, degree: int) -> float:
        """The lowest at which some filter has its largest residual, or 0 if that may be at zero."""
        series, operator = self._series, self._matrix.operator
        degree = min(degree, self.most)
        node = int(series.residuals(degree).argmax(axis=1).max())
        node += series.nodes // max(degree, 1)  # a residual lies up to a ripple beside its cause
        if node >= series.nodes or self._jumps_at_null():
            return 0.0
        return float(operator.centre + operator.radius * series.points()[node])

    def _least_by_default(self) -> int:
        """At least as good as PyGSP's polynomial, and right on smooth signals too."""
        series, peaks = self._series, self._peaks
        degree = min(self._spec.at_least + 2, series.degree_for(MAGNIFIED_ROUNDING * series.sizes))
        low = np.flatnonzero(series.points() < 2 * _LOW_END - 1)[::-1]
        gains = np.maximum(np.abs(series.values[:, low]), _FAINT * peaks[:, None])
        allowed = _LOW_END_ERROR**2 * np.cumsum(gains**2, axis=1)
        most = min(_LOW_END_DEGREE, self.most)
        if series.degree_for(self._tol * series.sizes) > most:
            return degree
        degree = min(most, max(degree, series.degree_for(self._tol * self._rough_sizes)))
        while degree < most and len(low):
            if (np.cumsum(series.residuals(degree)[:, low] ** 2, axis=1) <= allowed).all():
                break
            degree = min(most, degree + 2 + degree // 4)
        return degree

    def reaching(self, tol: float | Array, most: int, progress: Progress) -> Plan:
        """The plan of about the least degree that reaches ``tol``, or else that of ``most``."""
        degree, best = min(self.guess(tol), self.most, most), None
        for attempt in range(_ATTEMPTS):
            plan = self._plan(degree, progress)
            assert plan.errors is not None
            reached = (plan.errors <= tol).all()
            if best is not None and not reached:
                return best
            if not reached and degree == self._series.nodes // 2 < most:
                self._take_more_nodes()
            series, highest = self._series, min(most, self.most)
            # The error is about proportional to what the series leaves out.
            with np.errstate(divide="ignore", invalid="ignore"):
                share = np.nan_to_num(0.9 * tol / plan.errors, nan=np.inf).clip(0.01, 1e6)
            wanted = max(series.degree_for(series.left[:, degree] * share), self._least)
            if reached:
                if best is not None or wanted > 0.85 * degree - 1:
                    return plan
                best, degree = plan, wanted
            elif degree >= highest:
                break
            else:
                least = degree + 1 + attempt * degree // 8
                degree = min(highest, max(min(wanted, 4 * degree + 8), least))
        return plan

    @property
    def _least_sizes(self) -> Array:
        """A band in a gap of the spectrum has no result for an error to be relative to."""
        return _EMPTY * self._peaks * self._is_band

    def _bare_plan(self, degree: int) -> tuple[Plan, Array]:
        """With no estimate of its error; and its polynomials' coefficients."""
        series, matrix = self._series, self._matrix
        coefficients = series.polynomial(degree)
        methods: list[Method] = [Polynomial(coefficients, series.above)]
        if (modes := self._modes) is not None:  # they mend what the polynomial does to them
            points = (modes.values - matrix.operator.centre) / matrix.operator.radius
            points = (2 * points - 1 - series.above) / (1 - series.above)
            mending = modes.method(self._known - chebval(points, coefficients.T))
            methods = [mending, *methods] if coefficients.any() else [mending]
        return Plan.of(*methods), coefficients

    def _plan(self, degree: int, progress: Progress) -> Plan:
        series, matrix = self._series, self._matrix
        plan, coefficients = self._bare_plan(degree)
        # Below the interval the terms are huge and cancel, and so their rounding counts.
        growth = np.sum(np.abs(coefficients * series.terms_at_bottom(degree)), axis=1)
        at_nodes = series.largest_residuals(degree)
        residuals, sizes = self._by_cells(at_nodes, degree, progress)
        if (narrow := sizes**2 < _BROAD * matrix.n * self._peaks**2).any():
            least = self._least_sizes
            enough = np.where(narrow, np.maximum(least**2, self._known_energy), np.inf)
            measured = self._measured_sizes(plan, coefficients, enough, progress)
            sizes = np.where(narrow, np.maximum(measured - residuals, least), sizes)
        sizes = np.sqrt(np.maximum(sizes**2, self._known_energy))
        # A scaling makes the error in the vertices' own coordinates differ from that of the modes.
        caution = (
            1.0
            if matrix.operator.is_symmetric
            else min(_MILD_SCALE_CONDITION, matrix.scale_condition)
        )
        floor = self._modes.error if self._modes else 0.0
        with np.errstate(divide="ignore", invalid="ignore"):
            rounding = (degree + 10) * np.sqrt(matrix.n) * growth / sizes
            errors = caution * (residuals / sizes + 1e-16 * rounding + floor)
            if matrix.scale_condition > _MILD_SCALE_CONDITION:
                errors = np.maximum(errors, self._seen_errors(plan, degree, progress))
        errors[np.isnan(errors)] = np.inf
        if isinstance(self._modes, Found):  # a band that holds no eigenvalue is truly zero
            errors[self.looks_zero] = 0
        in_float32 = 1e-7 * rounding.max() * max(1, matrix.scale_condition / _MILD_SCALE_CONDITION)
        widened, worst = not in_float32 < self._tol / 3, self._worst_gain(at_nodes)
        return replace(plan.with_errors(errors), widened=widened, worst_gain=worst)

    def _worst_gain(self, residuals: Array) -> float:
        """A covariance's small gains matter to a solver, though they hardly do to a filter."""
        gains = self._series.values
        if len(gains) > 1 or gains.dtype.kind == "c" or gains.min() < 0 or not gains.any():
            return 0.0
        return float(np.max(residuals / np.maximum(gains, LEAST_GAIN * self._peaks)))

    def _seen_errors(self, plan: Plan, degree: int, progress: Progress) -> Array:
        """Measured in the vertices' own coordinates, against a plan of another degree.

        A light vertex copies its heavy neighbours. That makes the matrix nearly defective, so that
        even the slopes of a polynomial's residual count, and the eigenvalues do not tell its error.
        """
        matrix, other = self._matrix, min(2 * degree + 8, self.most)
        other = other if other > 1.5 * degree else degree // 2
        probes = random_signs(probe_generator(), *self._density.probes.shape).astype(float)
        progress.phase("designing", probes.shape[1] * (degree + other + 2))
        on = Context(self._fitted, matrix.operator, progress=progress)
        own, rival = (p.analyze(probes, on) for p in (plan, self._bare_plan(other)[0]))
        residual, *sizes = (np.linalg.norm(x, axis=(0, 1)) for x in (own - rival, own, rival))
        errors = _SEEN_MARGIN * residual / np.maximum(np.minimum(*sizes), self._least_sizes)
        return np.where(errors > _DIVERGING, np.inf, errors)

    def _by_cells(self, at_nodes: Array, degree: int, progress: Progress) -> tuple[Array, Array]:
        """For each filter, √Σ|h − p|² over the eigenvalues from above, and √Σ|h|² from below."""
        series, cells = self._series, max(64, fft.next_fast_len(2 * degree + 2, real=True))
        cells = min(cells, series.nodes)

        def cell_of(points: Array) -> Array:
            return np.minimum((np.arccos(points) * cells / np.pi).astype(int), cells - 1)

        used, starts = np.unique(cell_of(series.points()), return_index=True)
        residuals, gains = np.zeros((2, len(series.values), cells))
        residuals[:, used] = np.maximum.reduceat(at_nodes, starts, axis=1)
        gains[:, used] = np.minimum.reduceat(np.abs(series.values), starts, axis=1)
        np.maximum.at(residuals.T, cell_of(self._spikes.points.clip(-1, 1)), self._spikes.heights.T)
        residuals = ndimage.maximum_filter1d(residuals, 3, axis=1)
        counts = self._density.counts(cells, cells, progress)
        # The probes may all but miss a lone mode, so the worst trace of one counts as a whole one.
        lone = (residuals**2 * np.minimum(counts / _TRACE, 1)).max(axis=1)
        missed = np.maximum((residuals**2 * counts).sum(axis=1), lone)
        return np.sqrt(missed), np.sqrt((gains**2 * counts).sum(axis=1))

    def _measured_sizes(
        self, plan: Plan, coefficients: Array, enough: Array, progress: Progress
    ) -> Array:
        """Each filter's result on the probes, less the uncertainty that so few of them leave.

        An energy below ``enough`` makes no difference, and need not be told from rounding.
        """
        matrix, probes, scale = self._matrix, self._density.probes, self._matrix.scale_column
        # The moments cannot serve a polynomial that grows below its interval, or a faint result.
        is_known = self._series.above == -1 and self._modes is None
        if is_known:
            energies, rounding = self._density.energies(coefficients, progress)
            is_known = bool((np.maximum(energies, enough) > 100 * rounding).all())
        if not is_known:
            progress.phase("designing", (plan.order + 1) * probes.shape[1])
            result = plan.analyze(
                probes / scale, Context(self._fitted, matrix.operator, progress=progress)
            )
            energies = np.sum(np.abs(result * scale[:, :, None]) ** 2, axis=0).mean(axis=0)
        # A result that hangs on m modes scatters as a mean of m squares for each probe does.
        modes = np.maximum(energies / np.where(self._peaks > 0, self._peaks, 1) ** 2, 1)
        return np.sqrt(energies.clip(0) / (1 + np.sqrt(2 / (modes * probes.shape[1]))))
