"""From the bands back to the eigenvalues and weights, in O(n²) time and O(n) memory."""

import math

from ..._types import Array, Arrays
from ..core.axis import argsort, every, greatest, least, take
from ..core.protocol import Backend
from ..core.scaling import logarithm, nan_unless, scale_of, shift_and_scale, times_power
from . import clusters
from .eigenpairs import blocks_of, eigenvalues, twisted_weights
from .sturm import BOUND


def to_spectrum(backend: Backend, a: Array, b: Array, logarithmic: bool) -> Arrays:
    """The ascending eigenvalues, and the weights or their logarithms."""
    xp = backend.xp
    b = xp.pad_to(b, a.shape[-1])
    valid = every(backend, xp.isfinite(a) & xp.isfinite(b))
    backend.require(valid)
    diagonal, b = xp.where(valid, a, 1.0), xp.where(valid, b, 1.0)
    a, b, shift, scale = _normalized(backend, diagonal, xp.where(b < 0, -b, b))

    blocks = blocks_of(backend, b)
    top = xp.full_like(a, BOUND)
    x, twists = eigenvalues(backend, a, b, blocks, -top, top)
    _, number, power = twisted_weights(backend, a, b, x, twists)
    weights = times_power(xp, times_power(xp, number, power), power)
    weights, replaced = clusters.mend(backend, a, b, blocks, x, weights)

    total = xp.sum(weights, axis=-1, keepdims=True)
    if logarithmic:
        number, power = xp.where(replaced, weights, number), xp.where(replaced, 0.0, power)
        logs = logarithm(xp, xp.where(number > 0, number, 1.0) / total, 2 * power)
        weights = xp.where(number > 0, logs, -math.inf)
    else:
        weights = weights / total

    # A block of one row has its eigenvalue as given, even if scaling made it underflow.
    x, fixed = x * scale + shift, xp.constant(diagonal)
    x = xp.where(blocks.alone, fixed + (x - xp.constant(x)), x)
    if not backend.certain(blocks.start == 0):
        order = argsort(backend, (x,))
        x, weights = take(backend, x, order), take(backend, weights, order)
    return nan_unless(xp, valid, x), nan_unless(xp, valid, weights)


def _normalized(backend: Backend, a: Array, b: Array) -> Arrays:
    """The bands moved exactly to have their spectrum within ±`BOUND`; the shift and scale."""
    xp = backend.xp
    radius = greatest(backend, xp.abs(b)) / 2  # quarters of Gershgorin's ends cannot overflow
    low, high = least(backend, a) / 4 - radius, greatest(backend, a) / 4 + radius
    shift, scale = shift_and_scale(xp, low, high, 1.0)
    # Beside a large diagonal, the radius may have been lost to rounding.
    scale = xp.maximum(scale, scale_of(xp, radius))
    return (a - 4 * shift) / scale, b / scale, 4 * shift, scale
