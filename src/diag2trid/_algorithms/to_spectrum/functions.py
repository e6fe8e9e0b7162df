"""f(T) e₁, with a first derivative that is right at every gap.

With T = V Λ Vᵀ the value is V f(Λ) Vᵀ e₁. A change E = Vᵀ dT V adds V (F ∘ E) Vᵀ e₁, where F
has the divided differences of f at the eigenvalues. That is the formula of Daleckii and Krein;
see Higham (2008), section 3.2.

Where two values of f share most of their digits, their divided difference is taken as the mean
of f′ between them, by the Gauss rule with two points. We get f′ E from the library's own
autodiff, by passing the zero E through f.

`spectral_data` is the part that does not know f, and `first_column` the rest.
"""

import math
from collections.abc import Callable

from ..._types import Array, Arrays
from ..core.axis import every, greatest
from ..core.protocol import Backend, Namespace
from ..core.scaling import limits_of, nan_unless, scale_of, unless_flat
from .basis import changes_of

GAUSS_POINT = (1 - 1 / math.sqrt(3)) / 2  # on [0, 1]; the other one is its mirror image


def _nearness(xp: Namespace, x: Array) -> Array:
    """The distance within which a difference of two x loses a third of its digits."""
    largest = xp.max(xp.abs(xp.constant(x)), axis=-1, keepdims=True)
    return limits_of(xp, largest).eps ** (1 / 3) * largest


def spectral_data(backend: Backend, a: Array, b: Array, couplings: bool) -> Arrays:
    """The eigenvalues and V, and if wanted the `Changes.couplings`. NaN for a bad matrix."""
    xp = backend.xp
    entries = xp.concat([a, b], axis=-1)
    valid = every(backend, xp.isfinite(entries))
    backend.require(valid)
    largest = greatest(backend, xp.where(valid, xp.abs(entries), 1.0))
    scale = unless_flat(xp, largest == 0, scale_of(xp, largest))
    a = xp.where(valid, a, 1.0) / scale
    b = xp.where(valid, b, 0.0) / scale
    x, V = xp.eigh(xp.tridiagonal(xp.constant(a), xp.constant(b)))

    def changes(a: Array, b: Array, x: Array, V: Array) -> Arrays:
        apart = every(backend, x[..., 1:] - x[..., :-1] > _nearness(xp, x))
        return tuple(changes_of(backend, a, b, x, V, apart))

    scale = nan_unless(xp, valid, scale)
    if not couplings:
        return x * scale, nan_unless(xp, valid[..., None], V)
    x, V, E = backend.varying((x, V, 0 * V), changes, a, b, x, V)
    return x * scale, nan_unless(xp, valid[..., None], V), E * scale[..., None]


def first_column(
    xp: Namespace, function: Callable[[Array], Array], x: Array, V: Array, E: Array = None
) -> Array:
    """f(T) e₁, from `spectral_data`. There are no products that could run in low precision."""
    values = function(x)
    q = xp.astype(V[..., 0, :], values.dtype)
    column = values * q
    if E is not None:
        changes = _divided_differences_times(xp, function, xp.constant(x), E)
        column = column + xp.sum(changes * q[..., None, :], axis=-1)
    return xp.sum(xp.astype(V, values.dtype) * column[..., None, :], axis=-1)


def _divided_differences_times(
    xp: Namespace, function: Callable[[Array], Array], x: Array, E: Array
) -> Array:
    """F ∘ E."""

    def on_matrix(points: Array) -> Array:
        found = function(xp.reshape(points, (*x.shape[:-1], x.shape[-1] ** 2)))
        return xp.reshape(found, (*found.shape[:-1], *points.shape[-2:]))

    values = function(x)
    gaps = x[..., None, :] - x[..., None]
    rises = values[..., None, :] - values[..., None]
    near = xp.abs(gaps) <= _nearness(xp, x)[..., None]
    points = x[..., None] + xp.where(near, GAUSS_POINT * gaps, 0.0)
    between = on_matrix(points)

    # A periodic f can have equal values far apart, so it must be level in between as well.
    level = _nearness(xp, values)[..., None]
    flat = (xp.abs(rises) <= level) & (xp.abs(between - values[..., None]) <= level)
    close = (near & flat & flat.mT) | (gaps == 0)
    by_slope = on_matrix(points + E) - between
    by_quotient = rises * xp.astype(E / xp.where(close, 1.0, gaps), values.dtype)
    return xp.where(close, (by_slope + by_slope.mT) / 2, by_quotient)
