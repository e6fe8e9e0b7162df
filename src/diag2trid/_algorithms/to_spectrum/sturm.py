"""The eigenvalues of a tridiagonal matrix, by bisection on Sturm counts.

Zeros of the off-diagonal cut the matrix into blocks, and each block is searched for as many
eigenvalues as it has rows. The matrix is scaled so that they lie within ±`BOUND`.

A count is exact for a matrix whose entries differ by a few roundings each. So the search
goes on to neighbouring floats, and small eigenvalues of graded matrices keep their digits.
"""

import math
from dataclasses import dataclass

from ..._types import Array, Arrays
from ..core.loops import Fold, Loop, Recurrence
from ..core.protocol import Backend, Namespace
from ..core.scaling import Limits, limits_of

BOUND = 16.0
CREDIT = 24.0  # Newton steps for one eigenvalue, after which it is only bisected


def count_step(
    xp: Namespace, limits: Limits, k: Array, row: Arrays, point: Arrays, state: Arrays
) -> Arrays:
    """Eliminate one row of T − x. ``b`` is the entry above ``a``.

    The state is the pivot's reciprocal and its logarithmic derivative. Then come two sums
    over the point's block: the eigenvalues up to x, and Σ 1 / (x − λ).
    """
    a, b, block = row
    x, own = point
    inverse, slope, count, total = state
    coupling = b * (b * inverse)
    pivot = (a - x) - coupling
    inverse = 1 / xp.where(xp.abs(pivot) < limits.tiny, -limits.tiny, pivot)
    slope = coupling * inverse * slope - inverse
    inside = block == own
    count = xp.where(inside & (inverse < 0), count + limits.one, count)
    return inverse, slope, count, xp.where(inside, total + slope, total)


COUNT = Recurrence(count_step, row=3, point=2, start=(0.0, 0.0, 0.0, 0.0))


def narrow(
    xp: Namespace, rank: Array, x: Array, count: Array, low: Array, high: Array
) -> Arrays:
    """The part of (low, high] that holds the eigenvalue of this rank, given the count at x."""
    return xp.where(count > rank, low, x), xp.where(count > rank, x, high)


def midpoint(xp: Namespace, limits: Limits, low: Array, high: Array) -> Array:
    """Where to cut (low, high], or ``high`` if it is as narrow as can be.

    The first cut is at zero. From there the exponent is found, by steps that double and then
    by halving, and only then the digits.
    """
    half = limits.half
    near = xp.maximum(xp.abs(xp.where(low < 0, high, low)), limits.tiny)
    far = xp.abs(xp.where(low < 0, low, high))
    cut = xp.maximum(
        xp.sqrt(near) * xp.sqrt(far), far * far * (half * half * half * half * half)
    )
    x = xp.where(far > 4 * near, xp.where(low < 0, -cut, cut), (low + high) * half)
    # Nothing between this and zero is ever tried, so all searches end on the same float.
    least = xp.full_like(x, 16) * limits.tiny
    x = xp.where(off_zero(xp, limits, x), x, xp.where(low < 0, -least, least))
    x = xp.where((low < 0) & (high > 0), low - low, x)
    return xp.where((x > low) & (x < high), x, high)


def off_zero(xp: Namespace, limits: Limits, x: Array) -> Array:
    """Whether a guess leaves room for the cut at zero, which finds a zero exactly."""
    return xp.abs(x) > 16 * limits.tiny


def newton(
    xp: Namespace, limits: Limits, rank: Array, search: Arrays, count: Array, total: Array
) -> Arrays:
    """Advance a search (low, high, x, last move, credit), given the two sums at x.

    Kernels that can drop finished eigenvalues use this, and need an eighth of the counts. It
    ends, with x at ``high``, on the same float as bisection does. The last move is 0 after
    a cut. Newton's steps begin once they are a fair part of the interval, and are at least
    one float long. If they are tiny and stop shrinking they are made to grow, so that x soon
    crosses over and closes the interval from the other side.
    """
    low, high, x, last, credit = search
    low, high = narrow(xp, rank, x, count, low, high)
    middle, width = midpoint(xp, limits, low, high), high - low
    two, sign = limits.one + limits.one, xp.where(count > rank, -limits.one, limits.one)
    floor = xp.abs(x) * limits.eps * (limits.half + limits.eps)
    move = -sign / total
    length = xp.where(move > floor, move, floor)
    promising = ((last == 0) & (length * 8 > width)) | (length * two < last)
    adjacent = (count == rank) | (count == rank + limits.one)
    converging = promising & adjacent & (move > -two * floor)
    guess = x + sign * xp.where(converging, length, last * two * two)
    inside = (guess > low) & (guess < high) & (middle < high) & (credit > 0)
    taken = inside & (converging | (last * 256 < width)) & off_zero(xp, limits, guess)
    return (
        low,
        high,
        xp.where(taken, guess, middle),
        xp.where(taken, xp.abs(guess - x), x - x),
        xp.where(taken, credit - limits.one, credit),
    )


@dataclass(frozen=True)
class Search(Loop):
    """From (a, b above it, block, rank, low, high) to the eigenvalue in each (low, high].

    Place j looks in the block of row j, for the eigenvalue that has ``rank`` below it there.
    """

    derivative = "none"

    def plain(self, backend: Backend, *arrays: Array) -> Arrays:
        xp, (a, b, block, rank, *interval) = backend.xp, arrays
        limits = limits_of(xp, a)

        def bisect(interval: Arrays, _: Array) -> tuple[Arrays, Arrays]:
            x = midpoint(xp, limits, *interval)
            count = backend.run(Fold(COUNT), a, b, block, x, block)[2]
            return narrow(xp, rank, x, count, *interval), ()

        # The number of cuts is fixed, since to stop early would be to wait for the device.
        digits = -round(math.log2(limits.eps))
        exponent_bits = {23: 7, 52: 10}.get(digits, 14)
        return backend.scan(bisect, tuple(interval), digits + 2 * exponent_bits + 3)[0][1:]

    def lengths(self, *operands: int) -> tuple[int, ...]:
        return operands[:1]
