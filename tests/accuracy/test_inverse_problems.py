"""`persymmetric` and `from_two_spectra`, and the way there and back."""

import mpmath
import numpy as np
import pytest

import families
import reference
from diag2trid import diag2trid_bands, from_two_spectra, persymmetric, trid2diag
from marks import float64, large
from reference import assert_bands, assert_close, assert_same


def test_there_and_back(lib, dtype):
    eigenvalues, weights = np.sort(families.separated(2, 12)), families.moderate_weights(2, 12)
    spectrum = lib.call(
        lambda *x: trid2diag(*diag2trid_bands(*x)), eigenvalues, weights, dtype=dtype
    )
    assert_close(spectrum, (eigenvalues, weights / weights.sum(-1, keepdims=True)), 50)


@float64
def test_persymmetric_of_seven(lib):
    bands = lib.call(persymmetric, [0, 3, -3, 4, -4, 7, -7])
    assert_bands(bands, (np.zeros(7), np.sqrt([10.5, 5.5, 21, 21, 5.5, 10.5])), 1e-13, 7)


@pytest.mark.parametrize(
    ("n", "precision", "tolerance"),
    [pytest.param(5000, "float64", 1e-11, marks=float64), (400, "float32", 1e-4)],
)
@large
def test_persymmetric_chain(lib, n, precision, tolerance):
    eigenvalues, _, expected = families.binomial(n, logarithmic=True)
    assert_bands(lib.call(persymmetric, eigenvalues, dtype=precision), expected, tolerance, n)


@pytest.mark.parametrize("n", [40, 41])
def test_persymmetric_is_its_own_mirror_image_and_keeps_the_spectrum(lib, dtype, n):
    spectra = families.hard(n, dtype)
    a, b = lib.call(persymmetric, spectra, dtype=dtype)
    assert_same((a, b), (a[:, ::-1], b[:, ::-1]))
    assert (b > 0).all()
    for *bands, eigenvalues in zip(a, b, spectra, strict=True):
        reference.assert_spectrum(bands, eigenvalues)


@pytest.mark.parametrize("n", [8, 9])
def test_unchecked_persymmetric_keeps_repeats(lib, n):
    spectra = np.random.default_rng(0).choice([-1.0, 0, 2, 3], (50, n))
    spectra[0] = 70
    a, b = lib.call(persymmetric, spectra, check=False)
    for *bands, eigenvalues in zip(a, b, spectra, strict=True):
        reference.assert_spectrum(bands, eigenvalues)


def test_two_spectra_are_both_kept(lib, dtype):
    points = np.sort(families.hard(41, dtype))
    a, b = lib.call(from_two_spectra, points[:, ::2], points[:, 1::2], dtype=dtype)
    for i, row in enumerate(points):
        found = np.linalg.eigvalsh(reference.dense(a[i], b[i])[1:, 1:].astype(float))
        assert_close(found.astype(dtype), row[1::2], 30, scale=np.abs(row).max())
        reference.assert_spectrum((a[i], b[i]), row[::2])


@pytest.mark.parametrize(
    ("n", "precision", "tolerance"),
    [pytest.param(500, "float64", 1e-12, marks=float64), (50, "float32", 1e-4)],
)
@large
def test_two_spectra_of_the_free_chain(lib, n, precision, tolerance):
    spectra = (2 * np.cos(np.arange(1, m + 1) * np.pi / (m + 1)) for m in (n, n - 1))
    bands = lib.call(from_two_spectra, *spectra, dtype=precision)
    assert_bands(bands, (np.zeros(n), np.ones(n - 1)), tolerance, 2)


def test_two_spectra_in_any_order(lib, dtype):
    points, rng = np.sort(families.separated(23)).astype(dtype), np.random.default_rng(0)
    outer, inner = rng.permutation(points[::2]), rng.permutation(points[1::2])
    weights = families.two_spectra_weights(
        *([mpmath.mpf(float(x)) for x in s] for s in (outer, inner))
    )
    bands = lib.call(from_two_spectra, outer, inner, dtype=dtype)
    assert_close(bands, reference.precise(outer, weights), 50)
    reference.assert_spectrum((bands[0][1:], bands[1][1:]), inner)


@pytest.mark.parametrize(
    ("minor", "message"),
    [
        ([1, 2], r"minor_eigenvalues\[1\] = 2.0 is not above eigenvalues\[1\] = 2.0"),
        ([5, 3], r"minor_eigenvalues\[0\] = 3.0 is not below eigenvalues\[1\] = 2.0"),
    ],
)
def test_spectra_must_interlace(lib, minor, message):
    arguments = [4, 0, 2], [[1, 3], minor]
    with pytest.raises(ValueError, match=rf"batch index \[1\].*{message}"):
        lib.call(from_two_spectra, *arguments)
    for x in lib.call(from_two_spectra, *arguments, check=False):
        assert np.isfinite(x[0]).all()
        assert np.isnan(x[1]).all()
