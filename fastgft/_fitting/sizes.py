"""The sizes at which a fit changes its ways, and the unit of its budget."""

import numpy as np

# Up to these many vertices, the default also tries the paper's objective, which may end exactly.
SMALL_FOR_ROTATIONS, SMALL_FOR_SHEARS = 600, 64
# Up to these many, "auto" is the multiscale method, which then takes minutes and gigabytes.
MULTISCALE_ROTATIONS_UP_TO, MULTISCALE_SHEARS_UP_TO = 250_000, 20_000
# Up to this many vertices, working matrices may be dense.
DENSE_LIMIT = 5000
# Up to this many, even a greedy fit may read a whole matrix through its chain, in quadratic time.
REREAD_LIMIT = 30_000
# Beyond this many, shears are chosen in fewer and larger rounds, and with more care for hubs.
LARGE_FOR_SHEARS = 20_000


def unit_budget(n: int) -> float:
    """The number of transforms at alpha = 1."""
    return float(n * np.log2(n))
