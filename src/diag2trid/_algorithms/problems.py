"""The neighbouring problems: two that reduce to a choice of weights, and the way back."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .._types import Array, Arrays, Options
from .measure import Survey, survey
from .reduction import reduce
from .scaling import nan_unless
from .weights import log_weights

if TYPE_CHECKING:
    from .._backends import Backend


def persymmetric(
    backend: Backend, options: Options, spectrum: Survey, distinct: bool
) -> Arrays:
    """The bands of the matrix that is its own mirror image."""
    xp, options = backend.xp, options._replace(logarithmic=True)
    weighted = spectrum._replace(weights=log_weights(backend, spectrum.eigenvalues))
    bands = reduce(backend, options, weighted, distinct)
    # The two halves differ by rounding. Repeats leave a reduced matrix with no mirror.
    mirrored = spectrum.support == options.size
    return tuple(xp.where(mirrored, _mean(backend, x, xp.flip(x, axis=-1)), x) for x in bands)


def _mean(backend: Backend, x: Array, y: Array) -> Array:
    """The mean, the same for (y, x), with neither overflow nor underflow to zero."""
    xp = backend.xp
    return xp.where(xp.abs(x) + xp.abs(y) > 1, x / 2 + y / 2, (x + y) / 2)


def interlace(backend: Backend, options: Options, eigenvalues: Array, minor: Array) -> Arrays:
    """Both spectra ascending, and whether they are finite and strictly interlace."""
    xp = backend.xp
    outer, inner = (backend.take(x, backend.argsort(x)) for x in (eigenvalues, minor))
    between = (outer[..., :-1] < inner) & (inner < outer[..., 1:])
    good = xp.concat([between, xp.isfinite(outer)], axis=-1)
    return outer, inner, xp.all(good, axis=-1, keepdims=True)


def from_two_spectra(
    backend: Backend, options: Options, eigenvalues: Array, minor: Array, valid: Array
) -> Arrays:
    """The bands, from what `interlace` returns."""
    options = options._replace(logarithmic=True)
    weights = nan_unless(backend.xp, valid, log_weights(backend, eigenvalues, minor))
    return reduce(backend, options, survey(backend, options, eigenvalues, weights), True)


def golub_welsch(backend: Backend, options: Options, a: Array, b: Array) -> Arrays:
    """The eigenvalues, the weights, and whether the bands were finite."""
    xp = backend.xp
    valid = xp.all(xp.isfinite(xp.concat([a, b], axis=-1)), axis=-1, keepdims=True)
    # Some eigensolvers fail a whole batch for one NaN.
    a, b = (xp.where(valid, x, xp.ones_like(x)) for x in (a, b))
    eigenvalues, vectors = xp.linalg.eigh(backend.dense(a, b))
    weights = vectors[..., 0, :] ** 2
    weights = weights / xp.sum(weights, axis=-1, keepdims=True)
    return nan_unless(xp, valid, eigenvalues), nan_unless(xp, valid, weights), valid
