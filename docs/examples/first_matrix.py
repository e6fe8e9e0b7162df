"""Build the matrix with five given eigenvalues, and see that it has them."""

import numpy as np

from diag2trid import diag2trid

eigenvalues = [-3, 1, 2, 4, 9]
matrix = diag2trid(eigenvalues)
error = np.abs(np.linalg.eigvalsh(matrix) - eigenvalues).max()

print(matrix.round(3))
print(f"largest eigenvalue error: {error:.1e}")
assert error < 1e-13
