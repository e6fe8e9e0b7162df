"""Every number that a function returns, to a multiple of what its data allow."""

import numpy as np
import pytest
import scipy.linalg

import allowances
import digits
import reference
from marks import full, large, sample

AT_96 = [large, full("jax", "torch")]  # their compiled loops are NumPy's


def assert_spectrum(name, problem, bands):
    """What must hold even where the entries have no digit."""
    if name == "bidiagonal":
        matrix = np.diag(bands[0].astype(float)) + np.diag(bands[1], 1)
        found = scipy.linalg.svd(matrix, compute_uv=False, lapack_driver="gesvd")
        eps = np.finfo(bands[0].dtype).eps
        # Each singular value gathers the errors of all the entries, as an eigenvalue does.
        bound = max(30, 10 + 4 * len(found) ** 0.5)
        np.testing.assert_allclose(found[::-1], np.sort(problem.data[0]), bound * eps)
    elif name not in ("one pin", "two pins", "moments"):
        reference.assert_spectrum(bands, problem.data[0])


def excesses(name, problem, found):
    """The results in which a number is off by more than its multiple of the allowance."""
    results = [allowances.numbers(x) for x in found]
    if problem.ties is None:
        judged = digits.determined(problem)
        assert_spectrum(name, problem, found)
    else:
        judged = ..., ...
        results[1] = np.add.reduceat(results[1], problem.ties)
    for part, most in enumerate(digits.CASES[name].multiples):
        ratios = np.abs(results[part] - problem.exact[part]) / problem.allowance[part]
        worst = ratios[judged[part]].astype(float).max(initial=0)
        if not worst <= most:
            yield f"{problem.label}: result {part} is off by {worst:.2g} allowances"


@pytest.mark.parametrize(
    ("name", "n"),
    [pytest.param(name, 12, marks=sample) for name in digits.CASES]
    + [pytest.param(name, 96, marks=AT_96) for name in digits.CASES if name != "moments"],
)
def test_every_number(lib, dtype, seeds, name, n):
    problems = [x for seed in seeds for x in digits.known(name, n, dtype, seed)]
    data = map(np.array, zip(*(problem.data for problem in problems), strict=True))
    results = zip(*lib.call(digits.CASES[name].function, *data, dtype=dtype), strict=True)
    pairs = zip(problems, results, strict=True)
    assert [line for pair in pairs for line in excesses(name, *pair)] == []
