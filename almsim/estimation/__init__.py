"""Gaussian quasi-maximum likelihood: the lane kernel, the optimiser and inference."""
