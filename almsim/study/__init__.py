"""The engine of a simulation study: from a design to its cells, their replications and their summary.

It works with any `Experiment`, and knows nothing of volatility models.
"""
