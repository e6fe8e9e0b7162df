"""The accumulated transformations are the eigenvectors."""

import numpy as np
import pytest

import families
import reference
from diag2trid import diag2trid_bands, diag2trid_eigenvectors
from reference import assert_close, assert_same


def assert_decomposition(a, b, vectors, eigenvalues):
    n, eps = len(a), np.finfo(a.dtype).eps
    U, scale = vectors.astype(float), np.abs(eigenvalues).max()
    assert np.abs(reference.dense(a, b) @ U - U * eigenvalues).max() <= 2 * n * eps * scale
    assert np.abs(U.T @ U - np.eye(n)).max() <= 2 * n * eps
    assert (U[0] > 0).all()


@pytest.mark.parametrize("span", [None, 3, 2000], ids=["equal", "moderate", "extreme"])
def test_residual_and_orthogonality(lib, method, dtype, span):
    spectra = np.random.default_rng(0).permuted(families.hard(40, dtype), axis=-1)
    logs = span and np.random.default_rng(1).uniform(-span, 0, spectra.shape)
    options = {"log_weights": logs, "method": method, "dtype": dtype}
    bands, vectors = lib.call(diag2trid_eigenvectors, spectra, **options)
    assert_same(bands, lib.call(diag2trid_bands, spectra, **options))
    for problem in zip(*bands, vectors, spectra, strict=True):
        assert_decomposition(*problem)


def test_first_row_is_the_root_of_the_weights(lib, method):
    eigenvalues, weights = families.uniform(7), families.moderate_weights(7)
    _, vectors = lib.call(diag2trid_eigenvectors, eigenvalues, weights, method=method)
    assert_close(vectors[0], np.sqrt(weights / weights.sum()), 10)


def test_unchecked_repeats_and_zero_weights(lib, method):
    eigenvalues, weights = np.array([2.0, 1, 2, 5, 1, 7, 2]), [1, 2, 3, 0, 1, 1, 0]
    bands, vectors = lib.call(
        diag2trid_eigenvectors, eigenvalues, weights, method=method, check=False
    )
    assert_decomposition(*bands, vectors, eigenvalues)


def test_the_naive_method_has_none(lib):
    with pytest.raises(ValueError, match="not an orthogonal reduction"):
        lib.call(diag2trid_eigenvectors, [1, 2], method="naive")
