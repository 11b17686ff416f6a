# @package _global_
name: stability
code: stability
description: the stability certificate, and the refit that imposes it
design:
  market: null  # all that the data has
  p: 1.2
  start: paper  # or balanced
  floor: 0.0    # on xi_pos
  floor_kind: hard  # or penalty, as in the paper
  mean: zero  # what is estimated: zero, constant or ar1
  distribution: gaussian  # of the likelihood: gaussian, t or skewt
  trend: 0  # the degree of a polynomial that is estimated in the log variance
  margin: 0.001  # the refit has M* <= -margin
  # With these given, no data is used.
  mu: null
  xi_pos: null
  xi_neg: null
  gamma_pos: null
  gamma_neg: null
