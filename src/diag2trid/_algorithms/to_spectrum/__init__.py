"""From the matrix to its eigenvalues and weights, and to functions of it.

Read `spectrum` first: it calls the other modules in the order in which they work.
"""
