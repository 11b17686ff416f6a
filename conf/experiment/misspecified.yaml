# @package _global_
defaults:
  - override /data: fitted
name: misspecified
code: misspecified
description: how often the tests reject on data from other models
replications: 500
models: null  # your own, by name: {mine: FILE.py:CLASS}
design:
  market: null  # all that the data has
  process: [garch, gjr, egarch, figarch, sv]  # or aparch
  p: 1.2
  start: balanced  # or paper
  floor: 0.0    # on xi_pos
  floor_kind: hard  # or penalty, as in the paper
  mean: zero  # what is estimated: zero, constant or ar1
  distribution: gaussian  # of the likelihood: gaussian, t or skewt
  trend: 0  # the degree of a polynomial that is estimated in the log variance
  innovations: gaussian  # gaussian, t, skewt, residual or empirical
  df: 8.0
  skew: -0.2
  burn: 1000
  # The mean and the trend of the simulated returns. With trend1 = -0.6, the log variance falls by 1.2 in all.
  const: null
  ar1: null
  trend1: null
  trend2: null
  trend3: null
  # A value here replaces the fitted one, for returns of mean square 1. With all of a process's, no market is needed.
  n: null
  omega: null
  alpha: null  # garch, gjr, egarch and aparch
  gamma: null  # gjr, egarch and aparch
  beta: null
  phi: null    # figarch
  d: null      # figarch
  sigma: null  # sv
  delta: null  # aparch
