"""True modes, spectra and gaps, as methods of a transform."""

from typing import Any, Literal

import numpy as np

from ..._chains.dense import DenseBasis
from ..._filtering.signals.interpolation import Filling, Interpolator, filled
from ..._filtering.signals.surrogates import surrogates_of, with_values_of
from ..._inputs import checks
from ..._inputs.adapter import Signal
from ..._runtime import memory
from ..._runtime.caching import cached_property
from ..._runtime.progress import reporting
from ..._runtime.types import Array
from ..bands import (
    band_edges,
    band_stops,
    by_band,
    fitted_energies,
    frequencies_of,
    over_counts,
)
from ..eigenpairs import lowest_modes
from ..matrices import require_real_spectrum
from ..modes_result import Modes
from .figures import Figures


class Analysis(Figures):
    @cached_property
    def _interpolator(self) -> Interpolator:
        return Interpolator(self._laplacian._matrix)

    def modes(self, k: int) -> Modes:
        """The k lowest eigenvalues and eigenvectors of the true matrix, not of the fit.

        Parameters
        ----------
        k : int
            How many. Up to `n_exact_modes` they are known already; more are computed.

        Returns
        -------
        Modes
            The pair of the eigenvalues, which ascend by modulus, and the vectors, (n, k). Those are
            orthonormal for a symmetric or Hermitian matrix. With masses, or the random-walk
            Laplacian's degrees, they are so under those weights. The exact modes have the signs
            that `forward` gives them. Any other has the first of its largest entries positive, as
            those of a new fit by G-transforms have too.

        Raises
        ------
        ValueError
            If ``k`` is out of range.
        numpy.linalg.LinAlgError
            If the eigensolver does not converge.

        Warns
        -----
        AccuracyWarning
            If a matrix that is not symmetric has modes that are too ill-conditioned to trust.

        Notes
        -----
        Each residual ‖Lu − λu‖ is at most 1e-12 times the largest eigenvalue. The solver is block
        Lanczos, on a polynomial of L or on its inverse, whichever is cheaper. If L is not
        symmetric it is Arnoldi's method, and residuals are at most 1e-9 of L's norm. No n × n array
        is formed, unless n is small or k is a large share of it.

        Examples
        --------
        >>> F = fastgft.fit(fastgft.graphs.sensor(400))
        >>> eigenvalues, vectors = F.modes(50)
        >>> vectors.shape
        (400, 50)
        """
        return lowest_modes(self._data, self._laplacian._matrix, checks.whole_number(k, "k", 1))

    def band_energy(
        self, x: Any, edges: Any = None, *, axis: int = 0, per_mode: bool = False
    ) -> tuple[Array, Any]:
        """A signal's energy in each band of frequency, as this transform sees it.

        Parameters
        ----------
        x, axis
            As for `forward`.
        edges : array, optional
            Increasing frequencies that bound the bands, as for ``numpy.histogram``. By default
            the first band holds the zero frequencies, and the rest are octaves that cover the true
            spectrum, as for `fastgft.band_energy`.
        per_mode : bool
            True divides each band's energy by its count of modes, which gives a power spectral
            density. A band with no modes gives 0.

        Returns
        -------
        edges : array
            One more than there are bands.
        energy : array
            Σ |coefficient|² in each band. The bands come first, and then the other axes of ``x``.

        Raises
        ------
        ValueError
            For a bad signal, or edges that do not increase.

        Warns
        -----
        AccuracyWarning
            If a band is probably off by more than a factor of two, as the high bands of a smooth
            signal on a mesh are. `fastgft.band_energy` gives the truth. Shears have no such check.

        Notes
        -----
        For an orthonormal or unitary basis, bands that cover the spectrum add up to ‖x‖². With
        masses m they add up to Σ mᵢ|xᵢ|²; the random-walk Laplacian's are the degrees over their
        mean. Shears give modes that overlap and differ in length, so there the bands only show
        where the coefficients are large. A complex eigenvalue's frequency is its modulus.

        Examples
        --------
        >>> F = fastgft.fit(fastgft.graphs.sensor(64))
        >>> edges, energy = F.band_energy(np.ones(64))
        >>> energy.round(8)[:3]
        array([64.,  0.,  0.])
        """
        matrix, signal = self._laplacian._matrix, Signal(x, axis, self._vertices)
        edges, limits = band_edges(edges, matrix, self.eigenvalues)
        stops = band_stops(frequencies_of(self.eigenvalues), limits, matrix)
        energy = by_band(signal, fitted_energies, len(edges) - 1, self._data, edges, stops)
        if checks.flag(per_mode, "per_mode"):
            energy = over_counts(energy, np.diff(stops))
        return edges, energy

    def surrogates(
        self,
        x: Any,
        count: int,
        *,
        method: Literal["signs", "rotations"] = "signs",
        match_values: bool = False,
        seed: int | None = 0,
    ) -> Any:
        """Random signals that are as smooth as ``x``: they have its power spectrum.

        They are a null model. To see whether ``x`` goes with another signal by more than chance,
        compare their correlation with those that its surrogates give.

        Parameters
        ----------
        x : signal
            One signal.
        count : int
            How many to make.
        method : {"signs", "rotations"}
            ``"signs"`` gives each coefficient a random sign, and turns those of a repeated
            eigenvalue at random. ``"rotations"`` turns them within groups of 1, 3, 5, … modes, as
            on a sphere. That keeps only each group's energy, and gives more varied signals.
        match_values : bool
            True gives each surrogate the very values of ``x``, in its own order of ranks. The
            spectrum is then only about the same.
        seed : int or None
            For the random numbers.

        Returns
        -------
        array, (n, count)
            In the order of `nodes`.

        Raises
        ------
        ValueError, TypeError
            For a bad signal or option, or a transform that is fitted or has complex eigenvalues.

        Notes
        -----
        The part of ``x`` at the frequency zero stays as it is. That is its mean on each component,
        under the masses if there are any; a normalized Laplacian weighs it by the degrees' roots.

        Examples
        --------
        >>> G = fastgft.graphs.sensor(64)
        >>> x, F = G.coords[:, 0], fastgft.exact(G)
        >>> np.allclose(np.abs(F.forward(F.surrogates(x, 5))).T, np.abs(F.forward(x)))
        True
        """
        fitted, matrix, n = self._data.fitted, self._laplacian._matrix, self.n_vertices
        count, rng = checks.whole_number(count, "count", 1), checks.random_generator(seed)
        in_shells = checks.one_of(method, "method", ("signs", "rotations")) == "rotations"
        if not self.is_exact:
            raise ValueError(
                "surrogates need the true modes, from fastgft.exact. A fit's higher modes each "
                "cover only a few vertices, so flipping their signs would leave a signal's peaks "
                "where they are, and a test would miss real effects"
            )
        require_real_spectrum(
            matrix.has_real_spectrum and fitted.basis.kind.orthonormal, "surrogates need"
        )
        values = np.asarray(Signal(x, 0, self._vertices).values)
        if values.ndim != 1:
            raise ValueError(f"surrogates takes one signal, not the shape {values.shape}")
        is_complex = values.dtype.kind == "c" or fitted.is_complex
        if checks.flag(match_values, "match_values") and is_complex:
            raise ValueError(
                "match_values needs a real signal and real modes, or there are no ranks"
            )
        if values.dtype.kind == "c" and not fitted.is_complex:
            raise ValueError("surrogates takes a real signal, since the modes are real")
        memory.require(
            8 * (1 + is_complex) * n * count, f"{count:,} surrogates", "make fewer at a time"
        )
        norms = (
            matrix.local_norms(fitted.basis.vectors)
            if isinstance(fitted.basis, DenseBasis)
            else matrix.operator.norm
        )
        wide, result = (
            values.astype(np.result_type(values, float)),
            np.empty(
                (n, count), np.result_type(values, np.complex64 if is_complex else np.float32)
            ),
        )
        with reporting("auto") as progress:
            progress.phase("surrogates", count)
            first = 0
            for some in surrogates_of(wide, count, fitted, matrix.nullity, norms, in_shells, rng):
                result[:, first : first + some.shape[1]] = (
                    with_values_of(values, some) if match_values else some
                )
                first += some.shape[1]
                progress.advance(some.shape[1])
        return result

    def interpolate(
        self,
        x: Any,
        tau: float = 0,
        *,
        tol: float = 1e-9,
        axis: int = 0,
        leave_unreachable: bool = False,
    ) -> Any:
        """Fill a signal's missing values as smoothly as the graph allows.

        Parameters
        ----------
        x : signal
            Gaps are NaN, masked, or labels that a dict or a pandas object leaves out. Each signal
            may have its own.
        tau : float
            0 keeps the known values. More also smooths them, which suits noisy data.
        tol : float
            The residual to reach, relative to that of gaps filled with the mean. Each vertex's
            equation is first divided by its diagonal entry.
        axis : int
            The axis that runs over the vertices.
        leave_unreachable : bool
            True leaves NaN in any component where a signal has no known value, such as an isolated
            sensor with a gap. By default that is an error. On a directed graph that goes for the
            vertices from which no arrows lead to a known value, and arrows to those are ignored.

        Returns
        -------
        array
            In the order of `nodes`, and labelled if ``x`` is pandas or xarray. It is complex
            if the matrix is.

        Raises
        ------
        ValueError
            If no known value can be reached from some vertex, a value is infinite, or the matrix is
            neither a graph's Laplacian nor positive semidefinite.

        Notes
        -----
        The result y minimises ‖mask·(y − x)‖² + tau·yᵀLy, so it solves (mask + tau·L)y = mask·x.
        With masses, or the random-walk Laplacian, it solves that same equation.
        This is `fastgft.interpolate`, and does not use the transform. It runs conjugate gradients,
        and factors the system if they are slow, as they are when few values are known.

        Examples
        --------
        >>> path = np.eye(4, k=1) + np.eye(4, k=-1)
        >>> fastgft.fit(path).interpolate([0, np.nan, np.nan, 3]).round(6)
        array([0., 1., 2., 3.])
        """
        filling = Filling.checked(tau, tol, leave_unreachable)
        signal, is_complex = Signal(x, axis, self._vertices, "gaps"), self._data.matrix.is_complex
        return signal.labelled(
            signal.map(filled, self._interpolator, filling, is_complex=is_complex)
        )
