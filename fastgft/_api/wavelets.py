"""`wavelets`: a tight frame of octaves in one call, and denoising with it."""

from itertools import islice
from typing import Any

import numpy as np

from .._filtering.design import Designer
from .._filtering.kernels.octaves import Octave, frame, modes_left, top_of
from .._filtering.kernels.responses import responses_of
from .._filtering.plan import Plan
from .._filtering.signals.denoising import Denoiser
from .._filtering.signals.noise_level import NoiseLevel, warn_if_phases_roughen, warn_if_too_high
from .._filtering.specification import Specification
from .._inputs import checks
from .._inputs.adapter import Signal
from .._matrix.graph_matrix import GraphMatrix
from .._pickling import restore
from .._runtime.caching import cached_property
from .._runtime.errors import require_finite_signal
from .._runtime.progress import Progress, reporting
from .._runtime.types import Array
from .._storage.state import State
from .latest import designer_of
from .matrices import require_real_spectrum
from .prepared import PreparedFilter, restored_parts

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

    def __init__(self, matrix: GraphMatrix, depth: int | None, designer: Designer | None) -> None:
        """The bank is designed when it is first needed, since denoising has one of its own."""
        super().__init__(matrix, None)
        self._depth, self._designer, self._spec = depth, designer, Specification()
        # Made when first needed, for real signals and for complex ones.
        self._denoisers: dict[bool, tuple[NoiseLevel, Denoiser]] = {}

    @cached_property
    def _octaves(self) -> list[Octave]:
        return frame(top_of(self._operator), self._depth or len(self._modes_left(_FEW_MODES)))

    @cached_property
    def _denoising_depth(self) -> int:
        return len(self._modes_left(max(_FEW_MODES, _UNTOUCHED * self._vertices.n)))

    def _modes_left(self, few: float) -> list[float]:
        """In the low-pass at each depth from 1 on, until they are so few."""
        assert self._designer is not None
        real, left = self._designer.matrix.real_form, []
        with reporting("auto") as progress:
            counts = modes_left(real.operator, real.density, progress)
            for count in islice(counts, self._depth or _DEEPEST_UNASKED):
                left.append(count / real.copies)
                if left[-1] <= few or real.operator.radius == 0:
                    break
        return left

    @cached_property
    def _plan(self) -> Plan:
        assert self._designer is not None
        return self._designer.checked_plan(responses_of(self._octaves), self._spec)

    def __reduce__(self) -> tuple[Any, ...]:
        return restore, ("Wavelets", self._state() | {"denoising_depth": self._denoising_depth})

    @classmethod
    def _from_state(cls, state: State) -> "Wavelets":
        matrix, plan, _ = restored_parts(state)
        bank = cls(matrix, plan.count - 1, None)
        vars(bank).update(_plan=plan, _denoising_depth=state["denoising_depth"])
        return bank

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
            it needs ``sigma``. One that is more than the signal can hold is lowered. A labelled one
            is matched to a DataFrame's columns or an xarray object's other dimensions.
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

        Warns
        -----
        AccuracyWarning
            If ``sigma`` is plainly too high; or without it, if what looks like noise is not white.
            Also if a magnetic Laplacian's phases make the signal look much rougher than it is.

        Notes
        -----
        Values that are exactly equal over a region, such as zeros outside a mask, hold no noise and
        stay as they are. Elsewhere small coefficients are shrunk, in each band as much as minimises
        Stein's unbiased estimate of the squared error. The first call also measures the atoms'
        norms, so it takes longer.

        Examples
        --------
        >>> G = fastgft.graphs.sensor(1000)
        >>> clean = np.sign(G.coords[:, 0] - 0.5)
        >>> noisy = clean + np.random.default_rng(0).normal(0, 0.5, 1000)
        >>> bool(np.std(fastgft.wavelets(G).denoise(noisy) - clean) < 0.25)
        True
        """
        signal = Signal(y, axis, self._vertices)
        sigmas = None if sigma is None else _checked_sigma(sigma, signal)
        return signal.labelled(signal.map(_denoised, self, each=sigmas))

    def _denoised(self, y: Array, given: Array | None, progress: Progress) -> Array:
        require_finite_signal(y, hint="")
        operator, is_complex = self._operator, y.dtype.kind == "c"
        if operator.radius == 0 or y.size == 0:
            return y.copy()
        if is_complex not in self._denoisers:
            denoiser = Denoiser(operator, self._denoising_depth, is_complex, progress)
            self._denoisers[is_complex] = NoiseLevel(operator.matrix, is_complex), denoiser
        if operator.is_complex:
            warn_if_phases_roughen(operator.matrix, y)
        measure, denoiser = self._denoisers[is_complex]
        noise = measure(y)
        most = noise.level * (1 + noise.scatter)
        sigma = noise.level if given is None else np.minimum(given, most)
        progress.phase("denoising", denoiser.terms * y.shape[1] * (1 + is_complex))
        removed, sigma = denoiser.noise_in(noise.signal, sigma, noise.is_in, progress)
        if given is None:
            measure.warn_if_coloured(noise, removed, sigma)
        else:
            warn_if_too_high(noise, given, sigma)
        return (y - removed).astype(y.dtype)


def _denoised(y: Array, bank: Wavelets, sigmas: Array | None = None) -> Array:
    with reporting("auto") as progress:
        return bank._denoised(y, sigmas, progress)


def _checked_sigma(sigma: Any, signal: Signal) -> Array:
    """One for each signal."""
    sigmas, batch = np.asarray(signal.in_batch_order(sigma, "sigma")), signal.batch_shape
    if sigmas.dtype.kind not in "iuf":
        raise TypeError(f"sigma must be a real number, or one for each signal, not {sigma!r}")
    if not (np.isfinite(sigmas) & (sigmas >= 0)).all():
        raise ValueError(f"sigma must be finite and not negative, not {sigma}")
    try:
        return np.broadcast_to(sigmas.astype(float), batch)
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
        As for `prepare`. The Laplacian must have real eigenvalues.
    n_filters : int, optional
        The low-pass and the bands together, from 2 to 28. By default the bands go down until the
        low-pass keeps about four modes beside the constant ones, but for at most 20 octaves.
    tol : float, optional
        As for `FastGFT.filter`. Reconstruction is about as accurate. By default the bank is
        designed only when it is first used, so `Wavelets.denoise` does not wait for that.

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
    spec = Specification.checked("auto", tol)
    if n_filters is not None and checks.whole_number(n_filters, "n_filters", 2) > _DEEPEST + 1:
        raise ValueError(f"n_filters must be at most {_DEEPEST + 1}, not {n_filters}")
    designer = designer_of(graph, laplacian, weight, q, mass)
    matrix = designer.matrix
    require_real_spectrum(matrix.has_real_spectrum, "wavelets need")
    if not matrix.is_semidefinite:
        raise ValueError("wavelets need a matrix with no negative eigenvalue, and this has one")
    bank = Wavelets(matrix, None if n_filters is None else int(n_filters) - 1, designer)
    if tol is not None:  # whoever asks for an accuracy wants the bank, and any warning now
        bank._spec = spec
        _ = bank._plan
    return bank
