"""The volatility models: ALM-GARCH and the rivals that it is compared with.

Each model is one object in one file, and `registry.py` finds them all. To add a model, write a file here that makes an
instance of a class from `base.py` or `from_arch.py`. It can then be named in `forecast`, `insample` and `risk`, and
in `misspecified` and `acf` if it can be simulated. A user's models are not in the registry: see `own.py`.
"""
