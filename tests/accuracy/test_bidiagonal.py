"""The bidiagonal matrix with given singular values."""

import numpy as np
import pytest
import scipy.linalg

import families
import reference
from diag2trid import bidiagonal
from marks import float64
from reference import assert_close


@float64
def test_order_two(lib):
    diagonal, above = lib.call(bidiagonal, [1, 2])
    np.testing.assert_allclose(np.r_[diagonal, above] ** 2, [5 / 2, 8 / 5, 9 / 10], 1e-14)


@float64
def test_thirty_decades(lib):
    values = np.logspace(-30, 0, 60)
    matrix = lib.call(lambda x: bidiagonal(x).to_dense(), values)
    found = scipy.linalg.svd(matrix, compute_uv=False, lapack_driver="gesvd")
    np.testing.assert_allclose(found[::-1], values, 1e-13)


def test_values_a_rounding_apart(lib, dtype):
    eps, j = np.finfo(dtype).eps, np.arange(40)
    values = np.array([1 + j * eps, np.array([0.3, 1, 7])[j % 3] * (1 + j * eps)], dtype)
    for weights in families.seeded_weights(40, dtype, 0).values():
        matrices = lib.call(lambda *x: bidiagonal(*x).to_dense(), values, weights, dtype=dtype)
        for matrix, expected in zip(matrices.astype(float), np.sort(values), strict=True):
            found = scipy.linalg.svd(matrix, compute_uv=False, lapack_driver="gesvd")
            np.testing.assert_allclose(found[::-1], expected, 30 * eps)


@float64
def test_three_tenths_twice(lib):
    matrix = lib.call(lambda x: bidiagonal(x).to_dense(), [0.3, 0.1 * 3, 1])
    assert_close(scipy.linalg.svdvals(matrix), [1, 0.3, 0.3], 4)


@float64
def test_laguerre(lib):
    nodes, options, _ = families.laguerre(100)
    diagonal, above = lib.call(bidiagonal, np.sqrt(nodes), **options)
    np.testing.assert_allclose(diagonal, np.sqrt(np.arange(1, 101)), 1e-12)
    np.testing.assert_allclose(above, np.sqrt(np.arange(1, 100)), 1e-12)


def test_it_factors_the_leading_block(lib, dtype):
    values, logs = np.array([1.5, 0.5, 1, 0.5, 2, 7]), np.array([0, -1, 1, -2, 0, -np.inf])
    B = lib.call(
        lambda x, y: bidiagonal(x, log_weights=y, size=3).to_dense(), values, logs, dtype=dtype
    )
    T = reference.dense(*reference.precise(values[:5] ** 2, np.exp(logs[:5])))
    assert_close(B.T @ B, T[:3, :3], 50)
    assert not np.tril(B, -1).any()


@pytest.mark.parametrize("value", [0.0, -1.0, np.nan, np.inf])
def test_singular_values_must_be_positive(lib, value):
    batch = [[1, 2, 3], [2, 3, value]]
    with pytest.raises(
        ValueError, match=rf"^singular_values \(batch index \[1\]\) is {value} at"
    ):
        lib.call(bidiagonal, batch, size=2)
    for band in lib.call(bidiagonal, batch, size=2, check=False):
        assert np.isfinite(band[0]).all()
        assert np.isnan(band[1]).all()


def test_repeats(lib):
    with pytest.raises(ValueError, match=r"has 2 distinct .* order 3 .* size=2 to bidiagonal"):
        lib.call(bidiagonal, [1, 2, 2])
