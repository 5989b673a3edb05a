"""FastGFT: the fitted transform that users hold."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any, Literal

import numpy as np
from scipy.sparse.linalg import LinearOperator

from .._filtering.demand import Demand
from .._filtering.design import Designer
from .._filtering.guided_interpolation import GuidedInterpolator
from .._filtering.interpolation import Filling, filled
from .._filtering.reference import measured_error, probes_for
from .._filtering.responses import responses_of
from .._filtering.ways import Context
from .._fitting.scales import ScaleErrors
from .._inputs import checks
from .._inputs.adapter import Signal
from .._pickling import restore
from .._runtime import memory
from .._runtime.caching import cached_property
from .._runtime.progress import SILENT
from .._runtime.types import Array
from .._storage import file
from .._storage.contents import TransformData
from .._storage.state import State, data_from, state_of
from .bands import band_stops, by_band, checked_edges, fitted_energies, frequencies_of, over_counts
from .eigenpairs import lowest_modes
from .prepared import PreparedFilter
from .products import adjoint, transform_signal

Order = int | Literal["auto"]


class FastGFT:
    """A fast approximate graph Fourier transform, L ≈ B diag(eigenvalues) B⁻¹.

    Made by `fit`, `fit_matrix` or `load`. It never changes, can be pickled, and is safe to call
    from many threads at once.

    A *signal* has the vertices along ``axis`` and any other axes. It may be an array or a list;
    a dict, Series, DataFrame or xarray DataArray, which is aligned by label; or a Dask array,
    which gives a lazy result.
    float32 and complex64 keep their precision, and all else is computed in float64. NaN
    and infinity are refused unless ``check_finite=False``.

    Examples
    --------
    >>> F = fastgft.fit(fastgft.graphs.sensor(64))
    >>> x = np.arange(64.0)
    >>> np.allclose(F.inverse(F.forward(x)), x)
    True
    """

    def __init__(self, data: TransformData) -> None:
        if not isinstance(data, TransformData):
            raise TypeError("a FastGFT is made by fastgft.fit, fit_matrix or load")
        self._data, self._basis, self._vertices = data, data.fitted.basis, data.matrix.vertices
        dtypes = "dfDF" if data.fitted.is_complex else "df"
        if len(data.fitted.spectrum.pairs):  # their coefficients take a further step
            dtypes = ""
        self._plain = [((self._basis.n,), np.dtype(dtype)) for dtype in dtypes]
        # One signal goes straight to the product, since every microsecond of Python shows.
        self._one = (
            self._basis.apply_dense if self._basis.dense_is_quicker(1) else self._basis.apply_to_one
        )

    @cached_property
    def _designer(self) -> Designer:
        return Designer(self._data.matrix, self._data.fitted, self.error)

    @cached_property
    def _plain_designer(self) -> Designer:
        """For the functions that take a transform in place of its graph."""
        return Designer(self._data.matrix)

    @cached_property
    def _interpolator(self) -> GuidedInterpolator:
        return GuidedInterpolator(self._data.fitted, self._data.matrix)

    def __reduce__(self) -> tuple[Any, ...]:
        return restore, ("FastGFT", state_of(self._data))

    @classmethod
    def _from_state(cls, state: State) -> "FastGFT":
        return cls(data_from(state))

    def __repr__(self) -> str:
        report, dense = self._data.report, self._dense_flops
        parts = [
            f"{self.n_vertices} vertices",
            "directed" if self.directed else "undirected",
            self._basis.description,
            f"{self.n_exact_modes} exact mode{'s' * (self.n_exact_modes != 1)}",
            f"{self.flops} flops ({100 * self.flops / dense:.3g}% of dense)",
            f"error {self.error:.3g}{' (estimated)' * (not report.error_is_exact)}",
        ]
        if report.worst_scale_error is not None and np.isfinite(report.worst_scale_error):
            parts.append(f"worst-scale error {report.worst_scale_error:.3g}")
        if self.condition != 1:
            estimated = " (estimated)" * (not report.condition_is_exact)
            parts.append(f"condition {self.condition:.3g}{estimated}")
        return f"FastGFT({', '.join(parts)})"

    @property
    def _dense_flops(self) -> int:
        return (8 if self._data.matrix.is_complex else 2) * self.n_vertices**2

    @cached_property
    def _eigenvalues(self) -> Array:
        values = self._data.fitted.eigenvalues.copy()
        values.setflags(write=False)
        return values

    @property
    def eigenvalues(self) -> Array:
        """Ascending, by modulus if complex; coefficient k belongs to eigenvalue k. Read-only."""
        return self._eigenvalues

    @property
    def error(self) -> float:
        """‖L − L̄‖_F / ‖L‖_F, measured through this transform, exact modes included."""
        return self._data.report.error

    @property
    def error_is_exact(self) -> bool:
        """False if `error` was estimated from random probes, to within 2%."""
        return self._data.report.error_is_exact

    @property
    def worst_scale_error(self) -> float:
        """The largest of `scale_errors`, or NaN if the graph is too small to have any.

        A multiscale fit knows it. Any other measures it when first asked, and keeps it.
        """
        if (known := self._data.report.worst_scale_error) is not None:
            return known
        return float(max(self.scale_errors()[1], default=np.nan))

    @property
    def condition(self) -> float:
        """The basis's condition number in the 2-norm; 1 if it is orthonormal."""
        return self._data.report.condition

    @property
    def condition_is_exact(self) -> bool:
        """False if `condition` was estimated, from below, by Lanczos iterations."""
        return self._data.report.condition_is_exact

    @property
    def flops(self) -> int:
        """Operations in `forward` of one real signal, counted as in the paper (dense: 2n²).

        For a complex basis they are real operations on a complex signal (dense: 8n²).
        """
        return self._basis.flops + 4 * len(self._data.fitted.spectrum.pairs)

    @property
    def n_transforms(self) -> int:
        """The number of steps in the chain: G-transforms or T-transforms."""
        return len(self._basis.chain)

    @property
    def n_exact_modes(self) -> int:
        """How many of the lowest eigenpairs were made exact."""
        return len(self._data.fitted.exact)

    @property
    def n_vertices(self) -> int:
        """The length of a signal."""
        return self._vertices.n

    @property
    def directed(self) -> bool:
        """Whether the graph is directed, or the matrix not symmetric."""
        return self._data.report.directed

    @property
    def nodes(self) -> list[Any]:
        """The vertices' labels in the order of a signal: ``list(G)`` for a NetworkX graph."""
        return self._vertices.nodes

    @property
    def history(self) -> Array:
        """The chain's objective ‖L − L̄‖²_F after each stage that lowered it.

        For a multiscale fit, a complex matrix or over 5,000 vertices, it is the fit's own estimate.
        For an undirected graph's random-walk Laplacian it is that of the normalized one.
        """
        return np.array(self._data.report.history)

    @property
    def method(self) -> str:
        """The method that found the chain, which is never ``"auto"``.

        Where a plainer method than the one asked for gave an exact or a truer chain, it is that.
        """
        return self._data.report.method

    @property
    def laplacian(self) -> str | None:
        """The kind of Laplacian, or None after `fit_matrix`."""
        return self._data.report.laplacian

    def forward(
        self, x: Any, axis: int = 0, *, check_finite: bool = True, out: Array | None = None
    ) -> Any:
        """The Fourier coefficients of a signal.

        Parameters
        ----------
        x : signal
            One value for each vertex, or many such signals.
        axis : int
            The axis that runs over the vertices.
        check_finite : bool
            False skips the search for NaN and infinity.
        out : array, optional
            Where to write the result. It must have the result's shape and type, and share no memory
            with the input. That saves a batch the time of touching fresh memory.

        Returns
        -------
        array
            The shape of ``x``. Coefficient k belongs to ``eigenvalues[k]``.

        Raises
        ------
        ValueError
            If the signal's length or labels do not match the graph, or it is not finite.

        Notes
        -----
        This is B⁻¹x for the fitted basis B, which is Bᵀx if B is orthonormal. It takes `flops`
        operations, where a dense basis takes 2n².

        Beyond the exact modes, a single coefficient is not the true one and cannot be compared
        between two fits. Sums over a band can, as `band_energy` gives them.

        Examples
        --------
        >>> F = fastgft.fit(fastgft.graphs.sensor(64))
        >>> np.abs(F.forward(np.ones(64))).round(8)[:3]  # a constant has only the lowest frequency
        array([8., 0., 0.])
        """
        plain = type(x) is np.ndarray and (x.shape, x.dtype) in self._plain
        if plain and out is None and axis == 0:
            return self._one(x, False, check_finite)
        signal = Signal(x, axis, self._vertices)
        return transform_signal(signal, self._data, False, check_finite, out)

    def inverse(
        self, x_hat: Any, axis: int = 0, *, check_finite: bool = True, out: Array | None = None
    ) -> Any:
        """The signal that has these Fourier coefficients.

        Parameters
        ----------
        x_hat : array
            Coefficients in the order of `eigenvalues`.
        axis, check_finite, out
            As for `forward`.

        Returns
        -------
        array
            In the order of `nodes`. It is complex if the basis is.

        Raises
        ------
        ValueError
            If the length is wrong, or a coefficient is not finite.
        TypeError
            If the coefficients carry labels.

        Notes
        -----
        This is Bx̂. It undoes `forward` to rounding, whatever the error of the fit.
        """
        plain = type(x_hat) is np.ndarray and (x_hat.shape, x_hat.dtype) in self._plain
        if plain and out is None and axis == 0:
            return self._one(x_hat, True, check_finite)
        signal = Signal(x_hat, axis, self._vertices, "coefficients")
        return transform_signal(signal, self._data, True, check_finite, out)

    def prepare(self, h: Any, order: Order = "auto", *, tol: float | None = None) -> PreparedFilter:
        """Design a filter or a bank once, so that a loop need not pay for it.

        Parameters
        ----------
        h, order, tol
            As for `filter`.

        Returns
        -------
        PreparedFilter
            Call it on signals.

        Raises
        ------
        ValueError, TypeError
            For a bad filter or option.

        Examples
        --------
        >>> F = fastgft.fit(fastgft.graphs.sensor(64))
        >>> smooth = F.prepare(lambda lam: np.exp(-lam))
        >>> np.allclose(smooth(np.ones(64)), 1)
        True
        """
        return self._prepared(h, Demand.checked(order, tol))

    def _prepared(self, h: Any, demand: Demand) -> PreparedFilter:
        plan = self._designer.checked_plan(responses_of(h), demand)
        return PreparedFilter(self._data.matrix, plan, self._data)

    def filter(
        self,
        x: Any,
        h: Any,
        order: Order = "auto",
        *,
        tol: float | None = None,
        axis: int = 0,
        check_finite: bool = True,
    ) -> Any:
        """Filter a signal: scale each of its frequencies λ by h(λ).

        Parameters
        ----------
        x, axis, check_finite
            As for `forward`.
        h : function, array of n gains, PyGSP Filter, or list of these
            A function of the eigenvalues, written for an array or for one number. One that depends
            on the whole array, such as ``lam / lam[1]``, counts as its gains at `eigenvalues`.
            Gains go through the transform alone. A bank of several filters adds a last axis.
        order : int or "auto"
            ``"auto"`` takes the cheapest way that reaches ``tol``. 0 is the transform alone,
            ``inverse(h(eigenvalues) * forward(x))``. K adds a polynomial of that degree.
        tol : float, optional
            The relative error on white noise that each filter must reach; not with an integer
            ``order``. By default 1e-3, or less where a polynomial of degree 30 would leave less or
            a smooth signal needs it.

        Returns
        -------
        array
            In the order of `nodes`. A pandas signal gives a pandas result, if that has at most
            two axes.

        Raises
        ------
        ValueError
            For a bad signal, or a kernel that returns the wrong shape or non-finite values.

        Warns
        -----
        AccuracyWarning
            If the tolerance is out of reach at a sensible cost, as for an ideal filter whose jump
            lies above thousands of modes, or beyond the precision of a float32 signal.

        Notes
        -----
        The result is h(L)x ≈ p(L)x + B (h − p)(λ̄) B⁻¹x, with p a polynomial of the true Laplacian
        and λ̄ the fitted eigenvalues. Either term may be absent, and on a small graph the exact
        basis may stand in for B. For most functions the default is p alone, which `prepare` gives
        without a fit.

        Examples
        --------
        >>> G = fastgft.graphs.sensor(64)
        >>> G.estimate_lmax()
        >>> fastgft.fit(G).filter(np.ones(64), pygsp.filters.MexicanHat(G, Nf=6)).shape
        (64, 6)
        """
        return self.prepare(h, order, tol=tol)(x, axis=axis, check_finite=check_finite)

    def synthesize(
        self,
        w: Any,
        bank: Any,
        order: Order = "auto",
        *,
        tol: float | None = None,
        axis: int = 0,
        check_finite: bool = True,
    ) -> Any:
        """A bank's synthesis, which undoes `filter` for a tight frame.

        Parameters
        ----------
        w : signal
            With one slice of the last axis for each filter, as `filter` returns it.
        bank : function, array of n gains, PyGSP Filter, or list of these
            As for `filter`.
        order, tol, axis, check_finite
            As for `filter`.

        Returns
        -------
        array
            Σ_f h_f(L) w[..., f]. Complex kernels are conjugated.

        Raises
        ------
        ValueError
            For a bad signal, or a last axis that does not match the bank.

        Notes
        -----
        With ``order=0`` on both sides, a tight frame reconstructs to rounding.
        """
        return self.prepare(bank, order, tol=tol).synthesize(
            w, axis=axis, check_finite=check_finite
        )

    def atoms(
        self, h: Any, vertices: Any, order: Order = "auto", *, tol: float | None = None
    ) -> Array:
        """The filters localised at some vertices: `filter` of a unit impulse at each.

        Parameters
        ----------
        h, order, tol
            As for `filter`.
        vertices : label, or list of labels
            From `nodes`. A list adds an axis before the bank's.

        Returns
        -------
        array
            The atoms. PyGSP's ``localize`` gives √n times as much.

        Raises
        ------
        ValueError
            For an unknown label.

        Examples
        --------
        >>> F = fastgft.fit(fastgft.graphs.sensor(64))
        >>> F.atoms([np.sin, np.cos, np.tanh], [5, 9]).shape
        (64, 2, 3)
        """
        return self.prepare(h, order, tol=tol).atoms(vertices)

    def filter_error(self, h: Any, order: Order = "auto", *, tol: float | None = None) -> float:
        """Measure the relative error of `filter` on white noise, over all filters of a bank.

        Parameters
        ----------
        h, order, tol
            As for `filter`.

        Returns
        -------
        float
            ‖result − truth‖ / ‖truth‖.

        Raises
        ------
        ValueError
            Where no reference is meaningful: for an array of gains, or for a kernel that is not
            analytic on a directed graph whose eigenvectors are ill conditioned.

        Notes
        -----
        The truth does not use the fitted basis. For real eigenvalues it comes from a dense
        eigendecomposition, or above 3,200 rows from Lanczos iterations. For a directed Laplacian
        and an analytic kernel it comes from Arnoldi iterations, at any size. Where those fail, the
        kernel's whole Taylor series is summed. That is the filter's own series, so it checks where
        the series was cut but not its coefficients. Any other kernel needs the true eigenvectors:
        at most 2,000, with a condition number under 1e10. All this takes seconds.
        """
        matrix, responses = self._data.matrix.real_form, responses_of(h)
        probes = probes_for(matrix.n)
        plan = self._designer.plan(responses, Demand.checked(order, tol))
        result = plan.analyze(probes, Context(self._data.fitted.real_form, matrix.operator))
        return measured_error(result, probes, responses, matrix)

    def scale_errors(self) -> tuple[Array, Array]:
        """Measure how true the transform is at each scale, from the widest to the narrowest.

        `error` says little about low frequencies, where real signals live. The largest of these
        errors, the *worst-scale error*, does.

        Returns
        -------
        frequencies : array
            1/t for each of a ladder of heat kernels exp(−tλ), in steps of √10. For a symmetric
            matrix the last still keeps about four modes, so a tiny graph may have none. For a
            directed Laplacian, t runs from 1 to 1,000 over the mean out-degree, and on up to 10⁸
            while about half a mode is left beside the null vectors.
        errors : array
            The relative error of the transform alone (``order=0``) on each kernel.

        Raises
        ------
        ValueError
            If the matrix is neither symmetric nor like a Laplacian, so that heat may grow.

        Notes
        -----
        The signals are white noise, without the null vectors if the matrix is symmetric. The truth
        is a converged series in the matrix itself. On 100,000 vertices that takes some seconds.

        Examples
        --------
        >>> frequencies, errors = fastgft.fit(fastgft.graphs.sensor(200)).scale_errors()
        >>> bool(errors.max() < 0.1)
        True
        """
        if self._data.report.scales is None:
            scales = self._scale_ladder()
            self._data = replace(self._data, report=self._data.report.with_scales(scales))
        frequencies, errors = np.array(self._data.report.scales).reshape(-1, 2).T
        return frequencies, errors

    def _scale_ladder(self) -> Iterator[tuple[float, float]]:
        return ScaleErrors(self._data.matrix, SILENT).one_by_one(self._data.fitted)

    def modes(self, k: int) -> tuple[Array, Array]:
        """The k lowest eigenvalues and eigenvectors of the true matrix, not of the fit.

        Parameters
        ----------
        k : int
            How many. Up to `n_exact_modes` they are known already; more are computed.

        Returns
        -------
        eigenvalues : array, (k,)
            Ascending, by modulus if complex.
        vectors : array, (n, k)
            Orthonormal for a symmetric or Hermitian matrix. With masses, or the random-walk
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
        return lowest_modes(self._data, checks.whole_number(k, "k", 1))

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
            the first band holds the zero frequencies, and the rest are octaves that cover all.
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
        edges = checked_edges(edges, frequencies_of(self.eigenvalues))
        signal = Signal(x, axis, self._vertices)
        energy = by_band(signal, fitted_energies, len(edges) - 1, self._data, edges)
        if checks.flag(per_mode, "per_mode"):
            energy = over_counts(
                energy, np.diff(band_stops(frequencies_of(self.eigenvalues), edges))
            )
        return edges, energy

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
            sensor with a gap. By default that is an error.

        Returns
        -------
        array
            In the order of `nodes`, and labelled if ``x`` is pandas or xarray. It is complex
            if the matrix is.

        Raises
        ------
        ValueError
            If a component of the graph has no known value, a value is infinite, or the matrix is
            not positive semidefinite, as a directed graph's usual Laplacian is not.

        Notes
        -----
        The result y minimises ‖mask·(y − x)‖² + tau·yᵀLy, so it solves (mask + tau·L)y = mask·x.
        With masses, or the random-walk Laplacian, it solves that same equation.
        Conjugate gradients use the true L and the transform only guides them, so a poor fit costs
        time and not accuracy. If they stall, as they do when the weights span many orders of
        magnitude, the system is factored.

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

    def basis(self) -> Array:
        """The fitted basis B as a dense array.

        Returns
        -------
        array, (n, n)
            One approximate eigenvector a column.

        Raises
        ------
        TooLargeError
            If it cannot fit in memory.
        """
        n = self.n_vertices
        memory.require(
            n * n * (80 if self._data.fitted.is_complex else 16),
            f"the dense {n:,} × {n:,} basis",
            "use forward, inverse or as_operator; inverse of a unit vector gives one column",
        )
        return self.inverse(np.eye(n))

    def as_operator(self) -> LinearOperator:
        """`forward` for SciPy's solvers and for PyLops.

        Returns
        -------
        scipy.sparse.linalg.LinearOperator
            B⁻¹, with its true adjoint.
        """
        back = partial(adjoint_of, self, axis=0, backward=False)
        return LinearOperator(
            shape=(self.n_vertices, self.n_vertices),
            matvec=self.forward,
            matmat=self.forward,
            rmatvec=back,
            rmatmat=back,
            dtype=complex if self._data.fitted.is_complex else float,
        )

    def save(self, path: str | PathLike[str]) -> None:
        """Write everything to one ``.npz`` file, for `load`.

        Parameters
        ----------
        path : path
            Used exactly as given. A failed save leaves any old file there whole.

        Raises
        ------
        OSError
            If the path cannot be written.
        TypeError
            If a vertex label is of a type that only pickle could keep.
        """
        file.write(self._data, path)


def adjoint_of(F: FastGFT, y: Any, axis: int, backward: bool) -> Array:
    """The conjugate transpose of `FastGFT.forward`, or if ``backward`` of `FastGFT.inverse`.

    A pickle of `FastGFT.as_operator` names this function, so it must stay here.
    """
    return Signal(np.asarray(y), axis, F._vertices).map(adjoint, F._data.fitted, backward)


def load(path: str | PathLike[str]) -> FastGFT:
    """Open a file written by `FastGFT.save`. Nothing in it is executed.

    Parameters
    ----------
    path : path
        A file from this release or an earlier one.

    Returns
    -------
    FastGFT
        A transform with the same results as the one saved.

    Raises
    ------
    ValueError
        If the file is truncated, altered, from a newer release or not a saved transform.
    """
    return FastGFT(file.read(path))
