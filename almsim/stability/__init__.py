"""The paper's stability theory, for Gaussian innovations.

`drift` computes the two functions on which it rests. `certificate` checks the sufficient condition for stability,
`constrained` refits a model so that the condition holds, and `frontier` traces a simpler, necessary form of it.
"""
