"""Schmeisser's algorithm in floating point, and the naive method."""

import numpy as np
import pytest

import families
import reference
from diag2trid import diag2trid_bands, schmeisser
from reference import assert_bands, assert_close


@pytest.mark.parametrize("leading", [1, -0.25])
def test_roots_one_to_four(lib, dtype, leading):
    bands = lib.call(schmeisser, leading * np.array([1, -10, 35, -50, 24]), dtype=dtype)
    tolerance = {"float64": 1e-13, "float32": 1e-5}[dtype]
    assert_bands(bands, (np.full(4, 2.5), np.sqrt([5 / 4, 4 / 5, 9 / 20])), tolerance, 4)


def test_degree_one_and_an_empty_batch(lib):
    a, b = lib.call(schmeisser, [2, -3])
    assert (a.tolist(), b.shape) == ([1.5], (0,))
    assert [x.shape for x in lib.call(schmeisser, np.ones((0, 4)))] == [(0, 3), (0, 2)]


def test_a_batch_of_polynomials(lib):
    roots = families.separated(3, 4)
    a, b = lib.call(schmeisser, [np.poly(x) for x in roots])
    for i in range(3):
        assert_close((a[i], b[i]), reference.paper(roots[i]), 100)


@pytest.mark.parametrize(
    ("coefficients", "message"),
    [
        ([1, 0, 1], "not real and distinct.*schmeisser_exact.*diag2trid_bands"),
        ([1, -2, 1], "not real and distinct"),
        ([0, 1, 1], "leading coefficient"),
    ],
)
def test_polynomials_without_a_matrix(lib, coefficients, message):
    batch = [[1, 0, -1], coefficients]
    with pytest.raises(ValueError, match=rf"batch index \[1\].*{message}"):
        lib.call(schmeisser, batch)
    a, b = lib.call(schmeisser, batch, check=False)
    np.testing.assert_array_equal(np.c_[a, b], [[0, 0, 1], [np.nan] * 3])


def test_a_constant_is_no_polynomial(lib):
    with pytest.raises(ValueError, match="at least two"):
        lib.call(schmeisser, [1])


def test_the_naive_method_warns_and_breaks_down(lib):
    with (
        pytest.warns(RuntimeWarning, match="for comparison") as warned,
        pytest.raises(ValueError, match="method='naive' broke down"),
    ):
        lib.call(lambda x: diag2trid_bands(x, method="naive"), np.arange(60.0))
    assert warned[0].filename == __file__


def test_the_naive_method_rejects_repeats_and_takes_a_size(lib):
    with pytest.raises(ValueError, match="is repeated"):
        lib.call(diag2trid_bands, [1, 2, 2, 3], method="naive")
    bands = lib.call(diag2trid_bands, [1, 2, 2, 3], method="naive", size=3)
    assert_close(bands, reference.paper([1, 2, 3], [1, 2, 1]), 100)
