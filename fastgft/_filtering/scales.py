"""How true a transform is at each scale, measured on a ladder of ever narrower heat kernels."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from .._linalg.diffusion import diffusions, heat_series, implicit_steps
from .._linalg.null_space import components_of, null_projection
from .._linalg.operator import Operator
from .._linalg.shift_invert import factors_cheaply
from .._runtime.progress import Progress
from .._runtime.sizes import LARGE_GRAPH
from .._runtime.types import Array
from .subject import Subject

# Over the mean out-degree. The first few rungs always count, and the others while a mode is left.
_DIRECTED_TIMES, _ALWAYS = np.logspace(0, 8, 17), 7
_AFTER_ALL = 1e9  # by then only the null vectors are left, unless the ladder is too short
_MODE_LEFT = 0.05  # the energy of a mode that has fallen to a quarter, to be sure of a half
_PROBES, _DIRECTED_PROBES = 16, 32
_DIRECTED_TOL = 1e-3
_FEWEST_MODES = 4
# In t · λmax. Beyond the first a series is too long, and beyond the second rounding takes over.
_LONGEST_SERIES, _LONGEST = 1e7, 1e13
_LONG_SERIES = 1e6  # beyond this a large planar graph is quicker to factor


class Rung(NamedTuple):
    """``truth`` is what the heat kernel exp(−``time`` · λ) makes of the ``noise``."""

    time: float
    noise: Array
    truth: Array


def rungs(subject: Subject, progress: Progress) -> Iterator[Rung]:
    """The widest kernel first. Each goes on from the one before, and none uses the fit."""
    if subject.operator.real:
        return _symmetric_rungs(subject, progress)
    if not subject.operator.decays:
        raise ValueError(
            "heat kernels, by which scales are measured, may grow without bound on this matrix: it "
            "is not symmetric, and its diagonal does not dominate as a Laplacian's does. "
            "Use filter_error"
        )
    return _directed_rungs(subject, progress)


def ladder_errors(subject: Subject, ladder: Iterable[Rung]) -> Iterator[tuple[float, float]]:
    """Each rung's frequency, and the relative error of the transform alone."""
    fitted, operator, spectra = subject.fitted, subject.operator, None
    assert fitted is not None
    values = fitted.eigenvalues
    if operator.real:
        values = np.maximum(values - (operator.centre - operator.radius), 0)
    scale = subject.scale_column  # a random-walk Laplacian is graded where it is symmetric
    for rung in ladder:
        if spectra is None:  # all rungs have the same noise
            spectra = fitted.basis.analyze(rung.noise)
            spectra = fitted.to_modes(spectra) if fitted.is_complex else spectra
        filtered = np.exp(-rung.time * values)[:, None] * spectra
        filtered = fitted.from_modes(filtered).real if fitted.is_complex else filtered
        miss = fitted.basis.synthesize(filtered) - rung.truth
        yield (
            1 / float(rung.time),
            float(np.linalg.norm(miss * scale) / np.linalg.norm(rung.truth * scale)),
        )


def _directed_rungs(subject: Subject, progress: Progress) -> Iterator[Rung]:
    """The noise keeps its mean, since where that ends up is part of what the arrows decide."""
    operator = subject.operator
    noise = np.random.default_rng(0).standard_normal((subject.n, _DIRECTED_PROBES))
    diagonal = operator.matrix.diagonal()
    times = np.r_[_DIRECTED_TIMES, _AFTER_ALL] / diagonal.mean()
    *truths, end = diffusions(operator, noise, times, _DIRECTED_TOL, progress)
    # Vertices with minute weights may not have moved at all yet.
    pull = (operator.matrix @ end)[diagonal > 0] / diagonal[diagonal > 0, None]
    is_endless = np.vdot(pull, pull) > _MODE_LEFT * _DIRECTED_PROBES
    for k, (time, truth) in enumerate(zip(times, truths, strict=False)):
        if np.vdot(truth, truth) < 0.01 * _DIRECTED_PROBES:  # a matrix with no zero has died away
            return
        left = np.sum((truth - end) ** 2) / _DIRECTED_PROBES
        if k >= _ALWAYS and left < _MODE_LEFT and not is_endless:
            return
        yield Rung(float(time), noise, truth)


def _symmetric_rungs(subject: Subject, progress: Progress) -> Iterator[Rung]:
    """The noise has no part in the null space, and the truth is converged."""
    fitted, operator, scale = subject.fitted, subject.operator, subject.scale_column
    width = 2 * operator.radius
    noise, unremoved = np.random.default_rng(0).standard_normal((subject.n, _PROBES)), 0
    if subject.null is not None:
        null = null_projection(operator.matrix, subject.null)
        noise -= null @ (null.T @ noise)
    elif subject.is_real_form and fitted is not None:
        basis, zero = fitted.basis, np.zeros((subject.n, 1))
        zero[fitted.exact[fitted.eigenvalues[fitted.exact] == 0]] = 1
        noise -= basis.synthesize(zero * basis.analyze(noise))
        unremoved = _FEWEST_MODES  # each mode counts twice
    elif operator.centre == operator.radius:  # a Laplacian whose null vectors are not known
        unremoved = components_of(operator.matrix).max() + 1
    truth = signals = noise / scale
    before, t = 0.0, np.sqrt(10) / 1.01  # in units of 1/width
    longest = _LONGEST if operator.centre == operator.radius else _LONGEST_SERIES
    while width > 0 and t <= longest:
        truth = _diffused(operator, truth, t - before, progress)
        progress.advance()
        if np.vdot(noise, truth * scale) / _PROBES - unremoved < _FEWEST_MODES:
            return
        yield Rung(t / width, signals, truth)
        # This counts the modes that twice the time keeps, which are more than the next rung's.
        if np.sum((truth * scale) ** 2) / _PROBES - unremoved < _FEWEST_MODES:
            return
        before, t = t, t * np.sqrt(10)


def _diffused(operator: Operator, x: Array, t: float, progress: Progress) -> Array:
    """With t in units of one over the width of the spectrum."""
    duration = t / (2 * operator.radius)
    if t > _LONGEST_SERIES:
        return implicit_steps(operator.matrix, x, duration, 8, progress)[0]
    if t > _LONG_SERIES and len(x) > LARGE_GRAPH and factors_cheaply(operator):
        # The signals are smooth by now, so two steps are within 0.3%.
        return implicit_steps(operator.matrix, x, duration, 2, progress)[0]
    series = heat_series(t, 1e-6 if len(x) > LARGE_GRAPH else 1e-10)  # no large fit is near exact
    return operator.polynomials(series[None], x)[:, :, 0]
