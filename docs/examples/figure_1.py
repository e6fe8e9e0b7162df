"""Figure 1 of Dieci and Pugliese, for all four methods, with the breakdowns counted."""

import warnings

import matplotlib.pyplot as plt
import numpy as np

from diag2trid import Bands, diag2trid_bands

ORDERS, DRAWS = np.arange(2, 61), 100
warnings.filterwarnings("ignore", "method='naive' loses digits")


def worst_errors(n, method):
    """The largest eigenvalue error of each draw that gives a matrix."""
    spectra = np.sort(np.random.default_rng(n).uniform(-10, 10, (DRAWS, n)))
    a, b = diag2trid_bands(spectra, method=method, check=False)  # a breakdown gives NaN
    built = np.isfinite(a).all(axis=1)
    a, b, spectra = a[built], b[built], spectra[built]
    # A solver adds more error than the best of these matrices has. Rayleigh quotients of its
    # vectors, in a wider type, do not.
    V = np.linalg.eigh(Bands(a, b).to_dense()).eigenvectors.astype(np.longdouble)
    forms = (a[..., None] * V * V).sum(1) + 2 * (b[..., None] * V[:, 1:] * V[:, :-1]).sum(1)
    return np.abs(forms / (V * V).sum(1) - spectra).max(axis=1).astype(float)


styles = {"naive": "o-", "householder": "d--", "givens": ".", "precise": "s"}
errors = {method: [worst_errors(n, method) for n in ORDERS] for method in styles}
means = {
    method: np.array([draws.mean() if len(draws) else np.nan for draws in errors[method]])
    for method in styles
}
breakdowns = np.array([DRAWS - len(draws) for draws in errors["naive"]])

print("n", *styles, "breakdowns", sep=" | ")
for i in np.searchsorted(ORDERS, [10, 20, 26, 30, 40, 50, 60]):
    cells = ("no matrix" if np.isnan(mean[i]) else f"{mean[i]:.0e}" for mean in means.values())
    print(ORDERS[i], *cells, breakdowns[i], sep=" | ")
assert all(means[method].max() < 1e-13 for method in ("householder", "givens", "precise"))
assert np.nanmax(means["naive"]) > 1e-4

_, (top, bottom) = plt.subplots(
    2, sharex=True, height_ratios=[3, 1], figsize=(8, 5.5), layout="constrained"
)
for method, style in styles.items():
    top.semilogy(ORDERS, means[method], style, markersize=4, label=f'"{method}"')
top.axvline(26, color="0.5", linestyle=":", label="the paper: no correct digit beyond")
top.set(ylabel="mean of the largest eigenvalue error")
top.legend()
bottom.bar(ORDERS, breakdowns)
bottom.set(xlabel="n", ylabel=f'"naive" breakdowns\nin {DRAWS} draws')
plt.savefig("figure_1.png", dpi=110)
