# @package _global_
defaults:
  - override /data: file
name: warpspeed
code: warpspeed
description: size and power of the bootstrap test itself
replications: 1000
design:
  test: [level, memory, joint]
  n: 4000
  # The paper does not publish its design; these values are almsim's choice.
  mu: 1.0e-5
  xi_pos: 0.1
  gamma_pos: 4.0
  delta: [0.0, 0.5]  # xi_neg / xi_pos - 1
  ratio: 1.0  # gamma_neg / gamma_pos
  p: 1.2
  start: paper  # or balanced
  floor: 0.0    # on xi_pos
  floor_kind: hard  # or penalty, as in the paper
  innovations: gaussian  # gaussian, t or skewt
  df: 8.0
  skew: -0.2
  burn: 1000
  resampling: gaussian  # or residual
  draws: 1  # more than 1 adds the full double loop
