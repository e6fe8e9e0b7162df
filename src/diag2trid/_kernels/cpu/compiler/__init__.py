"""From Python to machine code, and its cache.

`simd` and `instructions` write a formula as LLVM's text. `jit` has Numba do so for the code
round the formulas. `machine` turns either into code in this process.
"""
