# @package _global_
name: acf
code: acf
description: autocorrelation of squared returns against simulated envelopes
replications: 500
design:
  market: null  # all that the data has
  model: [alm, lm, garch]
  p: 1.2
  start: paper  # or balanced
  floor: 0.0    # on xi_pos
  floor_kind: hard  # or penalty, as in the paper
  innovations: gaussian  # gaussian, t or skewt
  df: 8.0
  skew: -0.2
  burn: 5000
  lags: 250
