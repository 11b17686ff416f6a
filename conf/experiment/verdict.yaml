# @package _global_
name: verdict
code: verdict
description: whether a series has a level or a memory asymmetry, in plain words
design:
  market: null  # all that the data has
  test: [level, memory, joint]
  p: 1.2  # the kernel's exponent
  # A setting that is auto takes the value of the store that you name, if that store exists.
  mean: auto  # what is estimated: zero, constant or ar1. auto is ar1
  distribution: auto  # of the likelihood: gaussian, t or skewt. auto is skewt
  trend: auto  # the degree of a polynomial in the log variance, which is lowered for a short series. auto is 3
  burn: 1000
  # The power is that against these effects.
  delta: 1.0    # xi_neg / xi_pos - 1
  rho_gap: 0.2  # rho_pos - rho_neg
  # Which tests get intervals, a power and checks: all; none; promising, those that may find evidence; or unclear,
  # those of them whose answer is not plain. auto is all for one series, and promising for several.
  extras: auto
