"""`pin_eigenvalues` and `from_moments`."""

import numpy as np
import pytest

import families
import reference
from diag2trid import Bands, from_moments, pin_eigenvalues, trid2diag
from reference import assert_bands, assert_close, assert_same

float64 = pytest.mark.only("float64")
ORDERS = [3, pytest.param(500, marks=pytest.mark.only("numpy", "jax", "torch", "dask"))]


@float64
@pytest.mark.parametrize("n", ORDERS)
def test_radau(lib, n):
    a, b = families.legendre_bands(n)
    pinned = lib.call(pin_eigenvalues, a, b, [-1])
    assert_same((pinned[0][:-1], pinned[1]), (a[:-1], b))
    assert pinned.diagonal[-1] == pytest.approx(-n / (2 * n - 1), rel=1e-13)
    assert lib.call(trid2diag, *pinned).weights[0] * n**2 == pytest.approx(1, rel=1e-11)


@float64
@pytest.mark.parametrize("n", ORDERS)
def test_lobatto(lib, n):
    a, b = families.legendre_bands(n)
    pinned = lib.call(pin_eigenvalues, a, b, [-1, 1])
    assert_same((pinned[0][:-1], pinned[1][:-1]), (a[:-1], b[:-1]))
    assert pinned.off_diagonal[-1] ** 2 == pytest.approx((n - 1) / (2 * n - 3), rel=1e-13)
    assert lib.call(trid2diag, *pinned).weights[0] * n * (n - 1) == pytest.approx(1, rel=1e-11)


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


def test_moments_of_the_powers(lib, dtype):
    tolerance = 450 * np.finfo(dtype).eps  # 1e-13
    normal = lib.call(from_moments, [1, 0, 1, 0, 3, 0, 15, 0], dtype=dtype)
    assert_bands(normal, (np.zeros(4), np.sqrt([1, 2, 3])), tolerance, 1)
    exponential = lib.call(from_moments, 5 * np.array([1, 1, 2, 6, 24, 120]), dtype=dtype)
    assert_bands(exponential, ([1, 3, 5], [1, 2]), tolerance, 1)


def in_basis(moments, a, b, **options):
    return from_moments(moments, Bands(a, b), **options)


@float64
@pytest.mark.parametrize("n", [400, 2000])
def test_the_uniform_measure_in_the_chebyshev_basis(lib, n):
    even = np.arange(0, 2 * n, 2)
    moments = np.zeros(2 * n)
    moments[::2] = np.where(even, 2**0.5, 1) / (1 - even**2)
    basis = np.zeros(2 * n + 3), np.r_[0.5**0.5, np.full(2 * n + 1, 0.5)]
    assert_bands(lib.call(in_basis, moments, *basis), families.legendre_bands(n), 1e-12, 1)


def test_a_basis_with_a_diagonal_and_signs(lib, dtype):
    nodes, weights = families.separated(9), families.moderate_weights(9)
    a, b = 0.1 * families.separated(2, 8), np.array([0.6, -0.5, 0.5, -0.4, -0.5, 0.5, 0.5])
    values = [np.zeros((2, 9)), np.ones((2, 9))]
    for k in range(7):
        values.append(((nodes - a[:, k, None]) * values[-1] - b[k - 1] * values[-2]) / b[k])
    moments = (np.array(values[1:]) @ weights).T
    whole = reference.precise(nodes, weights)
    assert_close(
        lib.call(in_basis, moments, a, b, dtype=dtype),
        ([whole[0][:4]] * 2, [whole[1][:3]] * 2),
        30,
    )


@pytest.mark.parametrize(
    ("moments", "message"),
    [
        ([1, 0, -1, 0, 3, 0], "row 1"),
        ([1, 0, 1, 0, 1, 0], "row 2"),  # those of two points
        ([0, 0, 1, 0, 3, 0], "row 0"),
        ([-1, 0, -1, 0, -3, 0], "row 0"),
        ([1, 0, 1, 0, 3, np.inf], "is inf at index 5"),
    ],
)
def test_moments_of_no_measure(lib, moments, message):
    batch = [[1, 0, 1, 0, 3, 0], moments]
    with pytest.raises(ValueError, match=rf"^moments \(batch index \[1\]\).*{message}"):
        lib.call(from_moments, batch)
    for band in lib.call(from_moments, batch, check=False):
        assert np.isfinite(band[0]).all()
        assert np.isnan(band[1]).all()


def test_shapes_of_moments_and_basis(lib):
    with pytest.raises(ValueError, match="moments has 3 entries"):
        lib.call(from_moments, [1, 0, 1])
    with pytest.raises(ValueError, match="basis has order 3"):
        lib.call(in_basis, [1, 0, 0, 0], np.zeros(3), np.ones(2))
    with pytest.raises(ValueError, match=r"basis.off_diagonal is 0.0 at index 1"):
        lib.call(in_basis, [1, 0, 0, 0], np.zeros(4), [1, 0, 1])
    with pytest.raises(TypeError, match="Pass a Bands"):
        lib.call(from_moments, [1, 0], "chebyshev")


def test_moments_of_the_powers_warn(lib, dtype):
    order = {"float32": 4, "float64": 8}[dtype]
    moments = np.resize([1, 0], 2 * order + 2) / np.arange(1, 2 * order + 3)
    with pytest.warns(RuntimeWarning, match=f"lose digits at order {order + 1}") as caught:
        from_moments(lib.array(moments, dtype))
    assert caught[0].filename == __file__
    bands = lib.call(from_moments, moments[:-2], dtype=dtype)
    assert_close(bands, families.legendre_bands(order), 10.0**order / 10)
