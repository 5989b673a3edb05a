"""Designing a filter where eigenvalues may be complex: Taylor series on their disc.

For a directed Laplacian X = L/d − I has ‖X‖_∞ = 1, so the coefficients left out bound the error
of the polynomial however ill conditioned the true eigenvectors are. For I − A/ρ the powers of X
can grow before they settle, so that growth is measured.
"""

import itertools
from dataclasses import replace

import numpy as np
from scipy import fft, sparse

from ..._chains.factorization import Factorization
from ..._linalg.operator import Operator
from ..._linalg.polynomials.series import Series
from ..._linalg.tolerances import ROUNDING
from ..._matrix.graph_matrix import GraphMatrix
from ..._runtime.caching import cached_property
from ..._runtime.errors import AccuracyWarning, warn
from ..._runtime.progress import Progress
from ..._runtime.types import Array, Sparse
from ..kernels.bank import fine_node_count, looks_smooth, nodes_of
from ..kernels.responses import Response
from ..kernels.sampling import NEEDS_EIGENVALUES, Sampler
from ..methods import Context, Gains, Polynomial, ResolventSeries
from ..plan import Plan
from ..specification import DEFAULT_TOL, Specification
from .costs import Costs
from .rational import Approximant, approximant, looks_analytic, rational_plan

_SAMPLE_COUNTS = (256, 4096, 65536, 2**18)
_ANALYTIC = 1e-10  # how small the coefficients of negative powers must be
_GOLDEN_ANGLE = 2.399963
_ENOUGH = 1e-9  # a remainder at which the default stops, if a usual degree gets there
_USABLE = 1e-5  # and the largest that it accepts otherwise
_MOST_CANCELLED = 1e6  # larger terms, relative to their sum, would swamp float32
_BEYOND_THE_RIM = 10.0  # a function of a matrix that is not normal can exceed its largest value
_SERIES_END = 1e-15  # a smaller term, relative to the sum of all, is only rounding
_GAPS = np.geomspace(0.1, 1e-7, 7)  # of a resolvent's pole from the disc, over its radius
_STILL, _HUGE = 1e-9, 1e100  # where the growth of X's powers need not be followed further
_IF_POWERS_GROW = (
    "use the default Laplacian or laplacian='random_walk', whose powers cannot grow as this "
    "matrix's do"
)


