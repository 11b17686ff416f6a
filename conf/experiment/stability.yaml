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
  margin: 0.001  # the refit has M* <= -margin
  # With these given, no data is used.
  mu: null
  xi_pos: null
  xi_neg: null
  gamma_pos: null
  gamma_neg: null
