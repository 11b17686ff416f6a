"""The tables that the kernel reads and fills. Each has a column a lane."""

import numpy as np

# Rows of the totals: sum log2 h, sum e, 5 of the gradient, 15 of the Fisher matrix's lower triangle, sum e^2, max e.
EXCESS, GRADIENT, FISHER, SQUARED, LARGEST, ROWS = 1, 2, 7, 22, 23, 24
# The row of each entry of the Fisher matrix.
FISHER_ROWS = FISHER + np.array([[max(i, j) * (max(i, j) + 1) // 2 + min(i, j) for j in range(5)] for i in range(5)])
# Rows of the points: mu, xi_pos, xi_neg, k_pos, k_neg, and the number of the sample.
SAMPLE = 5
# A lane picks its sample from this many. A power of two.
CHOICES = 8
# The tables' widths are a multiple of this, and so of every processor's lanes.
WIDEST = 16
