"""Every array function as a map from ascending values, 2 apart or more, to one matrix."""

import numpy as np
import pytest

import diag2trid as package


def values(*shape):
    return 3 * np.arange(shape[-1]) + np.random.default_rng(0).uniform(1, 2, shape)


def _polynomial(x, **options):
    return package.schmeisser(x[..., :2], **options).to_dense()


def _round_trip(x, **options):
    return package.diag2trid(*package.trid2diag(x, x[..., 1:], **options), **options)


ALL = {
    "givens": package.diag2trid,
    "householder": lambda x, **k: package.diag2trid(x, method="householder", **k),
    "precise": lambda x, **k: package.diag2trid(x, method="precise", **k),
    "naive": lambda x, **k: package.diag2trid(x, method="naive", **k),
    "weights": lambda x, **k: package.diag2trid(x, log_weights=x, **k),
    "eigenvectors": lambda x, **k: package.diag2trid_eigenvectors(x, **k)[1],
    "reflected vectors": (
        lambda x, **k: package.diag2trid_eigenvectors(x, method="householder", **k)[1]
    ),
    "persymmetric": lambda x, **k: package.persymmetric(x, **k).to_dense(),
    "two spectra": lambda x, **k: package.from_two_spectra(x, x[..., 1:] - 1, **k).to_dense(),
    "round trip": _round_trip,
    "schmeisser": _polynomial,
    "bidiagonal": lambda x, **k: package.bidiagonal(x, x, **k).to_dense(),
    "pin": lambda x, **k: package.pin_eigenvalues(
        -4 * x, x[..., 1:], x[..., :1], **k
    ).to_dense(),
    "moments": lambda x, **k: package.from_moments(x[..., :2], **k).to_dense(),
}

KERNEL_FREE = "householder", "reflected vectors", "naive", "schmeisser", "moments"
NAMES = [pytest.param(x, marks=[pytest.mark.kernel_free] * (x in KERNEL_FREE)) for x in ALL]
