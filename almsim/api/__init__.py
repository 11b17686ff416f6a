"""The public Python functions, which the command line calls too.

Those that compose a config import `almsim.config`'s modules when they are called, since importing Hydra is slow and
reading a store does not need it.
"""
