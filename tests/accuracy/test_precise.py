"""`method="precise"`: the exact matrix, rounded once."""

import functools

import numpy as np
import pytest

import allowances
import families
import reference
from diag2trid import diag2trid, diag2trid_bands, diag2trid_eigenvectors
from digits import known, of_bands
from marks import differentiable, full, large, numpy_alone, only, sample
from reference import assert_close, assert_same

precise = functools.partial(diag2trid_bands, method="precise")


def assert_last_place(found, exact, room=None):
    """Each entry, unless its allowance exceeds a hundredth of it."""
    for i, (x, y, size) in enumerate(zip(found, exact, of_bands(*exact), strict=True)):
        errors = np.abs(allowances.numbers(x) - y).astype(float)
        units = np.spacing(size.astype(x.dtype)).astype(float)
        assert (errors <= units)[room[i] <= size / 100 if room else ...].all()


@pytest.mark.parametrize(
    "n", [pytest.param(12, marks=sample), pytest.param(96, marks=[large, full("jax", "torch")])]
)
def test_equal_weights_to_the_last_place(lib, dtype, seeds, n):
    cases = [x for seed in seeds for x in known("givens", n, dtype, seed) if "equal" in x.label]
    found = lib.call(precise, np.array([case.data[0] for case in cases]), dtype=dtype)
    for *bands, case in zip(*found, cases, strict=True):
        assert_last_place(bands, case.exact, case.allowance)


def test_at_any_scale_and_shift(lib, dtype):
    info, x = np.finfo(dtype), families.uniform(12)
    spectra = [x / 11 * info.max, x * info.tiny / info.eps**2, 41 + x, x / 7 - 5, x + 1e4]
    spectra = np.array([*spectra, np.geomspace(info.tiny**0.4, 1, 12)], dtype)
    for *bands, x in zip(*lib.call(precise, spectra, dtype=dtype), spectra, strict=True):
        exact = allowances.exact(allowances.bands, x, np.ones(12), digits=1200)
        assert_last_place(bands, exact)


@pytest.mark.parametrize("span", [3, 0.9])
def test_weights_whose_roots_are_exact(lib, dtype, span):
    """Powers of four, from moderate ones to the whole range of the type."""
    rng, most = (
        np.random.default_rng(0),
        span if span > 1 else -span * np.finfo(dtype).minexp / 2,
    )
    spectra = np.array(list(families.seeded_spectra(12, dtype, 0).values())[:4])
    weights = (4.0 ** rng.integers(-int(most) // 2, int(most) // 2 + 1, spectra.shape)).astype(
        dtype
    )
    for *bands, x, w in zip(
        *lib.call(precise, spectra, weights, dtype=dtype), spectra, weights, strict=True
    ):
        assert_last_place(bands, allowances.exact(allowances.bands, x, w, digits=1200))


@sample
def test_the_equispaced_closed_form(lib, dtype):
    """Large enough for a compiler's every kind of loop."""
    eigenvalues, _, (a, b) = families.equispaced(129)
    found = lib.call(precise, eigenvalues, dtype=dtype)
    np.testing.assert_array_equal(found.diagonal, a)
    assert (np.abs(found.off_diagonal - b) <= np.spacing(found.off_diagonal)).all()


@only("numba", reason="it takes long, and all kernels have the same bits")
@pytest.mark.parametrize("n", [200, 1000, 4000])
def test_the_eigenvalues_to_one_rounding(dtype, n):
    """Sturm counts in extended precision find each between the floats that bound it."""
    x = np.sort(families.uniform(n).astype(dtype))
    a, b, x = (y.astype(np.longdouble) for y in (*precise(x, check=False), x))
    if np.finfo(np.longdouble).eps > np.finfo(dtype).eps / 100:
        pytest.skip("there is no wider type here")
    points = x + np.array([[-1], [1]]) * np.finfo(dtype).eps * np.abs(x).max()
    pivots, below = np.ones_like(points), 0
    for entry, link in zip(a, np.r_[0, b], strict=True):
        pivots = entry - points - link**2 / pivots
        below += pivots < 0
    assert (below[0] <= np.arange(n)).all()
    assert (below[1] > np.arange(n)).all()


def test_log_weights_repeats_padding_and_size(lib, dtype):
    x = np.array([[0.5, -1, 0.5, 2, 1e30, 0.25], [3, 1, 2, 5, 4, 7]])
    logs = np.array([[0, 1, -1, 0.5, -np.inf, 2], [0, -3000, -1000, -1, -2000, -4000]])
    found = lib.call(precise, x, log_weights=logs, size=4, dtype=dtype)
    assert_close(found, diag2trid_bands(x, log_weights=logs, size=4), 8, scale=5)
    assert (found.off_diagonal > 0).all()


def test_the_order_changes_no_bit_and_hard_spectra_are_kept(lib, dtype):
    spectra = families.hard(12, dtype)
    found = lib.call(precise, spectra, dtype=dtype)
    assert_same(lib.call(precise, spectra[:, ::-1], dtype=dtype), found)
    for *bands, x in zip(*found, spectra, strict=True):
        assert reference.eigenvalue_error(bands, x) <= 2 * np.finfo(dtype).eps


def test_bad_input(lib):
    with pytest.raises(ValueError, match=r"1\.0 is repeated"):
        lib.call(diag2trid, [1, 1, 2], method="precise")
    with pytest.raises(ValueError, match="builds only the bands"):
        lib.call(diag2trid_eigenvectors, [1, 2], method="precise")
    a, _ = lib.call(precise, [[1, 1, 4], [1, 2, np.nan]], check=False)
    assert_close(a[0].sum(), 6, 8)
    assert np.isnan(a[1]).all()


@differentiable
@pytest.mark.parametrize("names", ["jacrev", pytest.param("jacfwd", marks=full("jax"))])
def test_the_derivatives_are_those_of_givens(lib, names):
    def derivative(method):
        def function(x):
            return lib.xp.concat(diag2trid_bands(x[:3], x[3:], method=method))

        for name in names.split():
            function = getattr(lib.transforms, name)(function)
        return lib.call(lib.finish(function), [-1, 0.5, 2, 1, 2, 3])

    assert_close(derivative("precise"), derivative("givens"), 10)


@numpy_alone
def test_extended_precision_is_doubled_too():
    a, b = precise(np.arange(40, dtype=np.longdouble))
    k = np.arange(1, 40, dtype=np.longdouble)
    assert (a == 19.5).all()
    assert_close(b / np.sqrt(k**2 * (1600 - k**2) / (16 * k**2 - 4)), 1, 2)
