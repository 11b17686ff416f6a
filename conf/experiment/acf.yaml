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
  mean: zero  # what is estimated: zero, constant or ar1
  distribution: gaussian  # of the likelihood: gaussian, t or skewt
  trend: 0  # the degree of a polynomial that is estimated in the log variance
  innovations: gaussian  # gaussian, t, skewt, residual or empirical
  df: 8.0
  skew: -0.2
  burn: 5000
  lags: 250
