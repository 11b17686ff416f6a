"""The likelihood and its derivatives, computed for many parameter vectors at once with SIMD instructions.

Each step of the variance filter depends on the step before, so one evaluation cannot be made parallel. But a SIMD
instruction applies one operation to a short vector of numbers, and each position in that vector, a *lane*, can follow
its own parameters and its own sample. Up to 16 evaluations then take about the time of one.

`likelihood` is the entry point, and `layout` names the rows of the tables that it exchanges with the kernel.
`sweep` and `densities` have the mathematics, which `passes` arranges in loops and `compiling` hands to numba.
They are written with the vectors of `lanes`, the loops of `control`, and the arrays of `tables` and `gather`.
`processor` chooses the vectors' size.
"""
