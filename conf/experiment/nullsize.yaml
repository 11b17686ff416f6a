# @package _global_
defaults:
  - override /data: fitted
name: nullsize
code: nullsize
description: size of the chi-squared tests at the fitted nulls
design:
  market: null  # all that the data has
  test: [level, memory, joint]
  p: 1.2
  start: paper  # or balanced
  floor: 0.0    # on xi_pos
  floor_kind: hard  # or penalty, as in the paper
  innovations: gaussian  # gaussian, t, skewt or residual
  df: 8.0
  skew: -0.2
  burn: 1000
  # A value here replaces the fitted one.
  n: null
  mu: null
  xi_pos: null
  xi_neg: null
  gamma_pos: null
  gamma_neg: null
