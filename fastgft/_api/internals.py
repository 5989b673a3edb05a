"""What the plots, the plugin, the command line and the PyTorch module may know of our objects.

These are functions, so that users do not find them among the methods.
"""

import hashlib
import io
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._chains.report import FitReport
from .._filtering.methods import Polynomial
from .._filtering.plan import How, polynomial_of
from .._filtering.specification import Specification
from .._inputs.adapter import Signal
from .._linalg.operator import Operator
from .._matrix.graph_matrix import GraphMatrix
from .._runtime.types import Array
from .._storage import file
from .._storage.state import data_from, state_of
from .band_energy import true_bands
from .prepared import PreparedFilter
from .transform import FastGFT


def fitted_matrix(F: FastGFT) -> GraphMatrix:
    """The true matrix."""
    return F._data.matrix


def condition_in_words(F: FastGFT) -> str:
    return F._condition_in_words


def description_of(F: FastGFT) -> str:
    """What the basis is made of."""
    return F._basis.description


def dense_flops(F: FastGFT) -> int:
    """What `FastGFT.flops` would be for a dense basis."""
    return F._dense_flops


def vertex_weights(F: FastGFT) -> Array:
    """The inner product in which the modes of a matrix with real eigenvalues are orthonormal."""
    return F._basis.vertex_scale**2 if len(F._basis.vertex_scale) else np.ones(F.n_vertices)


def known_worst_scale_error(F: FastGFT) -> float | None:
    """`FastGFT.worst_scale_error`, if that takes no measuring."""
    return F._data.report.worst_scale_error


def scale_ladder(F: FastGFT) -> Iterator[tuple[float, float]]:
    """`FastGFT.scale_errors` a scale at a time, for a caller that may stop early."""
    return F._scale_ladder()


def prepared(F: FastGFT, h: Any, spec: Specification) -> PreparedFilter:
    """`FastGFT.prepare` for a specification that is checked already."""
    return F._prepared(h, spec)


def true_band_energy(F: FastGFT, x: Any, edges: Array) -> Array:
    """`fastgft.band_energy` for the matrix that was fitted."""
    return true_bands(F._laplacian._matrix, x, edges, 0)[1]


def filtered(bank: PreparedFilter, x: Array, axis: int, synthesis: bool, adjoint: bool) -> Array:
    """A bank's analysis or its synthesis, or the adjoint of either.

    An adjoint lets NaN pass, as PyTorch expects of a gradient.
    """
    how: How = "synthesize" if synthesis != adjoint else "analyze"
    return bank._run(Signal(x, axis, bank._vertices), how, not adjoint, adjoint)


def as_polynomial(bank: PreparedFilter) -> tuple[Operator, Polynomial] | None:
    """None if it is anything else. A transposed filter gets the transposed matrix."""
    if (series := polynomial_of(bank._plan)) is None:
        return None
    own = bank._operator
    if bank._is_transposed:
        own = Operator(own.matrix.T.tocsr(), own.centre, own.radius, own.real)
    return own, series


def gives_complex_results(source: FastGFT | PreparedFilter) -> bool:
    """For a real signal."""
    if isinstance(source, FastGFT):
        return source._data.fitted.is_complex
    return source._plan.is_complex_on(source._operator)


def fingerprint(source: FastGFT | PreparedFilter) -> int:
    """A number that any process gives to the same transform or filter, and to no other."""
    digest, waiting = hashlib.sha256(), [source.__reduce__()[1][1]]
    while waiting:
        for name, value in sorted(waiting.pop().items()):
            if isinstance(value, dict):
                waiting.append(value)
            elif name not in (
                "nodes",
                "bounds_are_checked",
                "root_of_mass",
                "lmax",
                "is_lmax_given",
                "null_vectors",
                *FitReport.__annotations__,
            ):
                digest.update(name.encode() + np.asarray("" if value is None else value).tobytes())
    return int.from_bytes(digest.digest()[:8]) >> 2


def as_bytes(F: FastGFT) -> bytes:
    """What `FastGFT.save` writes, less any labels that only pickle could keep."""
    try:
        return file.to_bytes(F._data)
    except TypeError:
        return file.to_bytes(data_from(state_of(F._data) | {"nodes": None}))


def from_bytes(content: bytes, name: str) -> FastGFT:
    return FastGFT(file.from_stream(io.BytesIO(content), name))
