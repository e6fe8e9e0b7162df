"""Every number that a function returns, to a multiple of what its data allow."""

import numpy as np
import pytest
import scipy.linalg

import allowances
import digits
import reference
from marks import full, large, sample

AT_96 = [large, full("jax", "torch")]  # their compiled loops are NumPy's


def assert_singular_values(a, b, expected):
    """Each entry has some √n roundings, which reach a value times its condition number.

    That is the 2-norm of the derivative of log σ by the logarithms of the entries. It is
    about 1 for the large values, and grows like √n for the smallest.
    """
    links = np.append(np.c_[a[:-1], b], a[-1]).astype(float)
    n, tiny = len(a), np.finfo(float).tiny
    # The eigenvalues are ±σ. Bisection finds them more exactly than an SVD does.
    found = scipy.linalg.eigvalsh_tridiagonal(
        np.zeros(2 * n), links, lapack_driver="stebz", tol=tiny
    )[n:]
    U, values, Vt = scipy.linalg.svd(np.diag(links[::2]) + np.diag(b, 1), lapack_driver="gesvd")
    slopes = (np.r_[a[:, None] * U * Vt.T, b[:, None] * U[:-1] * Vt.T[1:]] / values)[:, ::-1]
    roundings = np.maximum(30, 4 * n**0.5 * np.linalg.norm(slopes, axis=0))
    errors = np.abs(found / np.sort(expected) - 1)
    assert np.all(errors <= roundings * np.finfo(a.dtype).eps)


def assert_spectrum(name, problem, bands):
    """What must hold even where the entries have no digit."""
    if name == "bidiagonal":
        assert_singular_values(*bands, problem.data[0])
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
    if len(seeds) > 1:  # among so many entries, some allowance is underestimated
        doubtful = [pair for pair in pairs if any(excesses(name, *pair))]
        pairs = [(digits.with_more_copies(name, problem), x) for problem, x in doubtful]
    assert [line for pair in pairs for line in excesses(name, *pair)] == []
