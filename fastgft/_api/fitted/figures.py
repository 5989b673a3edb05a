"""What a transform tells of itself: its size, its cost and its errors."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..._chains.basis import Basis
from ..._fitting.scales import ScaleErrors
from ..._inputs.vertices import Vertices
from ..._runtime.caching import cached_property
from ..._runtime.progress import SILENT
from ..._runtime.types import Array
from ..._storage.contents import TransformData
from ..laplacian import Laplacian


class Figures:
    _data: TransformData
    _basis: Basis
    _vertices: Vertices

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
            parts.append(f"condition {self._condition_in_words}")
        return f"FastGFT({', '.join(parts)})"

    @property
    def _condition_in_words(self) -> str:
        number = f"{self.condition:.3g}{' (estimated)' * (not self.condition_is_exact)}"
        weights = "degrees" if self._data.report.laplacian == "random_walk" else "masses"
        why = f" only because the {weights} differ: it is orthonormal under them"
        return number + why * self._basis.kind.orthonormal

    @cached_property
    def _laplacian(self) -> Laplacian:
        """For all that needs no transform. A new fit is given the one that it was made from."""
        data = self._data
        return Laplacian._around(data.matrix.before_the_fit(data.lmax, data.is_lmax_given))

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
        """False if `error` was estimated from random probes; for a fit, to within 2%."""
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
        """The basis's condition number in the 2-norm; 1 if it is orthonormal.

        That norm counts all vertices alike. So a basis that is orthonormal under masses m, or under
        a random walk's degrees, has √(max m / min m), which is no fault of the fit.
        """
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
    def is_exact(self) -> bool:
        """Whether every mode is true, as after `exact`."""
        return self.n_exact_modes == self.n_vertices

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
