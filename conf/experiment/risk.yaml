# @package _global_
name: risk
code: risk
description: out-of-sample value at risk and expected shortfall, with backtests
models: null  # your own, by name: {mine: FILE.py:CLASS}
design:
  market: null  # all that the data has
  model: [alm, garch, gjr, egarch]
  distribution: [gaussian, t, skewt, fhs]  # fhs: filtered historical simulation, from the Gaussian fit
  tail: [0.01, 0.025]  # the probability of a breach
  p: 1.2
  start: paper  # or balanced
  floor: 0.0    # on xi_pos
  floor_kind: hard  # or penalty, as in the paper
  mean: zero  # what is estimated: zero, constant or ar1
  trend: 0  # the degree of a polynomial that is estimated in the log variance
  holdout: 0.3
  refit: 250    # days between refits
  window: null  # days in a rolling window; null expands
