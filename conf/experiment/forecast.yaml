# @package _global_
name: forecast
code: forecast
description: out-of-sample forecasts against rival models
models: null  # your own, by name: {mine: FILE.py:CLASS}
design:
  market: null  # all that the data has
  model: [alm, lm, har, garch, gjr, egarch, figarch]
  p: 1.2
  start: paper  # or balanced
  floor: 0.0    # on xi_pos
  floor_kind: hard  # or penalty, as in the paper
  mean: zero  # what is estimated: zero, constant or ar1
  distribution: gaussian  # of the likelihood: gaussian, t or skewt
  trend: 0  # the degree of a polynomial that is estimated in the log variance
  holdout: 0.3
  refit: 250    # days between refits
  window: null  # days in a rolling window; null expands
  horizon: null  # days over which the variance is summed; null is one
  target: auto  # rv, squared, or auto: rv where the data has it
