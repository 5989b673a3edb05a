"""A transform as a flat dict of arrays and plain values, which files and pickles both hold.

docs/file-format.md describes every entry. Nothing here names a class of this package, so the
package's layout can change without breaking what was stored.
"""

import math
from dataclasses import asdict, replace
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from .._chains.basis import Basis
from .._chains.chain import CHAINS, UChain
from .._chains.complex_basis import basis_of
from .._chains.dense import DenseBasis, DenseComplexBasis, dense_basis_of
from .._chains.factorization import Factorization
from .._chains.reflectors import Reflectors
from .._chains.report import FitReport
from .._chains.spectrum import Spectrum
from .._dissection.arrays import ARRAYS as DISSECTION_ARRAYS
from .._dissection.arrays import arrays_of, dissected_from
from .._dissection.basis import DissectedBasis
from .._inputs.vertices import Vertices
from .._linalg.operator import Operator
from .._matrix.graph_matrix import GraphMatrix
from .._runtime.types import Array, Sparse
from .contents import TransformData

State: TypeAlias = dict[str, Any]

# Each array's type and number of axes.
ARRAYS = {
    "step_i": ("<u4", 1),
    "step_j": ("<u4", 1),
    "step_value": ("<f8", 1),
    "step_reflect": ("|b1", 1),
    "null_group": ("<i8", 1),
    "null_weight": ("<f8", 1),
    "null_dual": ("<f8", 1),
    "reflector_vectors": ("<f8", 2),
    "reflector_coupling": ("<f8", 2),
    "order": ("<i8", 1),
    "vertex_scale": ("<f8", 1),
    "eigenvalue_real": ("<f8", 1),
    "pairs": ("<i8", 2),
    "pair_imag": ("<f8", 1),
    "exact": ("<i8", 1),
    "matrix_indptr": ("<i8", 1),
    "matrix_indices": ("<i8", 1),
    "matrix_data": ("<f8", 1),
}
# What a complex basis changes and adds.
COMPLEX_ARRAYS = ARRAYS | {
    "step_value": ("<c16", 1),
    "reflector_vectors": ("<c16", 2),
    "reflector_coupling": ("<c16", 2),
    "matrix_data": ("<c16", 1),
    "phase": ("<f8", 1),
}
# What only some bases have: oblique reflectors, or a matrix in place of a chain.
EXTRA_ARRAYS = {"reflector_duals": ("<f8", 2), "dense_basis": ("<f8", 2)}
COMPLEX_EXTRA_ARRAYS = {"dense_basis": ("<c16", 2)}
# What version 4 adds: a null space that neither the matrix nor the exact modes show, and a
# dissection in place of a chain.
VERSION_4_ARRAYS = {"null_vectors": ("<f8", 2)} | DISSECTION_ARRAYS
_METADATA: dict[str, Any] = {
    "chain": str,
    "centre": float,
    "radius": float,
    "real_spectrum": bool,
    "nodes": list | None,
    "error": float,
    "error_is_exact": bool,
    "condition": float,
    "condition_is_exact": bool,
    "directed": bool,
    "method": str,
    "laplacian": str | None,
    "history": list,
}


_NULL_RESIDUAL = 1e-5  # a matrix that was made in float32 leaves so much
_STEPS = "step_i", "step_j", "step_value", "step_reflect"
_REFLECTORS = "null_group", "null_weight", "null_dual", "reflector_vectors", "reflector_coupling"


def _typed(state: State, is_complex: bool = False) -> State:
    arrays = COMPLEX_ARRAYS if is_complex else ARRAYS
    return state | {
        name: np.asarray(state[name], arrays[name][0]) for name in arrays if name in state
    }


def basis_state(basis: Basis) -> State:
    state: State = {
        "chain": basis.kind.letter,
        "order": basis.order,
        "vertex_scale": basis.vertex_scale,
    }
    state.update(zip(_STEPS, basis.chain.columns(), strict=True))
    state.update(zip(_REFLECTORS, basis.reflectors.arrays(), strict=True))
    if isinstance(basis.chain, UChain):
        state["phase"] = basis.chain.phase
    if basis.reflectors.duals is not None:
        state["reflector_duals"] = basis.reflectors.duals
    if isinstance(basis, DenseBasis | DenseComplexBasis):
        state["dense_basis"] = basis.vectors
    if isinstance(basis, DissectedBasis):
        state |= arrays_of(basis)
    return _typed(state, "phase" in state)


def basis_from(state: State) -> Basis:
    if (n := len(state["order"])) == 0:
        raise ValueError("it has no vertices")
    if state["chain"] not in CHAINS:
        raise ValueError("its kind of chain is invalid")
    chain = CHAINS[state["chain"]].from_columns(n, *(state[name] for name in _STEPS))
    if isinstance(chain, UChain):
        chain = replace(chain, phase=state["phase"])
    if state.keys() & DISSECTION_ARRAYS:
        if len(chain) or state["chain"] != "G" or "dense_basis" in state:
            raise ValueError("its dissection does not suit its chain")
        return dissected_from(state)
    if (vectors := state.get("dense_basis")) is not None:
        if len(vectors) != n or len(chain) or (vectors.dtype.kind == "c") != ("phase" in state):
            raise ValueError("its dense basis does not suit its other arrays")
        return dense_basis_of(vectors, state["vertex_scale"], chain.kind.orthonormal)
    group, weight, dual, vectors, coupling = (state[name] for name in _REFLECTORS)
    if (duals := state.get("reflector_duals")) is not None and chain.kind.orthonormal:
        raise ValueError("only a chain of shears can have oblique reflectors")
    reflectors = Reflectors(group, weight, dual, vectors, coupling, duals)
    return basis_of(chain, reflectors, state["order"], state["vertex_scale"])


