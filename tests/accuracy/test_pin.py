"""`pin_eigenvalues`."""

import numpy as np
import pytest

import families
import reference
from diag2trid import pin_eigenvalues
from marks import float64, large
from reference import assert_close, assert_same

ORDERS = [3, pytest.param(500, marks=large)]


def first_weight(bands):
    """In multiple precision: at n = 500, half an ε in the node moves it by 2e-11 of itself."""
    _, logs = reference.precise_rule(*bands, digits=30)
    return np.exp(logs[0])


@float64
@pytest.mark.parametrize("n", ORDERS)
def test_radau(lib, n):
    a, b = families.legendre_bands(n)
    pinned = lib.call(pin_eigenvalues, a, b, [-1])
    assert_same((pinned[0][:-1], pinned[1]), (a[:-1], b))
    assert pinned.diagonal[-1] == pytest.approx(-n / (2 * n - 1), rel=1e-13)
    assert first_weight(pinned) * n**2 == pytest.approx(1, rel=1e-11)


@float64
@pytest.mark.parametrize("n", ORDERS)
def test_lobatto(lib, n):
    a, b = families.legendre_bands(n)
    pinned = lib.call(pin_eigenvalues, a, b, [-1, 1])
    assert_same((pinned[0][:-1], pinned[1][:-1]), (a[:-1], b[:-1]))
    assert pinned.off_diagonal[-1] ** 2 == pytest.approx((n - 1) / (2 * n - 3), rel=1e-13)
    assert first_weight(pinned) * n * (n - 1) == pytest.approx(1, rel=1e-11)


@pytest.mark.parametrize("count", [1, 2])
def test_pinning_at_any_scale_and_with_any_signs(lib, dtype, count):
    scales = np.array([[1], [2.0**100], [2.0**-100]])
    a, b, x = np.array([0.5, -1, 2, 7]), np.array([1, -0.5, -2]), np.array([5.0, -3])[:count]
    pinned = lib.call(pin_eigenvalues, a * scales, b * scales, x * scales, dtype=dtype)
    for diagonal, links in zip(*(band / scales for band in pinned), strict=True):
        found = np.linalg.eigvalsh(reference.dense(diagonal, links))
        assert_close(found[[-1, 0]][:count].astype(dtype), x, 30)
        np.testing.assert_array_equal(np.sign(links), np.sign(b))


@pytest.mark.parametrize(
    ("b", "x", "message"),
    [
        ([1, 1], [1], "is 1.0, an eigenvalue of the matrix without its last row"),
        ([1, 1], [2, 3], "are 2.0 and 3.0, and no real unreduced matrix"),
        ([1, 1], [2, 2], "are 2.0 and 2.0, and no real unreduced matrix"),
        ([0, 1], [-2, 2], "is 0.0 at index 0. The matrix must be unreduced"),
        ([1, 1], [np.nan], "is nan at index 0"),
    ],
)
def test_what_cannot_be_pinned(lib, b, x, message):
    arguments = np.zeros(3), [[1, 1], b], [[-4, 4][: len(x)], x]
    with pytest.raises(ValueError, match=rf"\(batch index \[1\]\) {message}"):
        lib.call(pin_eigenvalues, *arguments)
    for band in lib.call(pin_eigenvalues, *arguments, check=False):
        assert np.isfinite(band[0]).all()
        assert np.isnan(band[1]).all()


@pytest.mark.parametrize(("n", "count"), [(3, 0), (3, 3), (1, 2)])
def test_one_or_two_can_be_pinned(lib, n, count):
    with pytest.raises(ValueError, match=f"eigenvalues has {count} entries"):
        lib.call(pin_eigenvalues, np.ones(n), np.ones(n - 1), np.arange(count))
