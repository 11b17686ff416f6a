# @package _global_
name: floor
code: floor
description: the memory test under floors on xi_pos
design:
  market: null  # all that the data has
  test: memory
  p: 1.2
  start: paper  # or balanced
  floor: [0.0, 0.01, 0.02, 0.05]  # on xi_pos
  floor_kind: hard  # or penalty, as in the paper
  mean: zero  # what is estimated: zero, constant or ar1
  distribution: gaussian  # of the likelihood: gaussian, t or skewt
  trend: 0  # the degree of a polynomial that is estimated in the log variance
  innovations: gaussian  # gaussian, t, skewt, residual or empirical
  df: 8.0
  skew: -0.2
  burn: 1000