def taylor_series(response: Response, operator: Operator, tries: int | None = None) -> Array | None:
    """The kernel's coefficients in powers of X, or None if it is not analytic on the disc."""
    if response.function is None or operator.radius == 0:
        return None
    for count in _SAMPLE_COUNTS[:tries]:
        powers = np.arange(count)
        # A turned circle exposes powers that alias, and a smaller one functions of the modulus.
        factors = 1, np.exp(1j * _GOLDEN_ANGLE / count), 0.5
        points = np.outer(factors, np.exp(2j * np.pi * powers / count))
        values = response.on_complex(operator.centre + operator.radius * points.ravel())
        if values is None:
            return None
        outer, *others = values.reshape(points.shape)
        series, tolerance = fft.fft(outer / count), _ANALYTIC * np.abs(outer).max()
        if np.abs(series[count // 2 :]).max() <= tolerance:
            weights = factors[1] ** powers, 0.5 ** np.minimum(powers, 200)
            if np.abs(fft.ifft(series * weights) * count - others).max() <= 1e3 * tolerance:
                return series[: count // 2]
        # True negative powers, which more samples would not remove, turn with the circle.
        negative = series[-8:]
        turned = fft.fft(others[0] / count)[-8:] * factors[1] ** np.arange(8, 0, -1)
        size = np.abs(negative).max()
        agree = np.abs(turned - negative).max() < 0.02 * size
        if count > _SAMPLE_COUNTS[0] and size > tolerance and agree:
            return None
    return None


def gains_of(response: Response, eigenvalues: Array, operator: Operator) -> Array:
    """The response at the eigenvalues; at their moduli, for a kernel meant for real ones."""
    if eigenvalues.dtype.kind != "c" or response.function is None:
        return response(eigenvalues)
    if not response.from_pygsp or _extends_off_axis(
        taylor_series(response, operator), response, operator
    ):
        values = response.on_complex(eigenvalues)
        if values is not None:
            if eigenvalues.imag.any() and not response.from_pygsp and response.orders(eigenvalues):
                warn(
                    "the kernel compares complex eigenvalues by size, and NumPy then goes by their "
                    "real parts. Frequencies are ordered by modulus, so write abs(lam) for those, "
                    "or lam.real if that is what you mean",
                    AccuracyWarning,
                )
            return values
    return response(np.abs(eigenvalues))


def _extends_off_axis(series: Array | None, response: Response, operator: Operator) -> bool:
    """Whether the kernel is analytic and, off the real axis, not far larger than on it."""
    if series is None:
        return False
    on_axis = response(operator.centre + operator.radius * np.cos(np.linspace(0, np.pi, 257)))
    return bool(np.abs(series).sum() <= 100 * np.abs(on_axis).max())


def _series_at(response: Response, operator: Operator, a: float) -> Array:
    """The coefficients for a `ResolventSeries`; empty if it would be too long."""

    def kernel(w: Array) -> Array:
        values = response.on_complex(
            operator.low + operator.radius * (1 - a) * (1 + w) / (1 - a * w)
        )
        return w * np.nan if values is None else values

    series = taylor_series(Response(kernel), Operator.on_disc(operator.matrix, -1, 1), 3)
    if series is None or not series.any():
        return np.zeros(0)
    left = np.cumsum(np.abs(series[::-1]))[::-1]
    return series[left > _ANALYTIC * left[0]]


class ComplexPlanner:
    """Taylor polynomials, with the transform for kernels that have none."""

    def __init__(self, matrix: GraphMatrix, fitted: Factorization | None) -> None:
        self._matrix, self._fitted, operator = matrix, fitted, matrix.operator
        # Where a kernel's size is read: the disc may reach far beyond the spectrum. The line runs
        # just off the real axis, since kernels such as sin(λ)/λ cannot be evaluated at 0.
        centre, radius = operator.centre, operator.radius
        real = np.r_[operator.matrix.diagonal() if fitted is None else fitted.spectrum.real, 0]
        ends = np.clip([real.min(), real.max()], centre - radius, centre + radius)
        shares = np.r_[0, np.geomspace(1e-7, 1e-2, 64), np.linspace(0.01, 1, 192)]
        line = ends[0] + np.ptp(ends) * shares
        self._axis = line + 1e-9j * radius
        self._sampler = Sampler(
            line[1:], np.sort(line[1::2] if fitted is None else np.abs(fitted.eigenvalues))
        )

    def plan(self, responses: list[Response], spec: Specification, progress: Progress) -> Plan:
        fitted, operator = self._fitted, self._matrix.operator
        with np.errstate(all="ignore"):
            values = self._sampler(responses)[0]
        gains = np.zeros((len(responses), 0), complex)
        if fitted is not None:
            gains = np.array(
                [gains_of(r, fitted.eigenvalues, operator) for r in responses], complex
            )
        if values is None:
            if fitted is None:
                raise ValueError(NEEDS_EIGENVALUES)
            return Plan.of(Gains.of(gains, fitted.spectrum.pairs))
        return self._design(responses, gains, spec, progress)

    def _design(
        self, responses: list[Response], gains: Array, spec: Specification, progress: Progress
    ) -> Plan:
        fitted, operator = self._fitted, self._matrix.operator
        found = [self._series(response) for response in responses]
        terms = max(2, *(len(series) for series, _ in found))
        has_series = all(len(series) for series, _ in found)
        if spec.order is None and (
            plan := self._by_resolvents(responses, terms if has_series else None, spec, progress)
        ):
            return plan
        series = np.array(
            [np.pad(series, (0, terms - len(series))) for series, _ in found], complex
        )
        sizes = np.array([size for _, size in found])
        # With degree k, a filter's remainder is at most left[:, k] anywhere on the disc.
        left = np.c_[np.cumsum(np.abs(series[:, :0:-1]), axis=1)[:, ::-1], np.zeros(len(series))]
        outputs = np.full(len(series), np.nan)  # so that a fixed order has an unknown error
        if spec.order is None:
            outputs = self._outputs(series, left, sizes, spec, progress)
            order = self._order(left, sizes, outputs, spec)
        else:
            order = min(spec.order, terms - 1)
        helps = (left[:, order] <= sizes) & np.array([len(series) > 0 for series, _ in found])
        coefficients = series[:, : order + 1] * helps[:, None]
        if helps.all() and (spec.order is None or fitted is None):
            # The series ends at rounding, and the slower it falls the more lies beyond its end.
            remainder = left[:, order] + (ROUNDING + 1e-16 * terms / 3) * np.abs(series).sum(axis=1)
            if self._matrix.nullity:  # where X is −1, and the filter should be exact
                at_null = series[:, order + 1 :] @ (-1.0) ** np.arange(order + 1, terms)
                coefficients[:, 0] += at_null
                remainder += np.abs(at_null)
            with np.errstate(divide="ignore"):
                errors = remainder / outputs + 1e-16 * order
            plan = Plan.of(Polynomial(coefficients)).with_errors(errors)
            return plan if self._moduli is None else replace(plan, advice=_IF_POWERS_GROW)
        if fitted is None:
            raise ValueError(
                "on a directed graph a kernel must be analytic on the disc that holds the "
                f"eigenvalues, from {operator.low:.3g} to {operator.high:.3g}, as exp(-t * lam) "
                "and 1 / (1 + t * lam) are. This one is not, or is too steep for a polynomial or "
                "sparse solves. Use fastgft.exact(graph).filter if the graph has a basis of "
                "eigenvectors, or laplacian='magnetic', which has real eigenvalues"
            )
        if not helps.any():
            return Plan.of(Gains.of(gains, fitted.spectrum.pairs))
        points = (fitted.eigenvalues - operator.centre) / operator.radius
        # No true eigenvalue is outside the disc, where the remainder has no bound.
        outside = np.abs(points) > 1 + 1e-9
        rest = gains - np.polynomial.polynomial.polyval(points * ~outside, coefficients.T)
        rest[np.ix_(helps, outside)] = 0
        done = np.abs(rest).max() <= _ENOUGH * np.abs(gains).max()
        methods = [] if done else [Gains.of(rest, fitted.spectrum.pairs)]
        return Plan.of(*methods, Polynomial(coefficients))

    def _by_resolvents(
        self, responses: list[Response], terms: int | None, spec: Specification, progress: Progress
    ) -> Plan | None:
        """If that reaches the tolerance, and is cheaper than series of so many terms."""
        matrix, tol = self._matrix, spec.tol or _USABLE
        costs, most_cost = Costs(matrix.operator, len(responses)), np.inf
        if terms is not None and terms < costs.highest_degree:
            most_cost = costs.polynomial(terms // 3)  # about so many are needed
        found = approximant(matrix, responses, tol / _BEYOND_THE_RIM, most_cost)
        if found is None and most_cost == np.inf and costs.rational(np.zeros(1)) < np.inf:
            found = self._resolvent_series(responses)
        if found is None or costs.rational(found.method.poles) > most_cost:
            return None
        growth = _BEYOND_THE_RIM * self._growth(costs.highest_degree)
        plan = rational_plan(matrix, found, growth, progress)
        return plan if plan.error <= (spec.tol or DEFAULT_TOL) else None

    def _resolvent_series(self, responses: list[Response]) -> Approximant | None:
        """The shortest for any of some poles, if every kernel is analytic and smooth."""
        operator, best = self._matrix.operator, None
        if not all(looks_analytic(r, operator) for r in responses):
            return None
        for gap in _GAPS:
            found = [_series_at(response, operator, 1 - gap) for response in responses]
            if all(len(series) for series in found):
                if best is not None and max(map(len, found)) >= max(map(len, best[1])):
                    break
                best = 1 - gap, found
        if best is None:
            return None
        (a, found), line = best, operator.low + 2 * operator.radius * np.geomspace(1e-12, 1, 2000)
        terms = max(map(len, found))
        series = np.array([np.pad(own, (0, terms - len(own))) for own in found])
        # A band on the real axis lies inside the circles where the series was read.
        points = np.r_[line, self._matrix.landmarks, nodes_of(operator, fine_node_count(0))] + 0j
        x = (points - operator.centre) / operator.radius
        values = [response.on_complex(points) for response in responses]
        if any(own is None for own in values):
            return None
        seen = np.abs(
            np.polynomial.polynomial.polyval((x + a) / (1 + a * x), series.T) - np.array(values)
        )
        sizes = np.abs(series).sum(axis=1)
        if (sizes > _MOST_CANCELLED * np.abs(np.array(values)).max(axis=1)).any():
            return None
        # The powers of this map can grow as the root of their degree.
        errors = seen.max(axis=1) + (_ANALYTIC + 1e-16 / (1 - a)) * np.sqrt(terms) * sizes
        pole = np.array([operator.centre - operator.radius / a + 0j])
        return Approximant(ResolventSeries(series, pole), errors)

    def _series(self, response: Response) -> tuple[Array, float]:
        """The Taylor series, empty where it would not help, and the kernel's size."""
        series = taylor_series(response, self._matrix.operator)
        if series is None or (on_axis := response.on_complex(self._axis)) is None:
            return np.zeros(0), 0.0
        size, terms = float(np.abs(on_axis).max()), np.abs(series)
        if not 0 < terms.sum() <= _MOST_CANCELLED * size or self._has_narrow_feature(response):
            return np.zeros(0), 0.0
        return series[: 1 + np.flatnonzero(terms >= _SERIES_END * terms.sum())[-1]], size

    def _has_narrow_feature(self, response: Response) -> bool:
        """A band or a notch on the real axis lies inside the circles where the series was read."""
        matrix, operator = self._matrix, self._matrix.operator
        if response.is_smooth:
            return False
        with np.errstate(all="ignore"):
            values = response.unchecked(nodes_of(operator, fine_node_count(matrix.n)))
            at_landmarks = response.unchecked(matrix.landmarks)
        series = Series(values[None])
        terms, share = series.nodes // 2, 1e3 * _ANALYTIC
        return not looks_smooth(matrix, series, at_landmarks[None], terms, share)[0]

    def _first(self, left: Array, remainders: Array) -> int:
        """The least affordable degree that leaves each filter no more than its remainder."""
        most = Costs(self._matrix.operator, len(left)).highest_degree
        return min(int(np.argmax(left <= remainders[:, None], axis=1).max()), most)

    def _outputs(
        self, series: Array, left: Array, sizes: Array, spec: Specification, progress: Progress
    ) -> Array:
        """What each remainder is relative to: the root mean square result on white noise."""
        matrix, tol = self._matrix, spec.tol or DEFAULT_TOL
        growth = self._growth(left.shape[1])
        at_zero = np.abs(series @ (-1.0) ** np.arange(left.shape[1])) * bool(matrix.nullity)
        outputs = at_zero / np.sqrt(matrix.n)  # a null vector alone gives this much
        if growth == np.inf:
            return np.zeros(len(series))
        if (unsure := at_zero <= 0.1 * sizes * growth).any():
            probe = np.random.default_rng(0).standard_normal((matrix.n, 1))
            degree = self._first(left, 1e-6 * tol * sizes / growth)
            rough = Plan.of(Polynomial(series[:, : degree + 1]))
            progress.phase("designing", degree + 1)
            result = rough.analyze(probe, Context(None, matrix.operator, progress=progress))[:, 0]
            # A third, since one probe may overstate it.
            measured = np.linalg.norm(result, axis=0) / np.linalg.norm(probe) / 3
            outputs = np.where(unsure, measured, outputs)
        return np.maximum(outputs, 1e-200) / growth

    def _order(self, left: Array, sizes: Array, outputs: Array, spec: Specification) -> int:
        # Mending the null vector may double the remainder.
        order = self._first(left, 0.45 * (spec.tol or DEFAULT_TOL) * outputs)
        if spec.tol is None:
            usual = min(self._first(left, _ENOUGH * sizes), spec.at_least)
            order = max(order, usual, self._first(left, _USABLE * sizes))
        return max(order, 1)

    def _growth(self, terms: int) -> float:
        """How far the powers of X can enlarge noise: 1, for D − A and for a random walk.

        A series has fallen to rounding after so many ``terms``. Later powers count too, weighed by
        how it goes on falling, since they may grow more quickly than that.
        """
        if (size := self._moduli) is None:
            return 1.0
        x: Array = np.ones(self._matrix.n)
        largest, falling = 1.0, _SERIES_END ** (1 / terms)
        for k in itertools.count():
            before, x = x, size @ x * (1 if k < terms else falling)
            largest = max(largest, float(np.sqrt(np.mean(x**2))))
            # Powers of a matrix of moduli keep an order, so what has stopped rising stays down.
            if (x <= before * (1 + _STILL)).all() or x.max() < _STILL or not x.max() < _HUGE:
                break
        return largest if x.max() < _HUGE else np.inf

    @cached_property
    def _moduli(self) -> Sparse | None:
        """Those of X's entries, unless its rows or its columns add up to at most 1."""
        operator = self._matrix.operator
        identity = sparse.eye_array(self._matrix.n)
        size = abs(operator.matrix - operator.centre * identity) * (1 / operator.radius)
        return size if min(size.sum(axis=0).max(), size.sum(axis=1).max()) > 1 + _STILL else None
