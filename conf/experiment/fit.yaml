# @package _global_
name: fit
code: fit
description: estimates, standard errors, LR tests and a multi-start audit
design:
  market: null  # all that the data has
  p: 1.2
  start: paper  # or balanced
  floor: 0.0    # on xi_pos
  floor_kind: hard  # or penalty, as in the paper
  mean: zero  # what is estimated: zero, constant or ar1
  distribution: gaussian  # of the likelihood: gaussian, t or skewt
  trend: 0  # the degree of a polynomial that is estimated in the log variance
  audit: 64  # random starts for each restriction
