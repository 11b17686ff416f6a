# Without a path: the fits of the paper's six markets in conf/markets.yaml.
defaults:
  - file
  - _self_
builtin: fitted
