"""Filters h(λ, ω) of a graph's frequency and of time's.

After a transform in time, each ω has a kernel of its own. Neighbouring ω share a plan, so many that
their signals fill one tile, and each plan has its own degree.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from .._inputs.axes import by_parts
from .._linalg.polynomials.series import Series
from .._linalg.tolerances import EQUAL, ROUNDING
from .._matrix.graph_matrix import GraphMatrix
from .._runtime.errors import require_finite_signal
from .._runtime.progress import Progress
from .._runtime.simd import lane_count
from .._runtime.sizes import DENSE_IS_CHEAP
from .._runtime.threads import run_jobs, thread_count
from .._runtime.types import Array
from .design import Designer
from .kernels.bank import FEWEST_NODES, fine_node_count, looks_smooth, nodes_of
from .kernels.responses import Response, finite
from .methods import Context
from .plan import Plan
from .specification import Specification

# A kernel is smooth if only this share of it lies beyond so many terms. The designer's first nodes
# then see all of it, which spares a second survey.
_SMOOTH, _SMOOTH_TERMS = 1e-10, 4 * FEWEST_NODES
_RUN = 2**14


class JointPlan(NamedTuple):
    """If it ``is_halved``, h(λ, −ω) is the conjugate of h(λ, ω), and needs no plan."""

    times: int
    periodic: bool
    is_halved: bool
    groups: list[tuple[Array, Plan]]  # some frequencies' places, and their kernels; the rest are 0

    @property
    def keeps_real(self) -> bool:
        """A real signal, on a real matrix."""
        return self.is_halved if self.periodic else not any(p.imaginary for _, p in self.groups)

    def terms(self, signals: int, on: Context) -> int:
        return sum(p.terms(signals * len(k), self.periodic, on.operator) for k, p in self.groups)

    def run(self, x: Array, on: Context) -> Array:
        """For the shape (n, signals, times)."""
        if on.check_finite:
            require_finite_signal(x)
        if self.is_halved and x.dtype.kind == "c":
            return by_parts(self.run, x, on)
        fourier: Any = (fft.rfft, fft.irfft) if self.is_halved else (fft.fft, fft.ifft)
        there, back = fourier if self.periodic else (fft.dct, fft.idct)
        spectra = there(x, workers=thread_count())
        is_complex = on.operator.is_complex or not self.keeps_real
        result = np.zeros(
            spectra.shape, np.result_type(spectra, np.complex64 if is_complex else bool)
        )
        on = on._replace(check_finite=False, is_alone=len(self.groups) < 2)

        def job(group: int) -> None:
            places, plan = self.groups[group]
            is_run = np.ptp(places) == len(places) - 1  # a slice is several times quicker
            some: Any = slice(places[0], places[-1] + 1) if is_run else places
            result[:, :, some] = plan.run(spectra[:, :, some], on, "each")

        run_jobs(job, len(self.groups))
        return back(result, n=self.times, workers=thread_count(), overwrite_x=True)


def joint_plan(
    designer: Designer,
    h: Callable[..., Any],
    times: int,
    periodic: bool,
    spec: Specification,
    progress: Progress,
) -> JointPlan:
    omegas = 2 * np.pi * fft.fftfreq(times) if periodic else np.pi * np.arange(times) / times
    matrix = designer.matrix
    peaks, is_smooth, asymmetry = _survey(matrix, h, omegas, periodic, np.zeros(0), progress)
    can_be_sure = matrix.has_real_spectrum and matrix.n <= DENSE_IS_CHEAP
    if can_be_sure and not peaks.all():
        # A kernel that looks zero may be a band that is too narrow to be seen.
        true = matrix.eigenpairs[0]
        peaks, is_smooth, asymmetry = _survey(matrix, h, omegas, periodic, true, progress)
    is_halved = periodic and asymmetry <= EQUAL * peaks.max() and not matrix.is_complex
    # If all look zero, the designer must find them or say that it cannot.
    is_wanted = (peaks > ROUNDING * peaks.max()) | (not (peaks.any() or can_be_sure))
    places = np.flatnonzero(is_wanted[: times // 2 + 1 if is_halved else times])
    width, groups = lane_count(float) // (1 + periodic), []
    for first in range(0, len(places), width):
        some = places[first : first + width]
        kernels = [_at(h, omegas[k], bool(is_smooth[some].all())) for k in some]
        groups.append((some, designer.plan(kernels, spec)))
    return JointPlan(times, periodic, bool(is_halved), groups)


def _survey(
    matrix: GraphMatrix,
    h: Callable[..., Any],
    omegas: Array,
    periodic: bool,
    eigenvalues: Array,
    progress: Progress,
) -> tuple[Array, Array, float]:
    """Each ω's largest gain and whether its kernel is smooth; and how far h is from symmetric in ω.

    It looks where the designer of a single filter looks, and at any ``eigenvalues`` too.
    """
    nodes, times = nodes_of(matrix.operator, 4 * _SMOOTH_TERMS), len(omegas)
    fine = nodes_of(matrix.operator, fine_node_count(matrix.n))
    # In runs that stay in the cache, and overlap so that no second difference is lost.
    runs = [fine[k : k + _RUN + 2] for k in range(0, len(fine) * (len(fine) > len(nodes)), _RUN)]
    known = np.r_[matrix.landmarks, eigenvalues]
    peaks, is_smooth, asymmetry = np.zeros(times), np.zeros(times, bool), 0.0
    progress.phase("designing", times)
    for k in range(times // 2 + 1 if periodic else times):
        pair = [k, -k] if periodic else [k]
        with np.errstate(all="ignore"):
            values = np.array([_at(h, omegas[j]).unchecked(np.r_[nodes, known]) for j in pair])
            finely, bends, apart = _on_runs(h, omegas[pair], runs)
        at_nodes, at_known = values[:, : len(nodes)], values[:, len(nodes) :]
        finite(at_nodes.ravel(), np.tile(nodes, len(pair)))
        np.nan_to_num(at_known, False, 0, 0, 0)
        series, peaks[pair] = Series(at_nodes), np.maximum(np.abs(values).max(axis=1), finely)
        # Unless finer nodes find a feature, second differences fall as the square of the spacing.
        expected = np.abs(np.diff(at_nodes, 2)).max(axis=1) * (len(nodes) / len(fine)) ** 2
        at_landmarks = at_known[:, : len(matrix.landmarks)]
        is_smooth[pair] = (
            (series.peaks > peaks[pair] / 2)
            & looks_smooth(matrix, series, at_landmarks, _SMOOTH_TERMS, _SMOOTH)
            & (bends <= 2 * expected + EQUAL * peaks[pair])
        )
        asymmetry = max(asymmetry, apart, np.abs(values[0] - values[-1].conj()).max())
        progress.advance(len(pair))
    return peaks, is_smooth, asymmetry


def _on_runs(h: Callable[..., Any], omegas: Array, runs: list[Array]) -> tuple[Array, Array, float]:
    """Each ω's largest gain and second difference, and how far the two are from conjugate."""
    largest, apart = np.zeros((len(omegas), 2)), 0.0
    for run in runs:
        values = [_at(h, omega).unchecked(run) for omega in omegas]
        is_even = np.array_equal(values[0], values[-1])
        for k, own in enumerate(values[:1] if is_even else values):
            slopes = own[1:] - own[:-1]
            sizes = np.abs(own).max(), np.abs(slopes[1:] - slopes[:-1]).max()
            rows = largest if is_even else largest[k]
            np.maximum(rows, sizes, out=rows)
            if not np.isfinite(sizes[0]):
                finite(own, run)
        if not is_even or values[0].dtype.kind == "c":
            apart = max(apart, np.abs(values[0] - values[-1].conj()).max())
    return largest[:, 0], largest[:, 1], apart


def _at(h: Callable[..., Any], omega: float, is_smooth: bool = False) -> Response:
    def kernel(lam: Any) -> Any:
        gains = h(lam, omega)
        return np.full(np.shape(lam), gains) if np.ndim(gains) == 0 else gains

    return Response(kernel, is_smooth=is_smooth)
