# @package _global_
name: fit
code: fit
description: estimates, standard errors, LR tests and a multi-start audit
design:
  market: null  # all that the data has
  p: 1.2
  start: paper  # or balanced
  floor: 0.0    # on xi_pos
  floor_kind: hard  # or penalty, as in the paper
  audit: 64  # random starts for each restriction
