"""What the kernel and its callers agree on: the model, and the rows of the tables that they exchange.

The tables of points and of sums have one column for each point at which the likelihood is evaluated. `sweep` defines
the symbols.
"""

from typing import NamedTuple

from almsim._jit import inner

# Added to each scaled square, to keep X positive through a run of zero returns at a large p.
# It is far below the rounding error of mu + X.
TINY_SQUARE = 1e-24


class Model(NamedTuple):
    """The terms of a likelihood. Each model has a kernel of its own, which spends no time on terms that it lacks."""

    distribution: str
    n_means: int = 0
    n_shapes: int = 0  # If a distribution has shape parameters and this is 0, they are fixed.
    n_trends: int = 0
    has_score_products: bool = True  # whether the outer product of the scores stands in for the Fisher matrix

    @property
    def size(self) -> int:
        """The number of coordinates of a point."""
        return 5 + self.n_means + self.n_shapes + self.n_trends

    @property
    def kernel_name(self) -> str:
        """The name of its kernel in the cache of compiled code."""
        return "_".join(map(str, ("kernel", *self)))


# The rows of the table that has a column for each sample. The first four are the means of the scaled returns r, of
# their lags l, of r l, and of l^2. The constants of a distribution whose shape is fixed follow them.
MOMENTS, FIXED_CONSTANTS = 0, 4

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
MAX_SAMPLES = 16
# The most lanes on any processor. A table's width is a multiple of it, so that no vector reaches past the end.
MAX_LANES = 16


@inner
def fisher_row(i: int, j: int, size: int) -> int:
    """Return the row of the sums that holds entry (i, j) of the Fisher matrix of `size` coordinates."""
    return GRADIENT + size + max(i, j) * (max(i, j) + 1) // 2 + min(i, j)
