"""The neighbouring problems: two that reduce to a choice of weights, and the way back."""

from __future__ import annotations

from typing import TYPE_CHECKING

from .._types import Array, Arrays, Options
from .measure import Survey, survey
from .reduction import reduce
from .scaling import nan_unless, positive
from .weights import log_weights

if TYPE_CHECKING:
    from .._backends import Backend


def persymmetric(backend: Backend, options: Options, spectrum: Survey) -> Arrays:
    """The bands of the matrix that is its own mirror image.

    Its eigenvectors are even and odd in turn, and each kind sees half of the matrix with
    a change at the middle. So the half is built from two spectra, and then mirrored. The
    whole, built from its end, would lose its symmetry wherever eigenvalues cluster.
    """
    xp, eigenvalues = backend.xp, spectrum.eigenvalues
    lower, upper = eigenvalues[..., ::2], eigenvalues[..., 1::2]
    half = options._replace(size=lower.shape[-1])
    a, b = from_two_spectra(backend, half, lower, upper, spectrum.support > 0)

    def mirror(middle: Array, outwards: Array) -> Array:
        return xp.concat([xp.flip(outwards, axis=-1), middle, outwards], axis=-1)

    if options.size % 2:  # the middle row meets both of its neighbours at once
        b = xp.concat([b[..., :1] * 0.5**0.5, b[..., 1:]], axis=-1) if b.shape[-1] else b
        return mirror(a[..., :1], a[..., 1:]), mirror(b[..., :0], b)
    # The middle link is taken from the diagonal in one half and added to it in the other.
    link = xp.sum(upper / 2 - lower / 2, axis=-1, keepdims=True)
    link = nan_unless(xp, spectrum.support > 0, positive(xp, backend.limits(a), link))
    a = xp.concat([a[..., :1] + link, a[..., 1:]], axis=-1)
    return mirror(a[..., :0], a), mirror(link, b)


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
    """The bands, from two ascending spectra that interlace."""
    options = options._replace(logarithmic=True)
    weights = nan_unless(backend.xp, valid, log_weights(backend, eigenvalues, minor))
    return reduce(backend, options, survey(backend, options, eigenvalues, weights), True)


def golub_welsch(backend: Backend, options: Options, a: Array, b: Array) -> Arrays:
    """The eigenvalues, the weights, and whether the bands were finite."""
    xp = backend.xp
    valid = xp.all(xp.isfinite(xp.concat([a, b], axis=-1)), axis=-1, keepdims=True)
    # Some eigensolvers fail a whole batch for one NaN.
    a, b = (xp.where(valid, x, xp.ones_like(x)) for x in (a, b))
    eigenvalues, vectors = backend.eigh(backend.dense(a, b))
    weights = vectors[..., 0, :] ** 2
    weights = weights / xp.sum(weights, axis=-1, keepdims=True)
    return nan_unless(xp, valid, eigenvalues), nan_unless(xp, valid, weights), valid
