# @package _global_
name: verdict
code: verdict
description: whether a series has a level or a memory asymmetry, in plain words
design:
  market: null  # all that the data has
  test: [level, memory, joint]
  p: 1.2
  mean: zero  # what is estimated: zero, constant or ar1
  distribution: gaussian  # of the likelihood: gaussian, t or skewt
  trend: 0  # the degree of a polynomial that is estimated in the log variance
  burn: 1000
  # The power is that against these effects.
  delta: 1.0    # xi_neg / xi_pos - 1
  rho_gap: 0.2  # rho_pos - rho_neg
  # Intervals, power, other choices and other models: all, none, or unclear for only the tests whose answer is not
  # plain. auto is all for one series, and unclear for several.
  extras: auto
