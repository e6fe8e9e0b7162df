"""Ties: runs of eigenvalues that are only a few roundings apart.

The entries determine a tie's invariant subspace and its total weight, but no vector in it. So
any basis is as good as another, and we take the one in which a single vector, the *leader*,
has all but a rounding of the weight. LAPACK's dlaed2 does the same when it deflates. No
derivative then needs the quotient by a gap inside the tie.

How we find that vector, with all its digits however light it is, is our own. Eigenvalues of
an unreduced matrix tie only if they live in different stretches of rows that are all but
uncoupled, and e₁ reaches the later stretches only through the first. So the leader is the
eigenvector of a leading block:

1. Put a narrow window round the tie, and a wide one that reaches towards its neighbours.
2. From some row on, every leading block has an eigenvalue in the narrow window. Find the twist
   in the shortest of those blocks.
3. Take the twisted vector of the longest that has no other eigenvalue in the wide window. It
   lacks a tail, whose weight is about the ratio of the two windows.
4. Give it to the member that is nearest to its Rayleigh quotient.
5. In a wide tie, the members' own weights may be better than that. Then it gets their sum.

A tie in a leading block can also mislead the search for the twist of an eigenvalue that stands
alone. The same steps mend that, as for a tie with one member.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from ..._types import Array, Arrays
from ..core.axis import doubling, every, greatest, index, preceding, run_ends, run_starts, take
from ..core.loops import Fold, Loop, Recurrence
from ..core.protocol import Backend, Namespace
from ..core.scaling import Limits, limits_of, times_power
from .eigenpairs import Blocks, Eigenpairs, eigenpairs, gaps_of, least_size, links_at
from .sturm import BOUND, next_pivot
from .vectors import find_twist

# Eigenvalues tie within so many roundings of the norm, where no dense solver can tell their
# vectors apart. The small ones of a graded matrix are known better. So they must also be within
# as many roundings of their own size; or be a cluster, whose weights have lost half their
# digits.
TIE = 8
CLUSTER = 1 / 16  # the gap over the eigenvalue, below which they share their first digit
# A size that the residual has raised to so many times the entries at the twist is no rounding
# error. A false alarm only costs time.
MISLED = 16


class Resolved(NamedTuple):
    """The eigenpairs, where all members of a tie have the leader's vector."""

    pairs: Eigenpairs
    number: Array  # each eigenvalue's own weight is number · 4^power
    power: Array
    gap: Array  # to the nearest eigenvalue of the block outside its tie
    leads: Array
    follows: Array  # whether it is in a tie, and not the leader


def resolve(
    backend: Backend, a: Array, b: Array, blocks: Blocks, pairs: Eigenpairs, offset: Array
) -> Resolved:
    """Find the ties among the eigenpairs, and hand each tie's weight to its leader.

    ``offset`` is how far the spectrum was shifted, whose rounding the caller will see.
    """
    xp = backend.xp
    eps = limits_of(xp, a).eps
    x = pairs.point
    gaps = gaps_of(xp, x, blocks.rank)

    # Rounding the off-diagonal moves x too. A true vector's residual shows that, times at most
    # √n; but it is never more than the entries at the twist account for.
    diagonal = take(backend, a, xp.astype(pairs.twist, xp.int32))
    at_twist = xp.abs(diagonal) + links_at(backend, b, blocks, pairs.twist)
    size = xp.where(pairs.size < BOUND, pairs.size, xp.abs(x) + at_twist + least_size(xp, a))
    by_residual = pairs.residual / (eps * a.shape[-1] ** 0.5)
    misled = by_residual > MISLED * (size + at_twist)
    lost = misled | ~(pairs.residual < gaps.least / 2)
    size = xp.maximum(size, xp.minimum(by_residual, at_twist))
    pairs = pairs._replace(size=size)

    norm = greatest(backend, xp.abs(x))
    in_a_cluster = xp.minimum(2 * eps**0.5 * size, CLUSTER * xp.abs(x))
    reach = xp.minimum(TIE * eps * norm, xp.maximum(TIE * eps * size, in_a_cluster))
    reach = xp.maximum(reach, TIE / 2 * eps * offset)
    reach = xp.maximum(reach, xp.roll(reach, 1, axis=-1))
    joined = (blocks.rank > 0) & (gaps.below <= reach)
    if backend.certain(~(joined | lost)):
        return Resolved(pairs, pairs.number, pairs.power, gaps.least, joined, joined)

    tied = joined | xp.roll(joined, -1, axis=-1)
    redone = tied | lost
    any_tie = ~every(backend, ~redone)
    flags = xp.astype(joined, a.dtype), xp.astype(any_tie, a.dtype)
    rounding = eps * size
    own_error = xp.where(lost, 1.0, rounding / xp.maximum(gaps.least, rounding))
    members = blocks.start, blocks.rank, x, size, pairs.number, pairs.power, own_error
    *found, total, gap, leads = backend.run(Leaders(), a, b, *members, *flags)
    shared = Eigenpairs(*[xp.where(redone, y, z) for y, z in zip(found, pairs, strict=True)])
    leads = tied & (leads > 0)
    follows = tied & ~leads

    # A follower's weight must stay positive, or the way back to the matrix would drop its
    # eigenvalue. So it keeps its own, but no more than is lost in rounding the tie's sum.
    cap = eps * total
    own = times_power(xp, pairs.number, pairs.power - shared.power, twice=True)
    keeps = follows & (own < cap) & (pairs.number > 0)
    number = xp.where(follows, cap, xp.where(tied, total, shared.number))
    return Resolved(
        pairs=shared,
        number=xp.where(keeps, pairs.number, number),
        power=xp.where(keeps, pairs.power, shared.power),
        gap=xp.where(tied, gap, gaps.least),
        leads=leads,
        follows=follows,
    )


