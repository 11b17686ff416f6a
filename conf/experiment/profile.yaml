# @package _global_
name: profile
code: profile
description: the likelihood and rho over p, and p estimated freely
design:
  market: null  # all that the data has
  p: [1.05, 1.1, 1.2, 1.5, 2.0, 2.5, 3.0]
  start: paper  # or balanced
  floor: 0.0    # on xi_pos
  floor_kind: hard  # or penalty, as in the paper
  mean: zero  # what is estimated: zero, constant or ar1
  distribution: gaussian  # of the likelihood: gaussian, t or skewt
  trend: 0  # the degree of a polynomial that is estimated in the log variance
  p_min: 1.05  # the limits of the free p
  p_max: 3.0
