"""What every reader returns, and the rules that they share."""

import importlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from ..._inputs.matrices import BYTES_A_VERTEX
from ..._linalg.arrays import is_symmetric
from ..._runtime import memory
from ..._runtime.errors import TooLargeError
from ..._runtime.types import Array, Sparse
from .._polygons import Polygons

_MOST_ISOLATED = 1_000_000
SIGNED_REMEDY = (
    "To keep the edges and ignore the weights, use weight=None or --unweighted. To fit a Laplacian "
    "or a signed matrix as it is, load it with pandas or SciPy and use fit_matrix"
)


@dataclass
class Reading:
    """A caller's options, and a note for each choice that a rule had to make."""

    directed: bool | None = None
    weight: str | None = "auto"
    header: bool | None = None
    layout: str = "auto"
    encoding: str | None = None
    source: str | int | None = None
    target: str | int | None = None
    delimiter: str | None = None
    coords: Array | None = None  # the vertices' places, where a file gives them
    polygons: Polygons | None = None  # a mesh's faces
    faces: Array | None = None  # and those as triangles
    is_matrix: bool = False  # so that the file says nothing of directions
    notes: list[str] = field(default_factory=list)


# An adjacency matrix in any form, not yet checked, and the vertices' labels.
Parsed = tuple[Any, list[Any] | None]


def check_declared_size(n: int, entries: int) -> None:
    """Refuse a size that the file's own content cannot account for."""
    memory.require(BYTES_A_VERTEX * n, f"the declared size, {n:,} vertices,", "check the file")
    if n > 2 * entries + _MOST_ISOLATED:
        raise TooLargeError(
            f"the declared size, {n:,} vertices, is absurd for a file of at most {entries:,} edges"
        )


def adjacency_of_edges(
    n: int, i: Array, j: Array, weights: Array | None, directed: bool | None, reading: Reading
) -> Sparse:
    """``directed`` is what the file declares, if anything."""
    matrix = sparse.csr_array((np.ones(len(i)) if weights is None else weights, (i, j)), (n, n))
    if repeats := len(i) - matrix.nnz:
        rule = "each counts once" if weights is None else "their weights were added"
        reading.notes.append(f"{repeats:,} edges are listed again; {rule}")
    if weights is None:
        matrix.data[:] = 1
    matrix.eliminate_zeros()
    if reading.directed is not None:
        directed = reading.directed
    if directed is None:
        directed = _looks_directed(matrix, reading.notes)
    return matrix if directed else undirected(matrix, reading.notes)


def mirrored(i: Array, j: Array, weights: Any, both_ways: Array) -> tuple[Array, Array, Any]:
    """Arrows for edges of which some go ``both_ways``. The weights may be None."""
    back = both_ways & (i != j)
    return (
        np.r_[i, j[back]],
        np.r_[j, i[back]],
        None if weights is None else np.r_[weights, weights[back]],
    )


def numbered_from_one(ends: Array, n: int) -> Array:
    """Vertex numbers from 1 to ``n``, as indices."""
    if (bad := (ends < 1) | (ends > n) | (ends != np.round(ends))).any():
        raise ValueError(
            f"it has {n:,} vertices numbered from 1, but names the vertex {ends[bad][0]:g}"
        )
    return ends.astype(np.int64) - 1


def extra(module: str, purpose: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise ValueError(f"{purpose} needs {module}: install the extra fastgft[formats]") from None


def _looks_directed(matrix: Sparse, notes: list[str]) -> bool:
    present = matrix.astype(bool)
    returned = present.multiply(present.T).nnz - np.count_nonzero(matrix.diagonal())
    if not returned:
        notes.append(
            "read as undirected, since no edge is listed both ways; "
            "if each line is an arrow, use directed=True or --directed"
        )
    elif is_symmetric(matrix):
        notes.append("read as undirected, since every edge is listed both ways; each counts once")
    else:
        notes.append(
            "read as directed, since some edges are listed both ways but the two directions "
            "differ; otherwise use directed=False or --undirected"
        )
        return True
    return False


def undirected(matrix: Sparse, notes: list[str]) -> Sparse:
    """An edge wherever there is an arrow, with the larger weight if there are two."""
    turned = matrix.T.tocsr()
    unequal: Any = matrix != turned
    if differing := unequal.multiply(matrix.multiply(turned)).count_nonzero():
        notes.append(
            f"{differing // 2:,} edges have two weights, one each way; the larger was kept"
        )
    return matrix.maximum(turned)
