"""Compress 100,000 samples into 20 weighted points with the same first 40 moments."""

import matplotlib.pyplot as plt
import numpy as np

from diag2trid import diag2trid_bands, trid2diag

rng = np.random.default_rng(0)
samples = np.concatenate([rng.beta(2, 9, 60_000), rng.beta(12, 4, 40_000)])

nodes, weights = trid2diag(*diag2trid_bands(samples, size=20))

moment_error = max(abs(weights @ nodes**k / np.mean(samples**k) - 1) for k in range(40))
cosine_error = abs(weights @ np.cos(20 * nodes) - np.mean(np.cos(20 * samples)))
print(f"largest relative error in a moment: {moment_error:.1e}")
print(f"error in the mean of cos(20 x): {cosine_error:.1e}")
assert moment_error < 1e-11
assert cosine_error < 1e-12

_, axes = plt.subplots(figsize=(8, 3), layout="constrained")
axes.hist(samples, 150, density=True, color="0.8")
axes.set(xlabel="x", ylabel="density of the samples")
rule = axes.twinx()
rule.stem(nodes, weights, basefmt=" ")
rule.set(ylabel="weight in the Gauss rule", ylim=(0, None))
plt.savefig("gauss_rule.png", dpi=110)
