defaults:
  - _self_
  - data: example
  - cluster: local
  - experiment: nullsize

name: null
description: ""
code: null           # a user's experiment: FILE.py:CLASS, beside its YAML file
design: {}           # a list for any value makes it a dimension of the result
replications: 999    # a cell; with `precision`, the cap
precision: null      # stop a cell once its rates have this Monte Carlo standard error
seed: 0
level: 0.05          # the nominal level of the summary
store: null          # a path or URL; by default under outputs/
batch_size: null     # by default about a second's work
retry_failed: false  # run failed replications again, on the same random streams
