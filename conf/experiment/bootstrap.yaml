# @package _global_
name: bootstrap
code: bootstrap
description: bootstrap p-values of the level, memory and joint tests
design:
  market: null  # all that the data has
  test: [level, memory, joint]
  p: 1.2
  start: paper  # or balanced
  floor: 0.0    # on xi_pos
  floor_kind: hard  # or penalty, as in the paper
  mean: zero  # what is estimated: zero, constant or ar1
  distribution: gaussian  # of the likelihood: gaussian, t or skewt
  trend: 0  # the degree of a polynomial that is estimated in the log variance
  innovations: [gaussian, residual]  # gaussian, t, skewt, residual or empirical
  df: 8.0
  skew: -0.2
  burn: 1000
