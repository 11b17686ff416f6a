# Without a path: the S&P 500 and NASDAQ prices of the arch package.
defaults:
  - file
  - _self_
builtin: example
