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
  innovations: [gaussian, residual]  # gaussian, t, skewt or residual
  df: 8.0
  skew: -0.2
  burn: 1000
