code: gjr.py:Leverage
description: the t-test of no leverage in GJR-GARCH
replications: 200
design:
  leverage: [0.0, 0.05, 0.1]
  n: 2000
  alpha: 0.05
  beta: 0.85
