"""Gradients where the data have no width to take a scale from: one value, or copies of it."""

import numpy as np
import pytest
from array_api_compat import array_namespace

import diag2trid as d
from marks import differentiable, full
from reference import assert_close

pytestmark = differentiable

SMALL_LOSS = 2.0**-40  # a cotangent that underflows if it meets the least normal number

# Each takes three copies of a number to a function of them that equals that number.
IDENTITIES = {
    "one eigenvalue": lambda x: d.diag2trid(x[:1]),
    "mean": lambda x: d.diag2trid(x, size=1),
    "reflected mean": lambda x: d.diag2trid(x, size=1, method="householder"),
    "precise mean": lambda x: d.diag2trid(x, size=1, method="precise"),
    "unchecked repeats": lambda x: d.diag2trid_bands(x, check=False).diagonal / 3,
    "one in the minor": lambda x: d.from_two_spectra(_around(x), x[:1]).diagonal[1:],
    "persymmetric pair": lambda x: d.persymmetric(_around(x)).diagonal[:1],
    "one row": lambda x: d.trid2diag(x[:1], x[:0]).eigenvalues,
    "multiple of the identity": lambda x: d.trid2diag(x, 0 * x[1:]).eigenvalues / 3,
    "funm": lambda x: d.funm_column(lambda y: y, x, 0 * x[1:])[:1],
}
QUICK_TO_COMPILE = "one eigenvalue", "funm"


def _around(x):
    """One below the number and one above it."""
    return array_namespace(x).stack([x[0] - 1, x[1] + 1])


@pytest.mark.parametrize(
    "name",
    [pytest.param(x, marks=[] if x in QUICK_TO_COMPILE else full("jax")) for x in IDENTITIES],
)
def test_a_small_cotangent_is_kept(lib, dtype, name):
    gradient = lib.finish(lib.transforms.grad(lambda x: SMALL_LOSS * IDENTITIES[name](x).sum()))
    for value in (0, 1.5):
        found = lib.call(gradient, np.full(3, value), dtype=dtype)
        slope = found.sum() / np.array(SMALL_LOSS, dtype)
        assert_close(slope, 1, units=10)
