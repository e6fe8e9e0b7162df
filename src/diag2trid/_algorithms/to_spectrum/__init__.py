"""From the matrix back to its eigenvalues and weights."""
