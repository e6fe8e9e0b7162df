"""The derivatives of the eigenvalues and of the weights.

They are those of the twisted vectors, which keep the digits of whatever is small. Between close
eigenvalues their errors do not cancel in a sum, as those of an orthonormal basis do. So there,
as in `clusters`, what they lack of a dense solver's derivatives is shared out among the
neighbours.
"""

from typing import NamedTuple

from ..._types import Array, Arrays
from ..core.axis import argsort, every, greatest, index, take
from ..core.protocol import Backend, Namespace
from ..core.scaling import limits_of, times_power
from .dense import TIE, Dense
from .eigenpairs import Pairs, gaps, newton, twisted_weight
from .sharing import share


class Doubts(NamedTuple):
    """What the twisted derivatives of each eigenvalue are worth."""

    ratio: Array  # the roundings by which its vector is off: its size over its gap
    tied: Array  # whether that leaves no digit
    mass: Array  # its weight, or its nearest neighbour's if that is more
    in_x: Array  # the error in the derivative of the eigenvalue, over the tolerance
    in_w: Array  # the same for the weight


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
    xp, pairs, eps = backend.xp, Pairs(*known), limits_of(backend.xp, a).eps
    x = backend.implicit(newton, pairs.x, a, b, pairs.twist)
    number, power = twisted_weight(backend, a, b, x, pairs.twist)
    dx, dw = x - pairs.x, times_power(xp, _change(xp, number), power, twice=True)
    own = _change(xp, xp.log(xp.where(number > 0, number, 1.0))) if logarithmic else dw

    doubts = _doubts(xp, pairs, rank, weights)
    heft = doubts.mass / _tolerance(eps)
    # Edge states are known far better than their gap, but a sum over their weights cannot be.
    links = take(
        backend, xp.constant(b + xp.roll(b, 1, axis=-1)), xp.astype(pairs.twist, xp.int32)
    )
    lost = doubts.tied | ((pairs.gap <= TIE / 2 * eps * links) & (heft > 1))
    close = (doubts.in_x > 1) | (doubts.in_w > 1)
    if backend.certain(~(close | lost)):
        return dx, own

    if a.shape[-1] > backend.dense_order:  # the tolerance has a margin, which is now used up
        dx = dx + _nan_slope(xp, xp.astype(doubts.in_x > 30, a.dtype), dx)
        lost = lost | (doubts.in_w > 30 + 100 * eps * doubts.ratio / _tolerance(eps))
    else:
        wanted = xp.astype(~every(backend, ~close), a.dtype)
        dx, gained, blurred = _mended(backend, a, b, wanted, pairs, doubts, weights, dx, dw)
        own = own + (gained if logarithmic else weights * gained)
        # What only the twisted vectors resolve has an error that does not cancel in a sum.
        lost = lost | (blurred & (eps * doubts.ratio**2 > 1) & ((heft > 1) | (not logarithmic)))

    # The loss of a light weight's derivative counts only where it is magnified.
    gain = xp.astype(number > 0, a.dtype) if logarithmic else heft
    return dx, xp.where(lost, _nan_slope(xp, xp.where(lost, gain, 0.0), dx), own)


def _change(xp: Namespace, x: Array) -> Array:
    return x - xp.constant(x)


def _tolerance(eps: float) -> float:
    return float(eps ** (2 / 3))


def _doubts(xp: Namespace, pairs: Pairs, rank: Array, weights: Array) -> Doubts:
    """A vector that is off by some roundings has a derivative off by their square."""
    eps = limits_of(xp, weights).eps
    below = (rank > 0) & (pairs.x - xp.roll(pairs.x, 1, axis=-1) <= pairs.gap)

    def nearby(y: Array) -> Array:
        return xp.maximum(y, xp.where(below, xp.roll(y, 1, axis=-1), xp.roll(y, -1, axis=-1)))

    size, mass = nearby(pairs.size), nearby(weights)
    ratio = size / (pairs.gap + eps * size)
    tied = TIE / 2 * eps * ratio >= 1  # a size is up to twice the norm
    in_x = eps * ratio * xp.where(tied, 1.0, nearby(pairs.peak)) / _tolerance(eps)
    return Doubts(ratio, tied, mass, in_x, in_x * mass * ratio)


def _mended(
    backend: Backend,
    a: Array,
    b: Array,
    wanted: Array,
    pairs: Pairs,
    doubts: Doubts,
    *given: Array,
) -> Arrays:
    """The eigenvalues' change; what a unit of weight gains; what the dense solver blurs."""
    xp, x, (weights, dx, dw) = backend.xp, pairs.x, given
    order = argsort(backend, (x,))
    ascending, places = take(backend, x, order), argsort(backend, (xp.astype(order, x.dtype),))
    found = (
        *backend.run(Dense(), a, b, wanted, ascending),
        gaps(xp, ascending, index(backend, x)),
    )
    dense_x, dense_w, gap = (take(backend, y, places) for y in found)
    rounding = limits_of(xp, x).eps * greatest(backend, xp.abs(x))
    widths, blurred = gap + rounding, gap <= TIE * rounding

    dx, takers = xp.where(doubts.tied, dense_x, dx), xp.astype(doubts.in_x > 1, x.dtype)
    dx = dx + takers * share(backend, x, widths, takers, dense_x - dx)
    need = xp.where((doubts.in_w > 1) & ~blurred, doubts.ratio, 0.0)
    lacking = xp.where(blurred, 0.0, dense_w - dw)
    # One by one the twisted derivatives are no worse, so widen until only their sums are
    # mended.
    return dx, need * share(backend, x, 4 * widths, need * weights, lacking), blurred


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
