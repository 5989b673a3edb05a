"""A dissected basis as flat arrays, for files and pickles. docs/file-format.md describes them."""

from typing import Any

import numpy as np

from .._runtime.types import Array
from .basis import DissectedBasis
from .block import Block
from .block_sums import Close
from .building import Dissection, Leaves
from .reflections import Reflections

# Each array's type and number of axes.
ARRAYS = {
    "dissection_vertices": ("<i8", 1),
    "leaf_ranges": ("<i8", 2),
    "leaf_vectors": ("<f8", 1),
    "block_sizes": ("<i8", 2),
    "block_rows": ("<i8", 1),
    "block_poles": ("<f8", 1),
    "block_couplings": ("<f8", 1),
    "block_roots": ("<f8", 1),
    "block_borders": ("<f8", 1),
    "close_ranges": ("<i8", 2),
    "close_entries": ("<f8", 1),
    "reflection_sizes": ("<i8", 1),
    "reflection_rows": ("<i8", 1),
    "reflection_entries": ("<f8", 1),
}
_OF_BLOCKS = "block_poles", "block_couplings", "block_roots", "block_borders"


def arrays_of(basis: DissectedBasis) -> dict[str, Array]:
    vertices, leaves, blocks = basis.dissection
    reflections = Reflections.joined([*(b.reflections for b in blocks), basis.last_reflections])
    lists = {name: [b.arrays[k] for b in blocks] for k, name in enumerate(_OF_BLOCKS)} | {
        "block_sizes": [
            np.array([[b.size, b.rank, len(b.reflections.starts) - 1]]) for b in blocks
        ],
        "block_rows": [b.rows for b in blocks],
        "close_ranges": [np.c_[b.close.firsts, np.diff(b.close.starts)] for b in blocks],
        "close_entries": [b.close.entries for b in blocks],
    }
    empty = {"block_sizes": np.zeros((0, 3)), "close_ranges": np.zeros((0, 2))}
    arrays = {
        k: np.concatenate(v) if v else empty.get(k, np.zeros(0)) for k, v in lists.items()
    } | {
        "dissection_vertices": vertices,
        "leaf_ranges": np.c_[leaves.starts, leaves.sizes],
        "leaf_vectors": leaves.vectors,
        "reflection_sizes": np.diff(reflections.starts),
        "reflection_rows": reflections.rows,
        "reflection_entries": reflections.entries,
    }
    arrays = {name: np.asarray(arrays[name], kind) for name, (kind, _) in ARRAYS.items()}
    return arrays | {"order": basis.order, "vertex_scale": basis.vertex_scale}


def dissected_from(state: dict[str, Any]) -> DissectedBasis:
    """Every size and index is checked, since the kernels check none."""
    n = len(state["order"])
    for name, (kind, axes) in ARRAYS.items():
        array: Any = state.get(name)
        _require(isinstance(array, np.ndarray) and (array.dtype, array.ndim) == (kind, axes), name)
        state = state | {name: np.require(array, None, ["C", "A", "W"])}
        is_valid = (
            np.isfinite(state[name]) if kind == "<f8" else (state[name] >= 0) & (state[name] <= n)
        )
        _require(is_valid.all(), name)
    vertices = state["dissection_vertices"]
    _require(np.array_equal(np.sort(vertices), np.arange(n)), "dissection_vertices")
    for name, width in (("leaf_ranges", 2), ("block_sizes", 3), ("close_ranges", 2)):
        _require(state[name].shape[1] == width, name)
    starts, sizes = state["leaf_ranges"].T.copy()
    ends = np.sort(starts + sizes)
    _require(len(sizes) and sizes.all() and ends[-1] <= n, "leaf_ranges")
    _require((np.sort(starts)[1:] >= ends[:-1]).all(), "leaf_ranges")
    _require(np.sum(sizes**2.0) == len(state["leaf_vectors"]), "leaf_vectors")
    *reflections, last = _reflections(state, n)
    blocks = _blocks(state, reflections, n)
    dissection = Dissection(vertices, Leaves(starts, sizes, state["leaf_vectors"]), blocks)
    return DissectedBasis(dissection, last, state["order"], state["vertex_scale"])


def _require(holds: Any, name: str) -> None:
    if not holds:
        raise ValueError(f"its {name!r} does not suit its other arrays")


def _pieces(state: dict[str, Any], name: str, sizes: Array) -> list[Array]:
    _require((sizes >= 0).all() and sizes.sum(dtype=float) == len(state[name]), name)
    return np.split(state[name], np.cumsum(sizes))[:-1]


def _reflections(state: dict[str, Any], n: int) -> list[Reflections]:
    """Those of each block, and then the last ones."""
    counts = state["block_sizes"][:, 2]
    counts = np.r_[counts, len(state["reflection_sizes"]) - counts.sum()]
    starts = [np.r_[0, np.cumsum(own)] for own in _pieces(state, "reflection_sizes", counts)]
    _require((state["reflection_rows"] < n).all(), "reflection_rows")
    totals = np.array([own[-1] for own in starts])
    rows, entries = (_pieces(state, f"reflection_{name}", totals) for name in ("rows", "entries"))
    return list(map(Reflections, starts, rows, entries))


def _blocks(state: dict[str, Any], reflections: list[Reflections], n: int) -> list[Block]:
    sizes, ranks, _ = state["block_sizes"].T
    _require(ranks.all(), "block_sizes")
    totals = sizes + ranks
    lengths = sizes, sizes * ranks, totals, totals * ranks
    poles, couplings, roots, borders = map(_pieces, [state] * 4, _OF_BLOCKS, lengths)
    rows, ranges = (_pieces(state, name, totals) for name in ("block_rows", "close_ranges"))
    entries = _pieces(state, "close_entries", np.array([own[:, 1].sum() for own in ranges], int))
    blocks = []
    for k, size in enumerate(sizes):
        _require(rows[k].max() < n and len(np.unique(rows[k])) == len(rows[k]), "block_rows")
        _require((np.diff(poles[k]) >= 0).all(), "block_poles")
        _require((np.diff(roots[k]) >= 0).all(), "block_roots")
        firsts, counts = ranges[k].T.copy()
        _require((firsts + counts <= size).all(), "close_ranges")
        close = Close(firsts, np.r_[0, np.cumsum(counts)], entries[k])
        generators = couplings[k], borders[k]
        blocks.append(Block(rows[k], reflections[k], poles[k], roots[k], generators, close))
    return blocks