@dataclass(frozen=True)
class Leaders(Loop):
    """For each member of a tie: the leader's `Eigenpairs`, the tie's weight and gap, and 1 if
    it leads.

    Besides the matrix, the operands have for each eigenvalue its block, rank, value and size;
    its own weight as a number and a power, with its relative error; and 1 if it ties with the
    one before. The last is 1 if the matrix has a tie.
    """

    derivative = "none"
    composite = True
    rare = True

    def plain(self, backend: Backend, *arrays: Array) -> Arrays:
        xp = backend.xp
        a, b, block, rank, x, size, number, power, own_error, joined, _ = arrays
        eps = limits_of(xp, a).eps
        gaps = gaps_of(xp, x, rank)
        opens = joined == 0
        closes = xp.roll(opens, -1, axis=-1)
        first = run_starts(backend, opens, xp.int32)
        final = run_ends(backend, closes, xp.int32)

        margin = TIE / 4 * eps * size  # at most halfway, since a size is at most 2 ‖T‖
        low = take(backend, x - margin, first)
        high = take(backend, x + margin, final)
        gap = xp.minimum(take(backend, gaps.below, first), take(backend, gaps.above, final))
        rows = a, xp.roll(b, 1, axis=-1), block
        found = Windows(*backend.run(Fold(WINDOWS), *rows, low, high, gap / 4, block))

        lowest = take(backend, x, first)
        width = take(backend, x, final) - lowest
        middle = lowest + width / 2
        twist = find_twist(backend, a, b, block, middle, found.shortest)
        pairs = eigenpairs(backend, a, b, middle, twist, found.longest)
        offset = (pairs.point - x) + pairs.step
        beyond_lower = opens | xp.roll(offset > gaps.above / 2, 1, axis=-1)
        within_upper = closes | ~(offset > gaps.above / 2)
        leads = xp.astype(beyond_lower & within_upper, a.dtype)

        own = times_power(xp, number, power - pairs.power, twice=True)
        own_sum, sum_error = _sums(backend, (own, own_error), first, final)
        better = (
            (sum_error * gap < xp.minimum(width, gap)) & (own_sum > 0) & (own_sum < math.inf)
        )
        total = xp.where(better, own_sum, pairs.number)

        # The vector of a wide tie is as poor as that of an eigenvalue with a smaller gap.
        size = xp.maximum(take(backend, size, first), take(backend, size, final))
        size = xp.where(pairs.size < BOUND, xp.maximum(pairs.size, size), size)
        gap = xp.maximum(gap * (eps * size / (width + eps * size)), xp.minimum(gap, width))
        return *pairs._replace(size=size), total, gap, leads

    def lengths(self, *operands: int) -> tuple[int, ...]:
        return operands[:1] * (len(Eigenpairs._fields) + 3)


def _sums(backend: Backend, terms: Arrays, first: Array, final: Array) -> Arrays:
    """For each place, the sums over its run, which goes from ``first`` to ``final``."""
    xp = backend.xp
    depth = index(backend, first) - first

    def gather(reach: Array, sums: Arrays) -> Arrays:
        return tuple(
            x + xp.where(depth >= reach, preceding(backend, x, reach), 0.0) for x in sums
        )

    return tuple(take(backend, x, final) for x in doubling(backend, gather, terms))


class Windows(NamedTuple):
    """The Sturm counts for a leading block. An end holds the reciprocal of its last pivot."""

    low: Array
    high: Array
    narrow: Array  # how many eigenvalues lie between those two ends
    wide_low: Array
    wide_high: Array
    wide: Array
    shortest: Array  # the last rows of the two blocks, as far as they are known
    longest: Array


def windows_step(
    xp: Namespace, limits: Limits, k: Array, row: Arrays, point: Arrays, state: Arrays
) -> Arrays:
    """Add a row to the leading block. The wide window is ``more`` longer at each end."""
    a, above, block = row
    low, high, more, own_block = point
    old = Windows(*state)

    def end(x: Array, inverse: Array) -> Array:
        return next_pivot(xp, limits, a - x, above, inverse)[0]

    def counted(count: Array, low_end: Array, high_end: Array) -> Array:
        count = xp.where((block == own_block) & (high_end < 0), count + limits.one, count)
        return xp.where((block == own_block) & (low_end < 0), count - limits.one, count)

    low_end = end(low, old.low)
    high_end = end(high, old.high)
    wide_low = end(low - more, old.wide_low)
    wide_high = end(high + more, old.wide_high)
    narrow = counted(old.narrow, low_end, high_end)
    wide = counted(old.wide, wide_low, wide_high)
    isolated = (narrow == 1) & (wide == 1)
    shortest = xp.where(old.narrow < 1, k, old.shortest)
    longest = xp.where(isolated, k, xp.maximum(old.longest, shortest))
    new = Windows(low_end, high_end, narrow, wide_low, wide_high, wide, shortest, longest)
    return tuple(new)


WINDOWS = Recurrence(windows_step, row=3, point=4, start=(0.0,) * len(Windows._fields))
