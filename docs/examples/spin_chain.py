"""Design a spin chain that carries a state from end to end without loss, and watch it."""

import matplotlib.pyplot as plt
import numpy as np

from diag2trid import funm_column, persymmetric

# A mirror-symmetric chain transfers perfectly at time π if its energy gaps are odd integers.
n = 41
energies = np.concatenate([[0], np.cumsum([3] * 5 + [1] * (n - 11) + [3] * 5)])
chain = persymmetric(energies - energies.mean())

times = np.linspace(0, np.pi, 200)
states = funm_column(lambda energy: np.exp(-1j * energy * times[:, None]), *chain)
probability = np.abs(states) ** 2
print(f"probability of arrival at the far end: {probability[-1, -1]:.12f}")
assert abs(probability[-1, -1] - 1) < 1e-12

_, (left, right) = plt.subplots(1, 2, figsize=(8, 3), layout="constrained")
left.plot(np.arange(1, n) + 0.5, chain.off_diagonal, ".-")
left.set(xlabel="site", ylabel="coupling")
image = right.pcolormesh(np.arange(1, n + 1), times, probability, vmax=0.4)
right.set(xlabel="site", ylabel="time")
plt.colorbar(image, label="probability", extend="max")
plt.savefig("spin_chain.png", dpi=110)
