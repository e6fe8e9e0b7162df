"""From eigenvalues, moments or a polynomial to the matrix."""
