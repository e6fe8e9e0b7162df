"""The matrix has the eigenvalues asked for, however hard they are."""

import numpy as np
import pytest

import families
from diag2trid import diag2trid_bands
from marks import compiled, float64, large, numpy_alone, sample
from reference import assert_spectrum, fine_eigenvalue_error


@pytest.mark.parametrize("n", [10, pytest.param(200, marks=[sample, large])])
def test_distinct_eigenvalues(lib, method, dtype, n):
    spectra = families.hard(n, dtype)
    a, b = lib.call(diag2trid_bands, spectra, method=method, dtype=dtype)
    assert (b > 0).all()
    for *bands, eigenvalues in zip(a, b, spectra, strict=True):
        assert_spectrum(bands, eigenvalues)


@float64
@large
@pytest.mark.skipif(np.finfo(np.longdouble).eps > 1e-18, reason="it measures in a wider type")
@pytest.mark.parametrize(
    ("n", "most"),
    [
        (200, 3),
        pytest.param(1000, 4, marks=numpy_alone),
        pytest.param(4000, 6, marks=[numpy_alone, compiled]),
    ],
)
def test_givens_loses_few_roundings(lib, seeds, n, most):
    """The error is a random walk, so one draw in twenty may exceed these figures."""
    spectra = np.array([families.uniform(n, seed=seed) for seed in seeds])
    errors = []
    for *bands, x in zip(*lib.call(diag2trid_bands, spectra), spectra, strict=True):
        assert_spectrum(bands, x)
        errors.append(fine_eigenvalue_error(bands, x))
    assert sum(error > most for error in errors) <= len(errors) // 20


def test_uneven_weights(lib, method, dtype):
    spectra = families.hard(40, dtype)
    spans = np.geomspace(1, 3000, len(spectra))[:, None]
    logs = np.random.default_rng(0).uniform(-1, 0, spectra.shape) * spans
    a, b = lib.call(diag2trid_bands, spectra, log_weights=logs, method=method, dtype=dtype)
    assert (b > 0).all()
    for *bands, eigenvalues in zip(a, b, spectra, strict=True):
        assert_spectrum(bands, eigenvalues)


def test_unchecked_repeats_and_zero_weights(lib, method, dtype):
    rng = np.random.default_rng(0)
    spectra = np.array(
        [
            np.zeros(60),
            np.full(60, -3.7),
            np.arange(60) // 2,
            rng.choice([-1, 0, 1], 60),
            rng.choice(np.logspace(-20, 0, 20), 60),
            families.uniform(60),
        ],
        dtype,
    )
    for weights in None, (np.arange(60) % 3 == 0) * 1.0:
        a, b = lib.call(
            diag2trid_bands, spectra, weights, method=method, check=False, dtype=dtype
        )
        for *bands, eigenvalues in zip(a, b, spectra, strict=True):
            assert_spectrum(bands, eigenvalues)
        assert b[3, 2] <= 100 * np.finfo(dtype).eps  # reduced after its three distinct values
