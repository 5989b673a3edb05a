"""The main numbers of vertices at which the package changes its ways, and why it does."""

import numpy as np


def unit_budget(n: int) -> float:
    """The length of a chain at alpha = 1."""
    return float(n * np.log2(n))


# Dense matrices

# Up to here a dense eigensolver takes only milliseconds, and unlike a sparse one it cannot fail.
DENSE_IS_INSTANT = 512
# Up to here the exact basis takes less time to find than a fit, so the plugin uses it.
DENSE_BEATS_A_FIT = 1000
# Up to here dense work takes under a second. So a filter may use the exact basis without being
# asked for an accuracy, and so does a true spectrum.
DENSE_IS_CHEAP = 1500
# Up to here the eigenvectors of a matrix that is not symmetric take seconds, and not minutes.
DENSE_GENERAL_LIMIT = 2000
# Up to here a measurement or a plot may spend a few seconds on a method that is not sparse.
DENSE_TRUTH_LIMIT = 3200
# Beyond this an n × n array takes over 200 MB, so none is formed unless the caller asks for one.
DENSE_LIMIT = 5000

# Filtering

# Up to here a filter's design takes 16 random probes, and milliseconds. Beyond, it takes four.
MANY_PROBES_UP_TO = 5000

# Fitting

# Up to here a fit can afford to insert steps in mid-chain, which takes quadratic time a round.
# Shears gain more by it than rotations, so they do it for longer.
INSERTING_ROTATIONS_UP_TO, INSERTING_SHEARS_UP_TO = 600, 1500
# Up to here shears are inserted in small rounds, which are more accurate and take longer.
SMALL_ROUNDS_UP_TO = 512
# Up to here a fit tries whether plain Jacobi rotations end exactly, without screening first.
TRYING_JACOBI_UP_TO = 1500
# A level of the multiscale fit that is this small resolves all its frequencies by itself.
LAST_LEVEL = 400
# A smaller level takes seconds at most, so it is fitted with care even in a large graph.
BIG_LEVEL = 2000
# Beyond this users wait minutes for a fit, so it trades some accuracy for time. From here on one
# signal also has enough work for several threads.
LARGE_GRAPH = 20_000
# Up to here even a greedy fit may read its whole matrix through the chain, in quadratic time.
REREAD_LIMIT = 30_000
