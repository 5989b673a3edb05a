"""Filters h(λ, ω) of a graph's frequency and of time's.

After a transform in time, each ω has a kernel of its own. Neighbouring ω share a plan, so many that
their signals fill one tile, and each plan has its own degree.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from .._inputs.axes import by_parts
from .._linalg.series import Series
from .._runtime.errors import NonFiniteSignalError
from .._runtime.progress import Progress
from .._runtime.simd import lane_count
from .._runtime.threads import run_jobs, thread_count
from .._runtime.types import Array
from .bank import nodes_of
from .demand import Demand
from .design import Designer
from .plan import Plan
from .responses import Response, finite
from .ways import Context

_NODES = 8192  # on which every kernel is surveyed
_SMOOTH = 1e-10  # of a kernel's size may lie beyond a quarter as many terms
_SYMMETRIC, _FAINT = 1e-12, 1e-15  # of the largest gain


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
        if on.check_finite and not np.isfinite(x).all():
            raise NonFiniteSignalError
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
    demand: Demand,
    progress: Progress,
) -> JointPlan:
    omegas = 2 * np.pi * fft.fftfreq(times) if periodic else np.pi * np.arange(times) / times
    nodes = nodes_of(designer.matrix.operator, _NODES)
    # The null vectors' gain may be all that a very narrow kernel shows.
    points = np.r_[nodes, designer.matrix.landmarks]
    peaks, is_smooth, asymmetry = np.zeros(times), np.zeros(times, bool), 0.0
    progress.phase("designing", times)
    for k in range(times // 2 + 1 if periodic else times):
        pair = [k, -k] if periodic else [k]
        with np.errstate(all="ignore"):
            values = np.array([_at(h, omegas[j]).unchecked(points) for j in pair])
        finite(values[:, :_NODES].ravel(), np.tile(nodes, len(pair)))
        values = np.nan_to_num(values, nan=0, posinf=0, neginf=0)
        series, peaks[pair] = Series(values[:, :_NODES]), np.abs(values).max(axis=1)
        is_seen = series.peaks > peaks[pair] / 2
        is_smooth[pair] = is_seen & (series.left[:, _NODES // 4] <= _SMOOTH * series.sizes)
        asymmetry = max(asymmetry, np.abs(values[0] - values[-1].conj()).max())
        progress.advance(len(pair))
    is_halved = (
        periodic and asymmetry <= _SYMMETRIC * peaks.max() and not designer.matrix.is_complex
    )
    places = np.flatnonzero(peaks[: times // 2 + 1 if is_halved else times] > _FAINT * peaks.max())
    width, groups = lane_count(float) // (1 + periodic), []
    for first in range(0, len(places), width):
        some = places[first : first + width]
        kernels = [_at(h, omegas[k], bool(is_smooth[some].all())) for k in some]
        groups.append((some, designer.plan(kernels, demand)))
    return JointPlan(times, periodic, bool(is_halved), groups)


def _at(h: Callable[..., Any], omega: float, is_smooth: bool = False) -> Response:
    def kernel(lam: Any) -> Any:
        gains = h(lam, omega)
        return np.full(np.shape(lam), gains) if np.ndim(gains) == 0 else gains

    return Response(kernel, plain=is_smooth)
