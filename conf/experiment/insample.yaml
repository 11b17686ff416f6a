# @package _global_
name: insample
code: insample
description: likelihood and BIC against rival models
models: null  # your own, by name: {mine: FILE.py:CLASS}
design:
  market: null  # all that the data has
  model: [alm, lm, garch, gjr, cgarch, fiaparch]
  p: 1.2
  start: paper  # or balanced
  floor: 0.0    # on xi_pos
  floor_kind: hard  # or penalty, as in the paper
  mean: zero  # what is estimated: zero, constant or ar1
  distribution: gaussian  # of the likelihood: gaussian, t or skewt
  trend: 0  # the degree of a polynomial that is estimated in the log variance
  presample: unconditional  # or sample: the first variance of garch, gjr and cgarch
