"""A Gauss rule from samples that are never in memory together.

A rule of k nodes has the first 2k moments of its samples, and those fix the leading k rows. So
the rules of all the chunks together are a short measure with the same leading block as the
samples.
"""

import dask
import dask.array as da
import numpy as np

from diag2trid import diag2trid_bands, trid2diag

SIZE = 10


@dask.delayed
def gauss_rule(chunk):
    nodes, weights = trid2diag(*diag2trid_bands(chunk, size=SIZE))
    return nodes, weights * len(chunk)  # chunks may differ in length


samples = da.random.default_rng(0).gamma(2.0, size=1_000_000, chunks=150_000)
rules = dask.compute(*map(gauss_rule, samples.to_delayed()))
nodes, weights = np.concatenate(rules, axis=1)
bands = diag2trid_bands(nodes, weights, size=SIZE)

# These few samples do fit, so the answer can be checked.
direct = diag2trid_bands(samples.compute(), size=SIZE)
error = np.abs(np.concatenate(bands) / np.concatenate(direct) - 1).max()
print(f"{len(nodes)} nodes stand for {samples.size:,} samples, to {error:.0e}.")
assert error < 1e-9
