"""What only NumPy sees: plain Python input, pandas, SciPy, and the bare import."""

import pickle
import types
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.linalg

import diag2trid as package
import families
import reference
from diag2trid import diag2trid, diag2trid_bands, from_two_spectra, trid2diag
from diag2trid._algorithms.core.chase import Chase
from diag2trid._algorithms.plain import EagerBackend
from diag2trid._algorithms.to_spectrum.sturm import BOUND, Search
from diag2trid._backends.numpy import NAMESPACE, NumPyBackend
from diag2trid._kernels import ufuncs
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
    frameworks = {"jax", "torch", "numba", "triton", "dask"}
    code = f"import sys, diag2trid; print({frameworks} & set(sys.modules))"
    assert python(code) == "set()"


PRINT_ALL = """
    import warnings, diag2trid
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for dtype in "float64", "float32", "float64":
            matrix = diag2trid.diag2trid(__import__("numpy").array([10, 20], dtype))
            assert matrix.round(4).tolist() == [[15, 5], [5, 15]]
            diag2trid.trid2diag(range(100), range(99))
        diag2trid.show_config()
    print(len(caught), "warnings", *(warning.message for warning in caught))
"""


def test_a_broken_numba_warns_once_and_is_explained(tmp_path):
    (tmp_path / "numba.py").write_text("raise SystemError('built for another NumPy')")
    output = python(PRINT_ALL, PYTHONPATH=tmp_path, DIAG2TRID_KERNELS="auto")
    assert (
        "NumPy on cpu: NumPy ufuncs (not Numba: SystemError: built for another NumPy)" in output
    )
    assert "1 warnings diag2trid cannot use its fast loops (Numba)" in output


def test_show_config(lib, capsys, monkeypatch):
    package.show_config()
    loops = (
        "Numba" if "numba" in lib.tags else "NumPy ufuncs (not Numba: numba is not installed)"
    )
    lines = capsys.readouterr().out.splitlines()
    assert {f"numpy {np.__version__}", f"NumPy on cpu: {loops}"} <= set(lines)
    monkeypatch.setenv("DIAG2TRID_KERNELS", "off")
    package.show_config()
    assert "NumPy on cpu: plain array code (kernels are off)" in capsys.readouterr().out


def test_with_kernels_off_numba_is_not_even_imported():
    code = "import sys, diag2trid; diag2trid.trid2diag(*diag2trid.persymmetric([1, 2, 4]))"
    assert python(f"{code}; print('numba' in sys.modules)", DIAG2TRID_KERNELS="off") == "False"


@pytest.mark.parametrize(("n", "size"), [(1, 1), (40, 40), (40, 7)])
def test_the_tape_gives_the_bits_of_the_step(monkeypatch, dtype, step, n, size):
    monkeypatch.setattr(ufuncs.chase, "CACHED_ROWS", 4 * size)
    nodes = families.separated(2, 5, n).astype(dtype)
    amplitudes, rescales = (
        families.moderate_weights(2, 5, n, seed=s).astype(dtype) for s in (1, 2)
    )
    amplitudes[1, 2, ::3], amplitudes[1, 3] = 0, np.finfo(dtype).tiny ** 0.7
    loop, measure = Chase(step, size), (nodes, amplitudes, rescales)
    with np.errstate(under="ignore"):
        expected = EagerBackend(NAMESPACE).plain(loop, *measure)
    assert_same(ufuncs.run(loop, measure, None), expected)


@pytest.mark.parametrize("dense", [0, 256])
def test_newtons_steps_end_on_the_float_that_bisection_finds(monkeypatch, dtype, dense):
    monkeypatch.setattr(ufuncs.rows, "DENSE", dense)
    grades = np.finfo(dtype).eps ** (np.arange(21) / 8)
    matrices = [families.wilkinson_bands(10), families.hermite_bands(21), (-grades, grades[1:])]
    matrices += [(np.arange(21) % 2, np.finfo(dtype).tiny ** np.linspace(0.4, 0.6, 20))]
    a, b = (np.array(x, dtype) / 10 for x in zip(*matrices, strict=True))
    zeros = np.zeros_like(a)
    arrays = (
        a,
        np.c_[zeros[:, 0], b],
        zeros,
        zeros + np.arange(21, dtype=dtype),
        zeros - BOUND,
        zeros + BOUND,
    )
    with np.errstate(all="ignore"):
        expected = EagerBackend(NAMESPACE).plain(Search(), *arrays)
    assert_same(NumPyBackend(NAMESPACE).run(Search(), *arrays), expected)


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


@pytest.mark.parametrize(
    ("name", "kind", "values"),
    [
        ("bands_v1", package.Bands, ([15, 15], [5])),
        ("spectrum_v1", package.Spectrum, ([10, 20], [0.5, 0.5])),
        ("log_spectrum_v2", package.LogSpectrum, ([10, 20], np.log([0.5, 0.5]))),
        ("bidiagonal_v2", package.Bidiagonal, (np.sqrt([2.5, 1.6]), np.sqrt([0.9]))),
    ],
)
def test_pickles_of_earlier_releases(name, kind, values):
    stored = pickle.loads((Path(__file__).parents[1] / f"stored/{name}.pickle").read_bytes())
    assert type(stored) is kind
    assert_close(stored, values, 4, scale=20)
    if kind is package.Bidiagonal:
        assert_close(scipy.linalg.svdvals(stored.to_dense()), [2, 1], 8)
        return
    bands = stored if kind is package.Bands else diag2trid_bands(**stored._asdict())
    assert_close(bands.to_dense(), [[15, 5], [5, 15]], 4, scale=20)


@pytest.mark.parametrize("function", [package.schmeisser, package.schmeisser_exact])
@pytest.mark.parametrize("kind", [np.polynomial.Polynomial, np.polynomial.Chebyshev])
def test_numpys_polynomials_are_not_read_backwards(function, kind):
    with pytest.raises(TypeError, match=r"coef\[::-1\]"):
        function(kind.fromroots([1, 2]))
