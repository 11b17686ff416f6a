"""The rows of the table of points that the kernel reads, and of the table of sums that it fills.

Both tables have one column for each point at which the likelihood is evaluated. `sweep` defines the symbols.
"""

import numpy as np

# A point's first five rows are mu / mean square, xi_pos, xi_neg, 1 / gamma_pos and 1 / gamma_neg.
# This row follows them, and holds the index of the sample on which the point is evaluated.
SAMPLE = 5

# The rows of the sums over the days.
SUM_LOG2_H = 0
SUM_E = 1
GRADIENT = 2  # The first of 5 rows. They hold twice the gradient.
FISHER = 7  # The first of 15 rows. They hold the lower triangle of twice the Fisher matrix, row by row.
SUM_E_SQUARED = 22
MAX_E = 23
ROWS = 24
# FISHER_ROWS[i, j] is the row that holds entry (i, j) of the symmetric Fisher matrix.
FISHER_ROWS = FISHER + np.array([[max(i, j) * (max(i, j) + 1) // 2 + min(i, j) for j in range(5)] for i in range(5)])

# The most samples that one pass of the kernel can serve. It must be a power of two.
MAX_SAMPLES = 8
# The most lanes on any processor. A table's width is a multiple of it, so that no vector reaches past the end.
MAX_LANES = 16
