"""What only NumPy sees: plain Python input, pandas, SciPy, and the bare import."""

import types
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import scipy.linalg

import diag2trid as package
import families
import reference
from diag2trid import diag2trid, diag2trid_bands, from_two_spectra, trid2diag
from processes import python
from reference import assert_close


@pytest.mark.parametrize(
    "eigenvalues",
    [
        [10, 20],
        (20.0, 10),
        range(10, 21, 10),
        pd.Series([10.0, 20], index=["x", "y"]),
        pd.Series([10, 20], dtype="Int64"),
        [Fraction(10), Decimal(20)],
        np.array([10, 20], ">f8"),
        np.array([10, 20], np.uint8),
    ],
)
def test_whatever_holds_numbers(eigenvalues):
    matrix = diag2trid(eigenvalues)
    assert (type(matrix), matrix.dtype) == (np.ndarray, np.float64)
    assert_close(matrix, [[15, 5], [5, 15]], 4, scale=20)


@pytest.mark.parametrize(
    ("eigenvalues", "error", "message"),
    [
        (["1", "2"], TypeError, "is text"),
        ("12", TypeError, "is text"),
        ([1, 2j], TypeError, "is complex"),
        ([1.5, True], TypeError, "boolean"),
        ([1, None], TypeError, "holds a NoneType"),
        ({1, 2}, TypeError, "holds a set"),
        (np.ma.array([1.0, 2], mask=[0, 1]), TypeError, "masked"),
        (np.array([1, 2], "m8[s]"), TypeError, "real numbers"),
        ([[1, 2], [3]], ValueError, "ragged"),
        ([1, 10**400], ValueError, "too large"),
        (3.0, ValueError, "scalar"),
        ([], ValueError, "empty"),
    ],
)
def test_whatever_does_not(eigenvalues, error, message):
    with pytest.raises(error, match=message):
        diag2trid(eigenvalues)


def test_extended_precision_is_kept(method):
    a, _ = diag2trid_bands(np.array([1, 2, 4], np.longdouble), method=method)
    assert a.dtype == np.longdouble
    assert_close(a * 21, np.array([49, 59, 39]), 10, scale=60)


def test_a_batch_too_large_for_the_cache():
    eigenvalues = families.separated(3, 4001, 5)
    matrices = diag2trid(eigenvalues)
    assert_close(np.linalg.eigvalsh(matrices), np.sort(eigenvalues), 20)


def test_scipy_takes_the_bands():
    eigenvalues = families.uniform(9)
    found, _ = scipy.linalg.eigh_tridiagonal(*diag2trid_bands(eigenvalues))
    assert_close(found, np.sort(eigenvalues), 30, scale=10)


def test_floating_point_settings_neither_matter_nor_change(method):
    eigenvalues = np.logspace(-300, 300, 9)
    with np.errstate(all="raise"):
        bands = diag2trid_bands(eigenvalues, method=method)
        assert set(np.geterr().values()) == {"raise"}
    reference.assert_spectrum(bands, eigenvalues)


def test_nothing_else_is_public():
    assert {name for name in vars(package) if name[0] != "_"} == set(package.__all__)


def test_import_loads_no_framework():
    frameworks = {"jax", "torch", "numba", "triton", "dask"}
    code = f"import sys, diag2trid; print({frameworks} & set(sys.modules))"
    assert python(code) == "set()"


EXTENDED = pytest.mark.skipif(
    np.finfo(np.longdouble).maxexp < 2000, reason="it is float64 here"
)


@EXTENDED
@pytest.mark.parametrize("factor", ["1e-400", "1e3000", "1e-4900"])
def test_extended_precision_has_its_own_range(method, factor):
    factor, x = np.longdouble(factor), np.array([1, 2, 4], np.longdouble)
    a, b = diag2trid_bands(x * factor, method=method)
    assert_close((a / factor * 21, (b / factor * 21) ** 2), ([49, 59, 39], [686, 243]), 10, 700)
    nodes, weights = trid2diag(a, b)
    assert_close((nodes / factor, weights * 3), (x, 1), 30)
    for bands in (
        package.persymmetric(x * factor),
        from_two_spectra(x * factor, x[1:] * factor * 0.75),
    ):
        assert_close(trid2diag(*bands).eigenvalues / factor, x, 30)
    assert_close(
        (package.bidiagonal(x[:2] * factor).diagonal / factor) ** 2 * 10, [25, 16], 10, 25
    )


@EXTENDED
def test_a_weight_that_only_extended_precision_holds():
    x, weights = np.array([["0", "1"], ["1", "1e-2000"]], np.longdouble)
    bands = diag2trid_bands(x, weights)
    assert_close(bands.off_diagonal / np.longdouble("1e-1000"), 1, 4)
    assert_close(trid2diag(*bands).weights / weights, 1, 10)
    assert_close(trid2diag(*bands, log=True).log_weights, np.log(weights), 4, 5000)


def test_a_complex_off_diagonal_is_told_of_its_modulus():
    with pytest.raises(
        TypeError, match=r"off_diagonal is complex.* abs: .* eigenvalues and weights"
    ):
        trid2diag([1, 2], [1j])


def test_a_library_from_before_the_standard_that_we_need():
    class Old:
        def __array_namespace__(self, api_version=None):
            return types.ModuleType("mlx.core")

    with pytest.raises(
        TypeError, match=r"mlx.core does not implement the array API of 2024.12"
    ):
        diag2trid(Old())


@pytest.mark.parametrize("function", [package.schmeisser, package.schmeisser_exact])
@pytest.mark.parametrize("kind", [np.polynomial.Polynomial, np.polynomial.Chebyshev])
def test_numpys_polynomials_are_not_read_backwards(function, kind):
    with pytest.raises(TypeError, match=r"coef\[::-1\]"):
        function(kind.fromroots([1, 2]))
