# @package _global_
name: forecast
code: forecast
description: out-of-sample forecasts against rival models
design:
  market: null  # all that the data has
  model: [alm, lm, har, garch, gjr, egarch, figarch]
  p: 1.2
  start: paper  # or balanced
  floor: 0.0    # on xi_pos
  floor_kind: hard  # or penalty, as in the paper
  holdout: 0.3
  refit: 250    # days between refits
  window: null  # days in a rolling window; null expands
  target: auto  # rv, squared, or auto: rv where the data has it
