# @package _global_
defaults:
  - override /data: fitted
name: calibration
code: calibration
description: boundary hits and recovery of rho at the unrestricted fits
replications: 500
design:
  market: null  # all that the data has
  p: 1.2
  start: paper  # or balanced
  floor: 0.0    # on xi_pos
  floor_kind: hard  # or penalty, as in the paper
  mean: zero  # what is estimated: zero, constant or ar1
  distribution: gaussian  # of the likelihood: gaussian, t or skewt
  trend: 0  # the degree of a polynomial that is estimated in the log variance
  innovations: gaussian  # gaussian, t, skewt, residual or empirical
  df: 8.0
  skew: -0.2
  burn: 1000
  # The mean and the trend of the simulated returns. With trend1 = -0.6, the log variance falls by 1.2 in all.
  const: null
  ar1: null
  trend1: null
  trend2: null
  trend3: null
  # A value here replaces the fitted one.
  n: null
  mu: null
  xi_pos: null
  xi_neg: null
  gamma_pos: null
  gamma_neg: null
