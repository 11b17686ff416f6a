# @package _global_
defaults:
  - override /data: file
name: sizepower
code: sizepower
description: bias, RMSE, coverage, size and power at a representative design
replications: 1000
design:
  n: 4000
  # The paper does not publish its design; these values are almsim's choice.
  mu: 1.0e-5
  xi_pos: 0.1
  gamma_pos: 4.0
  delta: [0.0, 0.5]  # xi_neg / xi_pos - 1
  ratio: [1.0, 0.75]  # gamma_neg / gamma_pos
  p: 1.2
  start: paper  # or balanced
  floor: 0.0    # on xi_pos
  floor_kind: hard  # or penalty, as in the paper
  mean: zero  # what is estimated: zero, constant or ar1
  distribution: gaussian  # of the likelihood: gaussian, t or skewt
  trend: 0  # the degree of a polynomial that is estimated in the log variance
  innovations: gaussian  # gaussian, t or skewt
  df: 8.0
  skew: -0.2
  burn: 1000
  # The mean and the trend of the simulated returns. With trend1 = -0.6, the log variance falls by 1.2 in all.
  const: null
  ar1: null
  trend1: null
  trend2: null
  trend3: null
