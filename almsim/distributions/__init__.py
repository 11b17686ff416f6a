"""The distributions of the innovations, which are the returns divided by their conditional standard deviation.

To add one, write a file here with a dataclass that derives from `base.Distribution`; `student_t.py` is an example.
The registry finds it, and `innovations=NAME` then works wherever returns are simulated. docs/architecture.md lists the
further steps for one that has a parameter other than `df` and `skew`, or that is to be fitted.
"""
