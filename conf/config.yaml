defaults:
  - _self_
  - data: example
  - cluster: local
  - experiment: nullsize
  - override hydra/hydra_logging: none
  - override hydra/job_logging: none

name: null
description: ""
code: null           # a built-in experiment, or your own as FILE.py:CLASS, beside its YAML file
design: {}           # a list for any value makes it a dimension of the result
cases: null          # a list of settings that move together: [{n: 500, df: 5}, {n: 2000, df: 8}]
exclude: null        # a rule for cells to leave out: n < 1000 and df == 5
replications: 999    # a cell; with `precision`, the cap
precision: null      # stop a cell once its rates have this Monte Carlo standard error
seed: 0
level: 0.05          # the nominal level of the summary
store: null          # a path or URL; by default under outputs/
batch_size: null     # by default sized from the measured cost and the number of workers
retry_failed: false  # run failed replications again, on the same random streams
recompute: false     # redo what older numerics computed, on the same random streams
time_limit: null     # seconds, after which a replication is stored as failed
part: null           # k/n runs one share, into a store of its own; `merge` joins them

# The store is a run's record, so Hydra writes no folder of its own unless it is asked to.
hydra:
  job:
    name: almsim
  run:
    dir: .
  output_subdir: null
