"""Eigenvalues and their twisted vectors, block by block."""

import functools
from typing import NamedTuple

from ..._types import Array, Arrays
from ..core.axis import doubling, index, preceding, take
from ..core.loops import Fold, Recurrence
from ..core.protocol import Backend, Namespace
from ..core.scaling import limits_of
from .sturm import BOUND, Search
from .twisted import BEST, HALF, SIZED, TWIST


class Blocks(NamedTuple):
    """How zeros cut a matrix into blocks. Each field has an entry for each row."""

    above: Array  # the off-diagonal entry above the row
    start: Array  # the first row of its block
    rank: Array  # its place within the block
    alone: Array  # whether it is the whole block


class Pairs(NamedTuple):
    """What is known of each eigenvalue and its unit vector v. All are constants."""

    x: Array  # ascending within each block
    twist: Array
    number: Array  # the weight is number · 4^power
    power: Array
    peak: Array  # the square of v at the twist
    size: Array  # |x| + Σ |a| v²: rounding the entries moves x by about ε times this
    gap: Array  # to the nearest other eigenvalue of the block; 0 if v may be that one's


def blocks_of(backend: Backend, b: Array) -> Blocks:
    """The blocks, from the constant entry b ≥ 0 below each row, the last of which is zero."""
    xp = backend.xp
    above, start = xp.roll(b, 1, axis=-1), xp.zeros_like(b)
    place = index(backend, b, b.dtype)
    if not backend.certain(b[..., :-1] > 0):
        latest = functools.partial(_latest, backend)
        (start,) = doubling(backend, latest, (xp.where(above == 0, place, start),))
    return Blocks(above, start, place - start, (above == 0) & (b == 0))


def _latest(backend: Backend, reach: Array, state: Arrays) -> Arrays:
    return (backend.xp.maximum(state[0], preceding(backend, state[0], reach)),)


def eigenvalues(backend: Backend, a: Array, blocks: Blocks, low: Array, high: Array) -> Array:
    """The eigenvalue in each (low, high]."""
    xp, (above, block, rank, alone) = backend.xp, blocks
    return backend.run(
        Search(), a, above, block, rank, *(xp.where(alone, a, y) for y in (low, high))
    )[0]


def pairs_of(backend: Backend, a: Array, b: Array, blocks: Blocks) -> Pairs:
    """All of them, for constant bands."""
    xp, top = backend.xp, backend.xp.full_like(a, BOUND)
    x = eigenvalues(backend, a, blocks, -top, top)
    twist = backend.run(Fold(TWIST), a, b, blocks.start, x, blocks.start)[BEST]
    (y, z, sizes), zz, peak, number, power = _halves(backend, SIZED, a, b, x, twist)
    own, limits = take(backend, a, xp.astype(twist, xp.int32)), limits_of(xp, a)
    size = xp.abs(x) + (xp.abs(own) + _both(sizes / zz)) * peak + limits.tiny / limits.eps**2
    # If v is made of the neighbours' vectors, its residual shows how little x is known. If that
    # reaches the gap, v cannot be told from them at all, which is what a tie means.
    residual = xp.abs(x - own - _both(y / z)) * xp.sqrt(peak)
    size = xp.maximum(size, residual / (limits.eps * a.shape[-1] ** 0.5))
    size = xp.where(size < BOUND, size, 1.0)
    gap = gaps(xp, x, blocks.rank)
    gap = xp.where(residual < gap / 2, gap, 0.0)
    return Pairs(x, twist, number, power, peak, size, gap)


def gaps(xp: Namespace, x: Array, rank: Array) -> Array:
    """The distance to the nearer neighbour, where x ascends from each rank of zero."""
    below = xp.where(rank > 0, x - xp.roll(x, 1, axis=-1), BOUND)
    return xp.minimum(below, xp.roll(below, -1, axis=-1))


def twisted_weight(backend: Backend, a: Array, b: Array, x: Array, twist: Array) -> Arrays:
    """The number and the power of `Pairs`, with their derivatives."""
    return _halves(backend, HALF, a, b, x, twist)[3:]


def newton(backend: Backend, x: Array, a: Array, b: Array, twist: Array) -> Array:
    """``x``, with the derivative of a step to the Rayleigh quotient of its twisted vector."""
    xp, ((y, z, *_), _, peak, *_) = backend.xp, _halves(backend, HALF, a, b, x, twist)
    error = (x - take(backend, a, xp.astype(twist, xp.int32)) - _both(y / z)) * peak
    return x - (error - xp.constant(error))


def _halves(
    backend: Backend, half: Recurrence, a: Array, b: Array, x: Array, twist: Array
) -> Arrays:
    """The states from both ends, along a new axis; their z²; the peak, number and power."""
    xp, n = backend.xp, a.shape[-1]
    upwards = xp.flip(a, axis=-1), xp.flip(xp.roll(b, 1, axis=-1), axis=-1), x, n - 1 - twist
    both = (xp.stack(pair, axis=-2) for pair in zip((a, b, x, twist), upwards, strict=True))
    y, z, squares, first, power, *others = backend.run(Fold(half), *both)
    # Where z is so small that a quotient could overflow, the twist was lost in a cluster.
    lost = xp.abs(z) < limits_of(xp, z).small
    y, z = xp.where(lost, BOUND, y), xp.where(lost, 1.0, z)
    zz, first = z * z, first[..., 0, :] / z[..., 0, :]
    peak = 1 / (1 + _both(squares / zz))
    return (y, z, *others), zz, peak, first * first * peak, power[..., 0, :]


def _both(x: Array) -> Array:
    return x[..., 0, :] + x[..., 1, :]
