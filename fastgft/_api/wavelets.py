"""`wavelets`: a tight frame of octaves in one call, and denoising with it."""

import uuid
from itertools import islice
from typing import Any

import numpy as np

from .._filtering.denoising import Denoiser
from .._filtering.noise_level import NoiseLevel
from .._filtering.octaves import frame, modes_left, top_of
from .._filtering.plan import Plan
from .._filtering.responses import responses_of
from .._filtering.subject import Demand
from .._inputs import checks, lazy
from .._inputs.axes import along_axis, vertex_axis
from .._inputs.signals import as_signal
from .._inputs.vertices import is_xarray, labelled_like
from .._linalg.null_space import null_projection
from .._pickling import restore
from .._runtime.errors import NonFiniteSignalError
from .._runtime.progress import Progress, reporting
from .._runtime.types import Array, is_instance
from .._storage.contents import GraphData
from .._storage.state import State, graph_from, graph_state
from .prepared import PreparedFilter
from .problems import problem_of, require_real_spectrum
from .unfitted import UnfittedFilters, unfitted_filters

_FEW_MODES = 4
# Each further octave lengthens the polynomials by √2. These have degrees near 5,000 and 60,000.
_DEEPEST_UNASKED, _DEEPEST = 20, 27
# Denoising leaves this share of the modes as they are, and with them as much of the noise.
_UNTOUCHED = 0.001


class Wavelets(PreparedFilter):
    """A tight frame: a low-pass, and then one band for each octave. Made by `wavelets`.

    Calling it gives a signal's coefficients, with the bands along a new last axis from low to
    high, and `synthesize` puts the signal together again.
    """

    def __init__(self, data: GraphData, plan: Plan, denoising_depth: int) -> None:
        super().__init__(data, plan)
        self._octaves = frame(top_of(data.operator), plan.count - 1)
        self._denoising_depth = denoising_depth
        # Made when first needed, for real signals and for complex ones.
        self._denoisers: dict[bool, Denoiser] = {}
        self._noise_levels: dict[bool, NoiseLevel] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        own = {"plan": self._plan.state(), "denoising_depth": self._denoising_depth}
        return restore, ("Wavelets", graph_state(self._data) | own)

    @classmethod
    def _from_state(cls, state: State) -> "Wavelets":
        data = graph_from(state, len(state["matrix_indptr"]) - 1)
        return cls(data, Plan.from_state(state["plan"]), state["denoising_depth"])

    @property
    def kernels(self) -> list[Any]:
        """Each filter's gain as a function of the eigenvalues. Their squares add up to 1."""
        return list(self._octaves)

    @property
    def frequencies(self) -> Array:
        """The middle of each band, and first that of the range which the low-pass keeps."""
        return np.array([octave.middle for octave in self._octaves])

    def denoise(self, y: Any, sigma: Any = None, *, axis: int = 0) -> Any:
        """Remove white noise from a signal, and keep its edges and peaks.

        Parameters
        ----------
        y : signal
            One signal or a batch. The noise is taken to be added, Gaussian, independent from
            vertex to vertex, and equally strong at all of them.
        sigma : float or array, optional
            The noise's standard deviation, or one for each signal. By default it is estimated from
            each signal's smoothest regions. A signal that is rough everywhere looks like noise, so
            it needs ``sigma``.
        axis : int
            The axis that runs over the vertices.

        Returns
        -------
        array
            Shaped and labelled like ``y``.

        Raises
        ------
        ValueError, TypeError
            For a bad signal, or a ``sigma`` that is negative, not finite or of the wrong shape.

        Notes
        -----
        Small coefficients are shrunk, in each band as much as minimises Stein's unbiased estimate
        of the squared error. The first call also measures the atoms' norms, so it takes longer.

        Examples
        --------
        >>> G = fastgft.graphs.sensor(1000)
        >>> clean = np.sign(G.coords[:, 0] - 0.5)
        >>> noisy = clean + np.random.default_rng(0).normal(0, 0.5, 1000)
        >>> bool(np.std(fastgft.wavelets(G).denoise(noisy) - clean) < 0.25)
        True
        """
        vertices = self._data.vertices
        if is_xarray(y):
            y = vertices.in_order(y, axis)
            return labelled_like(y, self.denoise(y.data, sigma, axis=axis))
        if is_instance(sigma, "pandas", "Series") and is_instance(y, "pandas", "DataFrame"):
            sigma = sigma.reindex(y.axes[1 - axis % 2])
        given = y if lazy.is_lazy(y) else vertices.signal(y, axis)
        axis = vertex_axis(given.shape, axis, vertices.n)
        sigmas = None if sigma is None else _checked_sigma(sigma, given.shape, axis)
        if lazy.is_lazy(y):
            task = lazy.as_task(self, uuid.uuid4().hex)
            return lazy.map_signals(_denoised_block, y, axis, vertices.n, task, each=sigmas)
        with reporting("auto") as progress:
            result = along_axis(self._denoised, given, axis, vertices.n, sigmas, progress)
        return vertices.label_like(y, result, axis, same_columns=True)

    def _denoised(self, y: Array, sigmas: Array | None, progress: Progress) -> Array:
        if not np.isfinite(y).all():
            raise NonFiniteSignalError(hint="")
        operator, is_complex = self._data.operator, y.dtype.kind == "c"
        if operator.radius == 0 or y.size == 0:
            return y.copy()
        centred = _without_background(y.astype(np.result_type(y, float)), operator.matrix)
        if sigmas is None:
            if is_complex not in self._noise_levels:
                self._noise_levels[is_complex] = NoiseLevel(operator.matrix, is_complex)
            sigmas = self._noise_levels[is_complex](centred)
        if is_complex not in self._denoisers:
            depth = self._denoising_depth
            self._denoisers[is_complex] = Denoiser(operator, depth, is_complex, progress)
        denoiser, sigmas = self._denoisers[is_complex], sigmas.ravel() * centred.any(axis=0)
        progress.phase("denoising", denoiser.terms * y.shape[1] * (1 + is_complex))
        return (y - denoiser.noise_in(centred, sigmas, progress)).astype(y.dtype)


