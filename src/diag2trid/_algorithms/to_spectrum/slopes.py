"""The derivatives of the eigenvalues and of the weights.

They are those of the twisted vectors, which keep the digits of whatever is small. Between close
eigenvalues their errors do not cancel in a sum, as those of an orthonormal basis do. So there,
as in `clusters`, what they lack of a dense solver's derivatives is shared out among the
neighbours.
"""

from ..._types import Array, Arrays
from ..core.axis import argsort, every, greatest, take
from ..core.protocol import Backend, Namespace
from ..core.scaling import limits_of, times_power
from .dense import TIE, Dense
from .eigenpairs import Pairs, newton, twisted_weight
from .sharing import share


def changes(
    backend: Backend,
    logarithmic: bool,
    a: Array,
    b: Array,
    rank: Array,
    weights: Array,
    *known: Array,
) -> Arrays:
    """Zeros with the derivatives of the eigenvalues, and of the weights or their logarithms."""
    xp, pairs, limits = backend.xp, Pairs(*known), limits_of(backend.xp, a)
    eps, tolerance = limits.eps, limits.eps ** (2 / 3)
    x = backend.implicit(newton, pairs.x, a, b, pairs.twist)
    number, power = twisted_weight(backend, a, b, x, pairs.twist)
    dx, change = x - pairs.x, number - xp.constant(number)
    dw = times_power(xp, change, power, twice=True)
    if logarithmic:
        dlog = xp.log(xp.where(number > 0, number, 1.0))
        dlog = dlog - xp.constant(dlog)

    def nearby(y: Array) -> Array:
        """The greater of y here and at the nearest eigenvalue."""
        below = (rank > 0) & (pairs.x - xp.roll(pairs.x, 1, axis=-1) <= pairs.gap)
        return xp.maximum(y, xp.where(below, xp.roll(y, 1, axis=-1), xp.roll(y, -1, axis=-1)))

    # A twisted vector is off by about size / gap roundings, and its derivative by as much
    # again.
    size, mass = nearby(pairs.size), nearby(weights)
    ratio = size / (pairs.gap + eps * size)
    tied = eps * ratio * TIE >= 1
    error = eps * ratio * xp.where(tied, 1.0, nearby(pairs.peak))
    crowded = error * mass * ratio > tolerance
    close = crowded | (error > tolerance)
    # Edge states are known far better than their gap, but a sum over their weights cannot be.
    links = take(
        backend, xp.constant(b + xp.roll(b, 1, axis=-1)), xp.astype(pairs.twist, xp.int32)
    )
    edge = (pairs.gap <= TIE * eps * links) & (mass > tolerance)
    if backend.certain(~(close | edge)):
        return dx, dlog if logarithmic else dw

    lost = tied | edge  # weights whose derivatives have no digit
    if a.shape[-1] > backend.dense_order:
        dx = dx + _nan_slope(xp, xp.astype(error > 30 * tolerance, a.dtype), dx)
        lost = lost | (error * mass * ratio > 30 * tolerance + 100 * eps * ratio)
    else:
        floor = TIE * eps * greatest(backend, xp.abs(pairs.x))
        blurred = pairs.gap <= floor  # for the dense solver
        lost = lost | (
            blurred & (eps * ratio * ratio > 1) & ((mass > tolerance) | (not logarithmic))
        )
        order = argsort(backend, (pairs.x,))
        wanted = xp.astype(~every(backend, ~close), a.dtype)
        dense = backend.run(Dense(), a, b, wanted, take(backend, pairs.x, order))
        places = argsort(backend, (xp.astype(order, a.dtype),))
        dense_x, dense_w = (take(backend, y, places) for y in dense)

        widths, takers = pairs.gap + floor / TIE, xp.astype(error > tolerance, a.dtype)
        dx = xp.where(tied, dense_x, dx)
        dx = dx + takers * share(backend, pairs.x, widths, takers, dense_x - dx)
        need = xp.where(crowded & ~blurred, ratio, 0.0)  # for each unit of weight
        lacking = xp.where(blurred, 0.0, dense_w - dw)
        gained = need * share(backend, pairs.x, widths, need * weights, lacking)
        dw = dw + weights * gained
        if logarithmic:
            dlog = dlog + gained

    if logarithmic:
        return dx, xp.where(
            lost, _nan_slope(xp, xp.astype(lost & (number > 0), a.dtype), dx), dlog
        )
    # The loss of a light weight's derivative counts only where it is magnified.
    return dx, xp.where(lost, _nan_slope(xp, xp.where(lost, mass / tolerance, 0.0), dx), dw)


def _nan_slope(xp: Namespace, gain: Array, zero: Array) -> Array:
    """Zero, whose derivative is NaN if it is asked for and 0 if not; 0 · NaN would be NaN too.

    It overflows, and is taken from itself. With a gain below 1, that needs a tangent or a
    cotangent of some 1 / gain.
    """
    huge = 1 / limits_of(xp, zero).normal
    first = xp.where(gain >= 1, huge, xp.where(gain > 0, 1 / xp.normalizer(gain), 0.0))
    second = xp.where(gain > 0, huge, gain)
    own = zero * xp.ones_like(zero)  # what cancels must not meet other cotangents first
    return own * first * second - own * first * second
