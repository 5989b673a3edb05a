"""`Modes`: some eigenvalues and eigenvectors, with the transform that they make."""

from typing import Any

import numpy as np

from .._inputs.adapter import Signal
from .._inputs.vertices import Vertices
from .._matrix.modes.left import dual_modes
from .._pickling import restore
from .._runtime.caching import cached_property
from .._runtime.errors import require_finite_signal
from .._runtime.types import Array, Sparse, is_sparse
from .._storage.state import State, matrix_from, matrix_state


class Modes(tuple[Array, Array]):
    """The pair ``(eigenvalues, vectors)`` that `modes` returns. It can be pickled.

    Examples
    --------
    >>> low = fastgft.modes(fastgft.graphs.sensor(64), 5, laplacian="random_walk")
    >>> eigenvalues, vectors = low
    >>> np.allclose(low.forward(vectors[:, 3]), [0, 0, 0, 1, 0])
    True
    """

    _mass: Array | Sparse | None
    _vertices: Vertices
    _oblique: tuple[Sparse, float] | None  # a matrix that is not symmetric, and where they lie

    @classmethod
    def _of(
        cls,
        values: Array,
        vectors: Array,
        vertices: Vertices,
        mass: Array | Sparse | None = None,
        oblique: tuple[Sparse, float] | None = None,
    ) -> "Modes":
        modes = cls((values, vectors))
        modes._vertices, modes._mass, modes._oblique = vertices, mass, oblique
        return modes

    def __reduce__(self) -> tuple[Any, ...]:
        mass: Any = self._mass
        state = {
            "pair": tuple(self),
            "nodes": self._vertices.labels,
            "mass": matrix_state(mass) if is_sparse(mass) else mass,
            "oblique": self._oblique and (matrix_state(self._oblique[0]), self._oblique[1]),
        }
        return restore, ("Modes", state)

    @classmethod
    def _from_state(cls, state: State) -> "Modes":
        (values, vectors), mass, oblique = state["pair"], state["mass"], state["oblique"]
        n = len(vectors)
        mass = matrix_from(mass, n) if isinstance(mass, dict) else mass
        oblique = oblique and (matrix_from(oblique[0], n), oblique[1])
        return cls._of(values, vectors, Vertices(n, state["nodes"]), mass, oblique)

    @property
    def eigenvalues(self) -> Array:
        """Ascending, by modulus if complex."""
        return self[0]

    @property
    def vectors(self) -> Array:
        """A column for each eigenvalue."""
        return self[1]

    @property
    def mass(self) -> Array | Sparse | None:
        """The weights, or the sparse matrix, under which the vectors are orthonormal, if any."""
        return None if self._mass is None else self._mass.copy()

    @cached_property
    def _duals(self) -> Array:
        """The rows that give the coefficients."""
        if self._oblique is not None:
            return dual_modes(*self._oblique, *self)
        mass = self._mass
        if isinstance(mass, np.ndarray):
            return self.vectors.T * mass
        return self.vectors.conj().T if mass is None else (mass @ self.vectors).T

    def forward(self, x: Any, axis: int = 0) -> Any:
        """A signal's coefficients for these modes.

        Parameters
        ----------
        x, axis
            As for `FastGFT.forward`.

        Returns
        -------
        array
            With a place along ``axis`` for each mode. The whole transform gives the same.

        Raises
        ------
        ValueError
            If the signal's length or labels do not match the graph, or it is not finite.
        numpy.linalg.LinAlgError
            If a directed graph's modes are so nearly defective that they have no coefficients.

        Notes
        -----
        A directed graph's modes are not orthogonal, so the first call finds the left eigenvectors.
        """
        return _mapped(Signal(x, axis, self._vertices), self._duals)

    def inverse(self, x_hat: Any, axis: int = 0) -> Any:
        """The sum of the modes, each times its coefficient.

        Parameters
        ----------
        x_hat, axis
            As for `FastGFT.inverse`.

        Returns
        -------
        array
            In the order of the vertices. After `forward`, it is the signal's part in these modes.

        Raises
        ------
        ValueError
            If the length is not the number of modes, or a coefficient is not finite.
        """
        count, shape = len(self.eigenvalues), np.shape(x_hat)
        if -len(shape) <= axis < len(shape) and shape[axis] != count:
            raise ValueError(
                f"there are {count} modes, but {shape[axis]} coefficients on axis {axis}"
            )
        return _mapped(Signal(x_hat, axis, Vertices(count, None), "coefficients"), self.vectors)


def _mapped(signal: Signal, matrix: Array) -> Any:
    return signal.map(_product, matrix, rows=len(matrix), is_complex=matrix.dtype.kind == "c")


def _product(x: Array, matrix: Array) -> Array:
    require_finite_signal(x, hint="")
    return (matrix @ x).astype(
        np.result_type(x, np.complex64 if matrix.dtype.kind == "c" else bool), copy=False
    )
