"""Taking modes from the symmetric form back to the vertices, where some have next to no mass.

Dividing by the root of a tiny mass or degree turns an entry's rounding into a huge number. Such an
entry is found again from its own row of the eigenvalue equation, whose other entries are sound.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..._linalg.tolerances import EQUAL
from ..._runtime.types import Array, Sparse

_LIGHT = 1e-3  # of the largest root; dividing by more leaves an entry nine digits
_SOUND = 1e-4  # an entry of a unit vector that is larger has eight digits anyway
# A larger change, in the symmetric form, would be no rounding. Light vertices then have a mode of
# their own at this very eigenvalue, and their rows do not settle the entries.
_MOST_CHANGE = 1e4 * EQUAL


def on_the_vertices(
    values: Array, vectors: Array, scale: Array, rows_of: Callable[[Array], Sparse]
) -> Array:
    """The ``vectors`` over the ``scale``. ``rows_of`` gives some rows of the matrix itself."""
    if not len(scale):
        return vectors
    modes, light = vectors / scale[:, None], np.flatnonzero(scale < _LIGHT * scale.max())
    if not len(light):
        return modes
    rows = rows_of(light)
    for value, vector, mode in zip(values, vectors.T, modes.T, strict=True):
        is_lost = np.abs(vector[light]) < _SOUND
        lost, own, others = light[is_lost], rows[is_lost], mode.copy()
        others[lost] = 0
        system = own[:, lost] - value * sparse.eye_array(len(lost))
        sizes = np.maximum(abs(own).sum(axis=1), abs(value)) + np.finfo(float).tiny
        try:
            found = splu(sparse.csc_array(system / sizes[:, None])).solve(-(own @ others) / sizes)
        except RuntimeError:  # it is singular
            continue
        is_mended = np.abs(found * scale[lost] - vector[lost]) <= _MOST_CHANGE
        mode[lost[is_mended]] = found[is_mended]
    return modes
