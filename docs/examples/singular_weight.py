"""Gauss, Radau and Lobatto rules for the weight −log(x) / √x on (0, 1), singular at 0."""

import matplotlib.pyplot as plt
import numpy as np

from diag2trid import diag2trid_bands, pin_eigenvalues, trid2diag

# Discretise by the tanh-sinh rule, whose points crowd towards the ends fast enough for it.
t = np.arange(-4.5, 3, 1 / 32)
x = 1 / (1 + np.exp(-np.pi * np.sinh(t)))
masses = -np.log(x) / np.sqrt(x) * np.pi * np.cosh(t) * x * (1 - x) / 32

n = 8
bands = diag2trid_bands(x, masses, size=n)
rules = {  # each with the degree up to which it is exact
    "Gauss": (bands, 2 * n - 1),
    "Radau": (pin_eigenvalues(*bands, [0]), 2 * n - 2),
    "Lobatto": (pin_eigenvalues(*bands, [0, 1]), 2 * n - 3),
}

_, axes = plt.subplots(figsize=(8, 3), layout="constrained")
for (name, (matrix, degree)), marker in zip(rules.items(), "osD", strict=True):
    nodes, weights = trid2diag(*matrix)
    weights = weights * masses.sum()
    error = max(abs(weights @ nodes**k * (k + 0.5) ** 2 - 1) for k in range(degree + 1))
    print(f"{name}: from {nodes[0]:.3f} to {nodes[-1]:.3f}, moments right to {error:.1e}")
    assert error < 1e-13
    axes.semilogy(nodes, weights, marker, fillstyle="none", label=name)
axes.set(xlabel="node", ylabel="weight")
axes.legend()
plt.savefig("singular_weight.png", dpi=110)
