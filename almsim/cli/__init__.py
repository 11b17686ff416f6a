"""The command line. It reads arguments, calls `almsim.api`, and prints the answer.

`main.py` hands KEY=VALUE settings to `jobs.py`, which runs an experiment, and a named command to `commands.py`.
"""
