"""The rows of the table of points that the kernel reads, and of the table of sums that it fills.

Both tables have one column for each point at which the likelihood is evaluated. `sweep` defines the symbols.
"""

from almsim._jit import inner

# The rows of the points. The first holds the index of the sample on which the point is evaluated.
SAMPLE = 0
# From here on come mu / mean square, xi_pos, xi_neg, 1 / gamma_pos and 1 / gamma_neg, and then any further coordinates
# (see `estimation/options.py`). After those, a distribution with shape parameters has rows for its constants.
COORDINATES = 1
MAX_CONSTANTS = 12

# The rows of the sums over the days.
SUM_LOG2_H = 0
SUM_LOSS = 1
SUM_EXCESS = 2  # An excess is a squared standardised residual minus 1.
SUM_EXCESS_SQUARED = 3
MAX_EXCESS = 4
GRADIENT = 5  # From here on come twice the gradient, and then the lower triangle of twice the Fisher matrix.

# The most samples that one pass of the kernel can serve. It must be a power of two.
MAX_SAMPLES = 8
# The most lanes on any processor. A table's width is a multiple of it, so that no vector reaches past the end.
MAX_LANES = 16


@inner
def fisher_row(i: int, j: int, size: int) -> int:
    """Return the row of the sums that holds entry (i, j) of the Fisher matrix of `size` coordinates."""
    return GRADIENT + size + max(i, j) * (max(i, j) + 1) // 2 + min(i, j)
