"""An eigenvector from its eigenvalue, without storing it: the twisted factorisation.

The three-term recurrence is accurate as long as the vector grows. So it is run from both
ends to a row where the vector is large, the *twist*, and small entries keep their digits.

The recurrence has no division: it multiplies all earlier entries by b instead, and scales
them by a power of two. That keeps it smooth where an entry or b is zero. Its state is z,
the entry for the coming row, and y, the entry before times the b between them.
"""

import math

from ..._types import Array, Arrays
from ..core.loops import Recurrence
from ..core.protocol import Namespace
from ..core.scaling import Limits


def advance(xp: Namespace, limits: Limits, gap: Array, b: Array, y: Array, z: Array) -> Arrays:
    """Pass a row with x − a = gap and ``b`` below it. Returns y, z, and the scale used."""
    # Reverse mode runs this again, and must find the same scale however it is compiled.
    behind, ahead = b * z, xp.rounded(gap * z) - y
    size = xp.abs(behind) + xp.abs(ahead)
    scale = xp.normalizer(size)
    # After a zero link z only sets the scale of the next block, and must not be zero.
    return b * (behind * scale), xp.where(size > 0, ahead * scale, limits.one), scale


def _held(xp: Namespace, limits: Limits, b: Array, z: Array, scale: Array) -> Arrays:
    """Where z follows a zero link, and a 1 that makes it a constant there, as their product.

    The derivative of that z is huge if the block before has an eigenvalue near x, and would
    cancel only up to rounding. In the 1 it meets the link, and counts from the third order on.
    """
    held = (b == 0) & (scale < limits.large)
    z = xp.where(held, z, limits.one)
    return held, xp.constant(z) / z


def _capped(xp: Namespace, limits: Limits, x: Array) -> Array:
    """Keep a norm finite. It gets this far only in a cluster, or before a zero link."""
    return xp.where(xp.abs(x) < limits.large, x, limits.large)


def half_step(
    xp: Namespace, limits: Limits, k: Array, row: Arrays, point: Arrays, state: Arrays
) -> Arrays:
    """Pass one row if it is before the twist.

    The state also has the squared norm of the entries before z, and the very first entry
    as a number and a power of two. One more, if it has one, sums |a| z². That
    becomes infinite if the norm is capped, since the vector is then not to be trusted.
    """
    a, b = row
    x, twist = point
    y, z, squares, first, power, *sums = state
    y_new, z_new, scale = advance(xp, limits, x - a, b, y, z)
    factor = b * scale
    if not sums:  # with them, nothing is differentiated
        one = _held(xp, limits, b, z_new, scale)[1]
        y_new, factor = y_new * one, factor * one
        z_new = xp.where(b == 0, xp.constant(z_new), z_new)
    size = xp.abs(first * factor)
    on = k < twist
    capped = _capped(xp, limits, factor)
    total = _capped(xp, limits, (squares + z * z) * capped * capped)
    if sums:
        (old,) = sums
        new = xp.where(
            total < limits.large, (old + xp.abs(a) * z * z) * capped * capped, math.inf
        )
        sums = [xp.where(on, xp.where(b == 0, b, new), old)]
    return (
        xp.where(on, y_new, y),
        xp.where(on, z_new, z),
        xp.where(on, total, squares),
        xp.where(on, first * factor * xp.normalizer(size), first),
        xp.where(on, power + xp.exponent(size), power),
        *sums,
    )


def half_step_adjoint(
    xp: Namespace,
    limits: Limits,
    k: Array,
    row: Arrays,
    point: Arrays,
    state: Arrays,
    bar: Arrays,
) -> tuple[Arrays, Array, Arrays]:
    """Pull the cotangent of `half_step`'s result back to its row, x and state."""
    a, b = row
    x, twist = point
    y, z, squares, first, _ = state
    y_bar, z_bar, squares_bar, first_bar, power_bar = bar
    gap, zero, on = x - a, z - z, k < twist
    _, z_new, scale = advance(xp, limits, gap, b, y, z)
    held, one = _held(xp, limits, b, z_new, scale)
    factor = b * scale * one
    unit = xp.normalizer(xp.abs(first * factor))

    capped = _capped(xp, limits, factor)
    free = (squares + z * z) * capped * capped < limits.large
    total_bar = xp.where(free, squares_bar, zero)
    half = xp.where(capped == factor, (squares + z * z) * factor * total_bar, zero)
    factor_bar = half + half + first * unit * first_bar
    half = factor * z * y_bar
    b_bar = xp.where(on, half + half + scale * one * factor_bar, zero)
    held_bar = -(factor * factor_bar + b * half) / xp.where(held, z_new, limits.one)
    new_bar = xp.where(b == 0, xp.where(held, held_bar, zero), z_bar)
    ahead_bar = xp.where(on & (xp.abs(b * z) + xp.abs(gap * z - y) > 0), new_bar * scale, zero)
    sum_bar = total_bar * capped * capped
    return (
        (-z * ahead_bar, b_bar),
        z * ahead_bar,
        (
            xp.where(on, -ahead_bar, y_bar),
            xp.where(on, gap * ahead_bar + b * factor * y_bar + (z + z) * sum_bar, z_bar),
            xp.where(on, sum_bar, squares_bar),
            xp.where(on, factor * unit * first_bar, first_bar),
            power_bar,
        ),
    )


HALF = Recurrence(half_step, 2, 2, (0.0, 1.0, 0.0, 1.0, 0.0), half_step_adjoint)
SIZED = Recurrence(half_step, 2, 2, (*HALF.start, 0.0))


def twist_step(
    xp: Namespace, limits: Limits, k: Array, row: Arrays, point: Arrays, state: Arrays
) -> Arrays:
    """Look for the twist in one pass down the point's block.

    Past the vector's peak the recurrence decays and then grows without meaning, so the true
    peak is one of its record heights, but not always the last. What tells them apart is the
    derivative of (y, z) by the diagonal entry at the record. That is a cofactor of T − x,
    and in the end is proportional to the square of the true entry there. The state has it
    for the latest record and for the best so far, each after its row number.
    """
    a, b, block = row
    x, own = point
    y, z, height, latest, latest_y, latest_z, best, best_y, best_z = state
    gap, inside = x - a, block == own
    record = inside & (xp.abs(z) >= height)
    latest, height = xp.where(record, k, latest), xp.where(record, xp.abs(z), height)

    behind = xp.where(record, z - z, b * latest_z)
    ahead = xp.where(record, z, gap * latest_z - latest_y)
    best_behind, best_ahead = b * best_z, gap * best_z - best_y
    better = xp.abs(behind) + xp.abs(ahead) > xp.abs(best_behind) + xp.abs(best_ahead)
    better = better & inside
    y, z, scale = advance(xp, limits, gap, b, y, z)
    return (
        y,
        z,
        height * (b * scale),
        latest,
        b * (behind * scale),
        ahead * scale,
        xp.where(better, latest, best),
        b * (xp.where(better, behind, best_behind) * scale),
        xp.where(better, ahead, best_ahead) * scale,
    )


TWIST = Recurrence(twist_step, row=3, point=2, start=(0.0, 1.0, *[0.0] * 7))
BEST = 6  # where the twist is in that state
