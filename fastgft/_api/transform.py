"""FastGFT: the fitted transform that users hold."""

from functools import partial
from os import PathLike
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from .._inputs.adapter import Signal
from .._pickling import restore
from .._runtime import memory
from .._runtime.types import Array
from .._storage import file
from .._storage.contents import TransformData
from .._storage.state import State, data_from, state_of
from .fitted.analysis import Analysis
from .fitted.filtering import Filtering
from .operators import linear_operator
from .products import adjoint, transform_signal


class FastGFT(Filtering, Analysis):
    """A graph Fourier transform, exact or approximate: L ≈ B diag(eigenvalues) B⁻¹.

    Made by `exact`, `fit`, `fit_matrix` or `load`. It never changes, can be pickled, and is safe to
    call from many threads at once.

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
            raise TypeError("a FastGFT is made by fastgft.exact, fit, fit_matrix or load")
        self._data, self._basis, self._vertices = data, data.fitted.basis, data.matrix.vertices
        dtypes = "dfDF" if data.fitted.is_complex else "df"
        if len(data.fitted.spectrum.pairs):  # their coefficients take a further step
            dtypes = ""
        self._plain = [((self._basis.n,), np.dtype(dtype)) for dtype in dtypes]
        # One signal goes straight to the product, since every microsecond of Python shows.
        self._one = (
            self._basis.apply_dense if self._basis.dense_is_quicker(1) else self._basis.apply_to_one
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return restore, ("FastGFT", state_of(self._data))

    @classmethod
    def _from_state(cls, state: State) -> "FastGFT":
        return cls(data_from(state))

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
        dtype = complex if self._data.fitted.is_complex else float
        return linear_operator((self.n_vertices, self.n_vertices), self.forward, back, dtype)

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
