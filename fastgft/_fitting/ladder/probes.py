"""Random signals, with what each rung of the ladder truly makes of them.

The rungs are the matrix M itself, which keeps the highest frequencies right, and the heat kernels
exp(−tM) by which a directed transform is graded.

Probes from the right show all of the error in the basis's columns, but only a sketch of the error
in the rows of its inverse, which a fit would soon learn by heart. Probes from the left, which are
probes of Mᵀ, do the opposite. So both *sides* are used.
"""

from itertools import chain
from typing import NamedTuple

import numpy as np

from ..._linalg.operator import Operator
from ..._linalg.polynomials.diffusion import diffusions
from ..._runtime.progress import Progress
from ..._runtime.simd import aligned_empty, lane_count
from ..._runtime.types import Array
from .passes import GROUP

LANES = lane_count(np.float32)
_FEWEST_GROUPS, _MOST_GROUPS = 2, 4  # of rungs; they alternate, since neighbours say much the same
_WIDEST_STEP = 4.7  # between two rungs' times; scales that lie in a wider one are neglected
_MOST_TILES = 16
_TOLERANCE = 0.01  # of the truths, which is well below the error of any fit


class Probes(NamedTuple):
    """One side's probes, as tiles. Group g holds the rungs g, g + groups, and so on."""

    signals: Array  # (tiles, n, lanes)
    truths: Array  # (tiles, groups, n · rungs in a group, lanes)
    energies: Array  # (rungs,): the squared Frobenius norm of each rung's matrix

    @classmethod
    def of(
        cls, operator: Operator, times: Array, rng: np.random.Generator, progress: Progress
    ) -> "Probes":
        n = operator.matrix.shape[0]
        tiles = min(_MOST_TILES, -(-n // LANES))
        count, groups = tiles * LANES, (1 + len(times)) // GROUP
        # Orthogonal probes leave no sampling error once there are as many of them as vertices.
        noise = np.linalg.qr(rng.standard_normal((max(n, count), count), np.float32))[0]
        noise = noise[:n] * np.float32(np.sqrt(len(noise)))

        signals = aligned_empty((tiles, n, LANES), np.float32)
        truths = aligned_empty((tiles, groups, n, GROUP, LANES), np.float32)
        signals[:], energies = _as_tiles(noise), []
        diffused = diffusions(operator, noise, times, _TOLERANCE, progress)
        for rung, image in enumerate(chain([operator.matrix @ noise], diffused)):
            truths[:, rung % groups, :, rung // groups] = _as_tiles(image)
            energies.append(np.einsum("ij,ij", image, image, dtype=float) / count)
        return cls(signals, truths.reshape(tiles, groups, -1, LANES), np.array(energies))


def kernel_times(longest: float) -> Array:
    """From 1 to ``longest``, so many that they and M itself fill whole groups."""
    rungs = 2 + np.log(longest) / np.log(_WIDEST_STEP)
    groups = int(np.clip(np.ceil(rungs / GROUP), _FEWEST_GROUPS, _MOST_GROUPS))
    return np.geomspace(1, longest, groups * GROUP - 1)


def bytes_needed(n: int) -> int:
    """For both sides' probes, and the arrays in which one side's are made."""
    return 4 * n * _MOST_TILES * LANES * (2 * (1 + _MOST_GROUPS * GROUP) + 8)


def _as_tiles(x: Array) -> Array:
    return x.reshape(len(x), -1, LANES).swapaxes(0, 1)
