"""What only NumPy sees: plain Python input, pandas, SciPy, and the bare import."""

from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import scipy.linalg

import diag2trid as package
import families
import reference
from diag2trid import diag2trid, diag2trid_bands
from diag2trid._backends import NUMPY, Backend
from diag2trid._backends.numpy import in_place
from processes import python
from reference import assert_close, assert_same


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
    code = "import sys, diag2trid; print({'jax', 'torch', 'numba', 'dask'} & set(sys.modules))"
    assert python(code) == "set()"


def test_a_broken_numba_is_ignored(tmp_path):
    (tmp_path / "numba.py").write_text("raise SystemError('built for another NumPy')")
    code = "import diag2trid; print(diag2trid.diag2trid([10, 20]).round(9).tolist())"
    assert python(code, PYTHONPATH=tmp_path) == "[[15.0, 5.0], [5.0, 15.0]]"


@pytest.mark.parametrize(("n", "size"), [(1, 1), (40, 40), (40, 7)])
def test_the_tape_gives_the_bits_of_the_step(monkeypatch, dtype, n, size):
    monkeypatch.setattr(in_place, "CACHED_ROWS", 4 * size)
    nodes = families.separated(2, 5, n).astype(dtype)
    amplitudes, rescales = (
        families.moderate_weights(2, 5, n, seed=s).astype(dtype) for s in (1, 2)
    )
    amplitudes[1, 2, ::3], amplitudes[1, 3] = 0, np.finfo(dtype).tiny ** 0.7  # the rare case
    measure = nodes, amplitudes, rescales, size
    with np.errstate(under="ignore"):
        assert_same(
            in_place.chase(NUMPY.limits(nodes), *measure), Backend.chase(NUMPY, *measure)
        )