def _denoised_block(y: Any, axis: int, bank: Wavelets, sigmas: Array | None = None) -> Array:
    return along_axis(bank._denoised, as_signal(y), axis, y.shape[axis], sigmas, Progress())


def _without_background(y: Array, laplacian: Any) -> Array:
    """Less each signal's median, unless a constant is rough to this Laplacian and y lacks one."""
    median = np.median(y.real, axis=0)
    centred = y - (median + 1j * np.median(y.imag, axis=0) if y.dtype.kind == "c" else median)
    after, before = (np.abs(laplacian @ x).sum(axis=0) for x in (centred, y))
    return np.where(after <= 1.01 * before, centred, y)


def _checked_sigma(sigma: Any, shape: tuple[int, ...], axis: int) -> Array:
    """One for each signal, with an axis of length 1 in place of the vertices'."""
    sigmas, batch = np.asarray(sigma), shape[:axis] + shape[axis + 1 :]
    if sigmas.dtype.kind not in "iuf":
        raise TypeError(f"sigma must be a real number, or one for each signal, not {sigma!r}")
    if not (np.isfinite(sigmas) & (sigmas >= 0)).all():
        raise ValueError(f"sigma must be finite and not negative, not {sigma}")
    try:
        return np.expand_dims(np.broadcast_to(sigmas.astype(float), batch), axis)
    except ValueError:
        raise ValueError(
            f"sigma must be one number, or one for each signal in the shape {batch}, not of shape "
            f"{sigmas.shape}; it cannot differ between vertices"
        ) from None


def wavelets(
    graph: Any,
    n_filters: int | None = None,
    *,
    tol: float | None = None,
    laplacian: str | None = None,
    q: float | None = None,
    weight: Any = "weight",
    mass: Any = None,
) -> Wavelets:
    """Spectral wavelets for a graph: a tight frame with one band for each octave. It needs no fit.

    Parameters
    ----------
    graph, laplacian, q, weight, mass
        As for `fit`. The Laplacian must have real eigenvalues.
    n_filters : int, optional
        The low-pass and the bands together, from 2 to 28. By default the bands go down until the
        low-pass keeps about four modes beside the constant ones, but for at most 20 octaves.
    tol : float, optional
        As for `FastGFT.filter`. Reconstruction is about as accurate.

    Returns
    -------
    Wavelets
        Call it on signals.

    Raises
    ------
    ValueError, TypeError
        For a bad graph or option, or a directed graph's plain Laplacian.

    Warns
    -----
    AccuracyWarning
        If the tolerance is out of reach at a sensible cost.

    Examples
    --------
    >>> G = fastgft.graphs.sensor(500)
    >>> W, x = fastgft.wavelets(G, 6), G.coords[:, 0]
    >>> W(x).shape, np.allclose(W.synthesize(W(x)), x, atol=1e-3)
    ((500, 6), True)
    """
    demand = Demand.checked("auto", tol)
    if n_filters is not None and checks.whole_number(n_filters, "n_filters", 2) > _DEEPEST + 1:
        raise ValueError(f"n_filters must be at most {_DEEPEST + 1}, not {n_filters}")
    problem, nodes = problem_of(graph, laplacian, weight, q, mass)
    require_real_spectrum(problem.symmetric, "wavelets need")
    if not problem.is_like_a_laplacian:
        raise ValueError("wavelets need a matrix with no negative eigenvalue, and this has one")
    filters = unfitted_filters(problem, nodes, graph)
    left = _modes_left(filters, _DEEPEST_UNASKED if n_filters is None else int(n_filters) - 1)
    depth = len(left) if n_filters is None else int(n_filters) - 1
    kernels = frame(top_of(filters.data.operator), depth)
    plan = filters.designer.checked_plan(responses_of(kernels), demand)
    denoising_depth = min(len(left), 1 + sum(count > _UNTOUCHED * problem.n for count in left))
    return Wavelets(filters.data, plan, denoising_depth)


def _modes_left(filters: UnfittedFilters, deepest: int) -> list[float]:
    """In the low-pass at each depth from 1 on, until they are few."""
    subject, few, left = filters.designer.subject, float(_FEW_MODES), []
    if subject.is_real_form and filters.null is not None:  # whose null vectors are counted too
        nulls = null_projection(filters.data.operator.matrix, filters.null).shape[1]
        few += nulls + np.sqrt(nulls)
    with reporting("auto") as progress:
        for count in islice(modes_left(subject.operator, subject.density, progress), deepest):
            left.append(count / (1 + subject.is_real_form))
            if left[-1] <= few or subject.operator.radius == 0:
                break
    return left
