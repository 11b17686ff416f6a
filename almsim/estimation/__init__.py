"""Gaussian quasi-maximum-likelihood estimation of ALM-GARCH.

Start with `qml.maximise`. It calls `optimiser`, which chooses the points to try, and that calls `kernel`, which
computes the likelihood and its derivatives at them.
"""
