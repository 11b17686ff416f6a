"""Inference from a fit: standard errors, the bootstrap, effect sizes and diagnostics."""
