"""Making a `Block`: adding some vertices, one at a time, to the eigenvalues so far.

The block's formula cancels where a root is next to a pole. Those entries are measured instead. Pole
i has the *colour* i mod c, and for each colour the sum of its poles' unit vectors goes through the
steps as one more column. From a root's entry of that column, the formula gives what all other poles
of the colour add, and the rest is the entry that is wanted.
"""

import numpy as np

from .._linalg.probes import probe_generator, random_signs
from .._linalg.tolerances import ROUNDING
from .._runtime.progress import Progress
from .._runtime.simd import aligned_empty
from .._runtime.types import Array
from .arrowhead import Bordering
from .block import BUILDING, Block
from .block_sums import Close
from .reflections import Reflections
from .tiles import LANES

_UNCOUPLED = 10 * ROUNDING  # of the vertices' rows; less is the rounding of earlier blocks
_FEWEST_COLOURS = 7
# The formula's error is rounding over the distance, both relative to the numbers involved. Entries
# this close are measured if there are colours enough, and there always are for the second.
_CLOSE, _CROWDED = 1e-4, 1e-6
_CHECKED, _ATTEMPTS = 1e-10, 3  # the error of an entry, beyond which more colours are tried
_SHARED_POLES = 1500  # fewer make a step too short for a second thread


def as_tiles(columns: Array) -> Array:
    """From (rows, columns) to (tiles, rows, lanes)."""
    tiles = aligned_empty((-(-columns.shape[1] // LANES), len(columns), LANES), float, np.zeros)
    for t, tile in enumerate(tiles):
        some = columns[:, t * LANES : (t + 1) * LANES]
        tile[:, : some.shape[1]] = some
    return tiles


def from_tiles(tiles: Array, count: int) -> Array:
    """The first so many columns."""
    return tiles[: -(-count // LANES)].transpose(1, 0, 2).reshape(tiles.shape[1], -1)[:, :count]


def joined(
    values: Array, columns: Array, first_row: int, unit: float, is_alone: bool, progress: Progress
) -> Block:
    """The block for the vertices whose ``columns`` of the matrix are given, down to the diagonal.

    Those are the last rows. The ``values`` are the eigenvalues of the rows before, and are brought
    up to date, with the new rows'. The ``unit`` is the size of the vertices' rows in the matrix.
    """
    rank = columns.shape[1]
    size = len(columns) - rank
    rows, reflections = _coupled(values[:size], columns[:size], _UNCOUPLED * unit)
    poles, rows = values[rows], np.r_[rows, size : size + rank]
    own, scale = columns[rows], np.abs(poles) + unit
    crowd = np.searchsorted(poles, poles + _CROWDED * scale, "right") - np.arange(len(poles))
    colours, closeness = max(_FEWEST_COLOURS, int(crowd.max(initial=0)) + 1), _CLOSE
    for _ in range(_ATTEMPTS):
        colours += -(rank + colours + 1) % LANES
        block, error = _measured(poles, own, colours, closeness, unit, is_alone, progress)
        if error <= _CHECKED:
            break
        colours, closeness = 3 * colours, 10 * closeness
    values[rows] = block.arrays[2]
    block.rows = rows + first_row
    block.reflections = reflections._replace(rows=reflections.rows + first_row)
    return block


def _coupled(values: Array, columns: Array, least: float) -> tuple[Array, Reflections]:
    """The rows that the vertices change, by ascending eigenvalue.

    Of an eigenvalue that is repeated, they can change no more copies than they are many. The
    reflections gather the coupling on those, and are applied to the ``columns``.
    """
    rows = np.flatnonzero(np.einsum("ij,ij->i", columns, columns) > least**2)
    rows = rows[np.argsort(values[rows], kind="stable")]
    poles, is_kept, parts = values[rows], np.ones(len(rows), bool), []
    ends = np.searchsorted(poles, poles + least + ROUNDING * np.abs(poles), "right")
    stop = 0
    for first in np.flatnonzero(ends - np.arange(len(rows)) > _FEWEST_COLOURS // 2):
        if first < stop:
            continue
        pile = rows[first : (stop := ends[first])]
        left, sizes, _ = np.linalg.svd(columns[pile], full_matrices=False)
        if (count := int(np.count_nonzero(sizes > least))) < len(pile):
            parts.append(Reflections.triangulating(pile, left[:, :count]))
            is_kept[first + count : stop] = False
    reflections = Reflections.joined(parts)
    reflections.apply(columns[None])
    return rows[is_kept], reflections


def _measured(
    poles: Array,
    columns: Array,
    colours: int,
    closeness: float,
    unit: float,
    is_alone: bool,
    progress: Progress,
) -> tuple[Block, float]:
    """The block, and its largest error on random signs that go through the steps as well."""
    size, rank = len(poles), columns.shape[1]
    probes = np.zeros((size + rank, colours + 1))
    probes[np.arange(size), np.arange(size) % colours] = 1
    probes[:size, -1] = signs = random_signs(probe_generator(), size, 1)[:, 0]
    riding = as_tiles(np.hstack([np.vstack([columns[:size], np.triu(columns[size:], 1)]), probes]))
    matrix = Bordering(poles, riding, unit, is_alone and size >= _SHARED_POLES)
    for k in range(rank):
        matrix.add(columns[size + k, k])
        progress.advance(len(columns))
    roots, results = matrix.values, from_tiles(riding[:, matrix.rows], rank + colours + 1)
    del matrix, riding

    reach = closeness * (np.abs(roots) + unit)
    low, high = (
        np.searchsorted(poles, roots - reach),
        np.searchsorted(poles, roots + reach, "right"),
    )
    firsts = _nearest(poles, roots, colours).clip(low, np.maximum(low, high - colours))
    counts = np.minimum(high - firsts, colours)
    close = Close(firsts, np.r_[0, np.cumsum(counts)], np.zeros(counts.sum()))
    none = Reflections.joined([])
    block = Block(
        np.arange(size + rank), none, poles, roots, (columns[:size], results[:, :rank]), close
    )
    by_formula = as_tiles(probes)
    block.apply(by_formula, False, is_alone, 0, BUILDING)
    missing = results[:, rank:] - from_tiles(by_formula, colours + 1)
    root = np.repeat(np.arange(len(roots)), counts)
    pole = np.arange(len(root)) - (close.starts[:-1] - firsts)[root]
    close.entries[:] = missing[root, pole % colours]
    errors = missing[:, -1] - np.bincount(root, close.entries * signs[pole], len(roots))
    return block, float(np.abs(errors).max())


def _nearest(poles: Array, points: Array, count: int) -> Array:
    """For each point, the first of the ``count`` poles that are nearest to it."""
    return np.searchsorted(poles[:-count] / 2 + poles[count:] / 2, points)
