"""Series that are given in Python, and the checks that every series of returns must pass."""
