"""The claims of Dieci and Pugliese."""

from fractions import Fraction

import numpy as np
import pytest

import families
import reference
from diag2trid import diag2trid_bands, diag2trid_eigenvectors, schmeisser, schmeisser_exact
from marks import float64, numpy_alone
from reference import assert_close

ROOTS = np.array([-3, -1.25, 0.5, 2, 3.5])


def characteristic(a, b):
    """The coefficients of det(xI − T), with no rounding."""
    before, now = np.array([0]), np.array([1])
    for diagonal, above in zip(a, [0, *b], strict=True):
        product = np.convolve(now, [1, -Fraction(float(diagonal))])
        before, now = now, np.polysub(product, Fraction(float(above)) ** 2 * before)
    return now.astype(float)


@pytest.mark.parametrize("method", ["naive", "householder", "givens"])
def test_all_methods_give_the_exact_matrix(lib, dtype, method):
    a, squares = (np.array(x, float) for x in schmeisser_exact(roots=ROOTS))
    bands = lib.call(diag2trid_bands, ROOTS, method=method, dtype=dtype)
    assert_close(bands, (a, np.sqrt(squares)), 20, scale=3.5)


def test_first_row_of_the_eigenvectors(lib, method):
    bands, vectors = lib.call(diag2trid_eigenvectors, ROOTS, method=method)
    assert_close(vectors[0], np.full(5, 5**-0.5), 10)
    assert_close(np.abs(np.linalg.eigh(reference.dense(*bands))[1][0]), np.full(5, 5**-0.5), 30)


def test_trailing_block_has_the_derivative_as_its_polynomial(lib, method):
    a, b = lib.call(diag2trid_bands, ROOTS, method=method)
    expected = np.polyder(np.poly(ROOTS)) / 5
    found = characteristic(a[1:], b[1:]).astype(a.dtype)
    assert_close(found, expected, 50, scale=np.abs(expected).max())


@float64
def test_the_polynomial_is_accurate_where_the_eigenvalues_are_not(lib):
    roots = np.linspace(1, 2, 12)
    coefficients = np.poly(roots)
    bands = lib.call(schmeisser, coefficients)
    np.testing.assert_allclose(characteristic(*bands), coefficients, rtol=1e-13)
    assert reference.eigenvalue_error(bands, roots) > 1e-7


@numpy_alone
def test_the_references_agree_with_a_closed_form():
    eigenvalues, options, expected = families.binomial(12)
    reference.assert_bands(reference.paper(eigenvalues, **options), expected, 1e-13, 11)
    reference.assert_bands(reference.precise(eigenvalues, **options), expected, 3e-16, 11)
