"""From the bands back to the eigenvalues and weights, in O(n²) time and O(n) memory."""

import functools
import math

from ..._types import Array, Arrays
from ..core.axis import argsort, every, greatest, least, take
from ..core.protocol import Backend
from ..core.scaling import logarithm, nan_unless, scale_of, shift_and_scale, times_power
from . import clusters, slopes
from .eigenpairs import blocks_of, pairs_of


def to_spectrum(backend: Backend, a: Array, b: Array, logarithmic: bool) -> Arrays:
    """The ascending eigenvalues, and the weights or their logarithms."""
    xp = backend.xp
    b = xp.pad_to(b, a.shape[-1])
    valid = every(backend, xp.isfinite(a) & xp.isfinite(b))
    backend.require(valid)
    if backend.certain(valid):
        return _of_finite(backend, a, b, logarithmic)
    results = _of_finite(backend, xp.where(valid, a, 1.0), xp.where(valid, b, 0.0), logarithmic)
    return tuple(nan_unless(xp, valid, x) for x in results)


def _of_finite(backend: Backend, diagonal: Array, b: Array, logarithmic: bool) -> Arrays:
    xp = backend.xp
    *bands, shift, scale = _normalized(backend, diagonal, xp.where(b < 0, -b, b))
    a, b = map(xp.constant, bands)
    blocks = blocks_of(backend, b)
    pairs = pairs_of(backend, a, b, blocks)
    twisted = times_power(xp, pairs.number, pairs.power, twice=True)
    number, power, weights = clusters.mend(backend, a, b, blocks, pairs, twisted)

    total = xp.sum(weights, axis=-1, keepdims=True)
    weights = result = weights / total
    if logarithmic:
        logs = logarithm(xp, xp.where(number > 0, number, 1.0) / total, 2 * power)
        result = xp.where(number > 0, logs, -math.inf)
    changes = functools.partial(slopes.changes, backend, logarithmic)
    x, result = backend.varying(
        (pairs.x, result), changes, *bands, blocks.rank, weights, *pairs
    )

    x = x * scale + shift
    if backend.certain(blocks.start == 0):
        return x, result
    # A block of one row has its eigenvalue as given, even if scaling made it underflow.
    x = xp.where(blocks.alone, xp.constant(diagonal) + (x - xp.constant(x)), x)
    order = argsort(backend, (x,))
    return take(backend, x, order), take(backend, result, order)


def _normalized(backend: Backend, a: Array, b: Array) -> Arrays:
    """The bands moved exactly to have their spectrum within ±`BOUND`; the shift and scale."""
    xp = backend.xp
    radius = greatest(backend, b) / 2  # quarters of Gershgorin's ends cannot overflow
    low, high = least(backend, a) / 4 - radius, greatest(backend, a) / 4 + radius
    shift, scale = shift_and_scale(xp, low, high, 1.0)
    # Beside a large diagonal, the radius may have been lost to rounding.
    scale = xp.maximum(scale, scale_of(xp, radius))
    return (a - 4 * shift) / scale, b / scale, 4 * shift, scale