def matrix_state(matrix: Sparse) -> State:
    return _typed(
        {f"matrix_{name}": getattr(matrix, name) for name in ("indptr", "indices", "data")},
        matrix.dtype.kind == "c",
    )


def matrix_from(state: State, n: int) -> Sparse:
    start, column, value = (state[f"matrix_{name}"] for name in ("indptr", "indices", "data"))
    ends_agree = len(start) == n + 1 and start[0] == 0 and start[-1] == len(column) == len(value)
    inside = ((start >= 0) & (start <= len(column))).all() and ((column >= 0) & (column < n)).all()
    if not (ends_agree and inside and (np.diff(start) >= 0).all() and np.isfinite(value).all()):
        raise ValueError(
            "its sparse matrix has indices out of range or entries that are not finite"
        )
    return sparse.csr_array((value, column, start), (n, n))


def graph_state(operator: Operator, vertices: Vertices) -> State:
    return matrix_state(operator.matrix) | {
        "centre": float(operator.centre),
        "radius": float(operator.radius),
        "real_spectrum": operator.real,
        "nodes": None if vertices.labels is None else list(vertices.labels),
    }


def graph_from(state: State, n: int) -> tuple[Operator, Vertices]:
    bounds = state["centre"], state["radius"], state["real_spectrum"]
    return Operator(matrix_from(state, n), *bounds), Vertices(n, state["nodes"])


def state_of(data: TransformData) -> State:
    fitted = data.fitted
    state = asdict(data.report) | {
        "history": list(data.report.history),
        "eigenvalue_real": fitted.spectrum.real,
        "pairs": fitted.spectrum.pairs,
        "pair_imag": fitted.spectrum.imag,
        "exact": fitted.exact,
    }
    del state["scales"]
    if data.lmax is not None:
        state |= {"lmax": data.lmax, "is_lmax_given": data.is_lmax_given}
    if data.matrix.layers is not None:
        state["null_vectors"] = np.array(data.matrix.layers, data.matrix.entries.dtype).view("<f8")
    graph = graph_state(data.matrix.stated, data.matrix.vertices)
    return _typed(state) | basis_state(fitted.basis) | graph


def data_from(state: State, is_checked: bool = False) -> TransformData:
    """Every shape and index is checked on the way; the bounds later, unless it ``is_checked``."""
    for name, kind in _METADATA.items():
        if name not in state or not isinstance(state[name], kind):
            raise ValueError(f"its {name!r} is missing or of the wrong type")
        if kind is float and not math.isfinite(state[name]):
            raise ValueError(f"its {name!r} is not finite")
    if state["radius"] < 0:
        raise ValueError("its spectral radius is negative")
    basis = basis_from(state)
    spectrum = Spectrum(state["eigenvalue_real"], state["pairs"], state["pair_imag"])
    fitted = Factorization(basis, spectrum, state["exact"])
    operator, vertices = graph_from(state, basis.n)
    if operator.real and len(spectrum.pairs):
        raise ValueError("it has complex pairs but a real spectrum")
    if operator.is_complex != isinstance(basis.chain, UChain) or (
        operator.is_complex and not operator.real
    ):
        raise ValueError("its chain does not suit its matrix")
    if not isinstance(worst := state.get("worst_scale_error"), float | None) or (worst or 0) < 0:
        raise ValueError("its worst-scale error is not a number of at least zero")
    fields: State = {name: state.get(name) for name in FitReport.__annotations__}
    del fields["scales"]
    fields["history"] = tuple(map(float, state["history"]))
    report = FitReport(**fields)
    lmax = state.get("lmax")
    if lmax is not None and not (isinstance(lmax, float) and operator.low <= lmax < math.inf):
        raise ValueError("its 'lmax' is no bound on its eigenvalues")
    data = TransformData.of(fitted, operator, report, vertices, is_checked)
    if (vectors := state.get("null_vectors")) is not None:
        data.matrix.layers = _checked_layers(vectors, data.matrix)
    return replace(data, lmax=lmax, is_lmax_given=state.get("is_lmax_given") is True)


def _checked_layers(vectors: Array, matrix: GraphMatrix) -> list[Array]:
    if vectors.shape[1] != matrix.n * (1 + matrix.is_complex) or not np.isfinite(vectors).all():
        raise ValueError("its null vectors do not suit its matrix")
    layers = np.ascontiguousarray(vectors).view(matrix.entries.dtype)
    entries = matrix.symmetric_entries
    residual, size = np.abs(entries @ layers.T), abs(entries) @ np.abs(layers.T)
    if residual.max(initial=0) > _NULL_RESIDUAL * size.max(initial=0):
        raise ValueError("its null vectors are not those of its matrix")
    return list(layers)
