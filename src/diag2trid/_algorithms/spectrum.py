"""From the bands back to the eigenvalues and weights, in O(n²) time and O(n) memory.

`sturm` finds the eigenvalues, and `twisted` each weight to its own digits. In a cluster that
may count one eigenvector twice. The formula of `two_spectra` has the right sum there, but
no digits in tiny weights, so each weight is taken from whichever suits it.
"""

import functools
import math

from .._types import Array, Arrays
from .axis import argsort, doubling, every, greatest, index, least, pad, preceding, take
from .loops import Fold, Recurrence
from .protocol import Backend, Namespace
from .scaling import Limits, limits_of, nan_unless, shift_and_scale
from .sturm import BOUND, Search
from .twisted import BEST, HALF, TWIST
from .two_spectra import logarithm, product


def to_spectrum(backend: Backend, a: Array, b: Array, logarithmic: bool) -> Arrays:
    """The ascending eigenvalues, and the weights or their logarithms."""
    xp = backend.xp
    b = pad(b, a.shape[-1])
    valid = every(backend, xp.isfinite(a) & xp.isfinite(b))
    backend.require(valid)
    diagonal, b = xp.where(valid, a, 1.0), xp.where(valid, b, 1.0)
    a, b, shift, scale = normalized(backend, diagonal, xp.where(b < 0, -b, b))

    blocks = _blocks(backend, b)
    top = xp.full_like(a, BOUND)
    x, twists = _eigenvalues(backend, a, b, blocks, -top, top)
    _, number, power = _twisted(backend, a, b, x, twists)
    weights = _times_power(xp, _times_power(xp, number, power), power)
    weights, replaced = _mend_clusters(backend, a, b, blocks, x, weights)

    total = xp.sum(weights, axis=-1, keepdims=True)
    if logarithmic:
        number, power = xp.where(replaced, weights, number), xp.where(replaced, 0.0, power)
        logs = logarithm(xp, xp.where(number > 0, number, 1.0) / total, 2 * power)
        weights = xp.where(number > 0, logs, -math.inf)
    else:
        weights = weights / total

    # A block of one row has its eigenvalue as given, even if scaling made it underflow.
    x, fixed = x * scale + shift, xp.constant(diagonal)
    x = xp.where(blocks[-1], fixed + (x - xp.constant(x)), x)
    if not backend.certain(blocks[1] == 0):
        order = argsort(backend, (x,))
        x, weights = take(backend, x, order), take(backend, weights, order)
    return nan_unless(xp, valid, x), nan_unless(xp, valid, weights)


def normalized(backend: Backend, a: Array, b: Array) -> Arrays:
    """The bands moved exactly to have their spectrum within ±`BOUND`; the shift and scale."""
    xp = backend.xp
    radius = greatest(backend, xp.abs(b)) / 2  # quarters of Gershgorin's ends cannot overflow
    low, high = least(backend, a) / 4 - radius, greatest(backend, a) / 4 + radius
    shift, scale = shift_and_scale(xp, low, high, 1.0)
    # Beside a large diagonal, the radius may have been lost to rounding.
    scale = xp.maximum(scale, xp.exp2(xp.exponent(radius + limits_of(xp, a).normal)))
    return (a - 4 * shift) / scale, b / scale, 4 * shift, scale


def _blocks(backend: Backend, b: Array) -> Arrays:
    """For each row: the b above it, its block's number, its rank there, and if it is alone."""
    xp, b = backend.xp, backend.xp.constant(b)
    above = xp.roll(b, 1, axis=-1)
    place = index(backend, b, b.dtype) + xp.zeros_like(b)
    alone = (above == 0) & (b == 0)
    if backend.certain(b[..., :-1] > 0):
        return above, xp.zeros_like(b), place, alone
    # A block's number is that of its first row, which is the latest to have a zero above it.
    (block,) = doubling(backend, _latest, (xp.where(above == 0, place, 0.0),), None)
    return above, block, place - block, alone


def _latest(backend: Backend, reach: Array, state: Arrays, _: None) -> Arrays:
    return (backend.xp.maximum(state[0], preceding(backend, state[0], reach)),)


def _eigenvalues(
    backend: Backend, a: Array, b: Array, blocks: Arrays, low: Array, high: Array
) -> Arrays:
    """The eigenvalues, ascending within each block, and a twist for each."""
    xp, (above, block, rank, alone) = backend.xp, blocks
    fixed = xp.constant(a)
    low, high = xp.where(alone, fixed, low), xp.where(alone, fixed, high)
    (x,) = backend.run(Search(), fixed, above, block, rank, low, high)
    twists = backend.run(Fold(TWIST), fixed, xp.constant(b), block, x, block)[BEST]
    return backend.implicit(functools.partial(_refined, backend), x, a, b, twists), twists


def _refined(backend: Backend, x: Array, a: Array, b: Array, twists: Array) -> Array:
    """``x`` with the derivatives of two Newton steps, which are right to third order."""
    xp = backend.xp

    def newton(state: Arrays, _: Array) -> tuple[Arrays, Arrays]:
        error = _twisted(backend, a, b, state[0], twists)[0]
        return (state[0] - (error - xp.constant(error)),), ()

    return backend.scan(newton, (x,), 2)[0][0]


def _twisted(backend: Backend, a: Array, b: Array, x: Array, twists: Array) -> Arrays:
    """x less the Rayleigh quotient of its twisted vector; the weight as number · 4^power."""
    xp, n = backend.xp, a.shape[-1]
    upwards = xp.flip(a, axis=-1), xp.flip(xp.roll(b, 1, axis=-1), axis=-1), x, n - 1 - twists
    both = (xp.stack(pair, axis=-2) for pair in zip((a, b, x, twists), upwards, strict=True))
    y, z, squares, first, power = backend.run(Fold(HALF), *both)
    z = xp.where(z == 0, 1.0, z)
    coupling, squares = y / z, squares / z / z
    norm = 1 + squares[..., 0, :] + squares[..., 1, :]
    residual = x - take(backend, a, xp.astype(twists, xp.int32))
    residual = residual - coupling[..., 0, :] - coupling[..., 1, :]
    first = first[..., 0, :] / z[..., 0, :]
    return residual / norm, first * first / norm, power[..., 0, :]


def _mend_clusters(
    backend: Backend, a: Array, b: Array, blocks: Arrays, x: Array, twisted: Array
) -> Arrays:
    """The weights, from two spectra where the twisted ones fail; and which those are."""
    xp, limits = backend.xp, limits_of(backend.xp, a)
    eps = limits.eps
    leading = blocks[1] == 0  # only the first block has weight
    paired = leading & (blocks[2] > 0)  # with the eigenvalue before
    fixed, guess = xp.constant(x), xp.constant(twisted)
    norm = greatest(backend, xp.where(leading, xp.abs(fixed), 0.0))
    gap = xp.where(paired, fixed - xp.roll(fixed, 1, axis=-1), BOUND)
    gap = xp.minimum(gap, xp.roll(gap, -1, axis=-1))

    # A twisted weight is off by about weight / gap roundings, and by all of it in a tie.
    tied = gap <= 1000 * eps * norm
    errors = xp.where(tied, 1000.0, guess * norm / xp.where(tied, 1.0, gap))
    crowded = ~(xp.sum(errors * errors, axis=-1, keepdims=True) < 100**2)
    if backend.certain(~crowded):
        return twisted, crowded

    # Cutting off the first row leaves the trailing block's eigenvalues in places 1, 2, ...
    b = xp.where(index(backend, b) > 0, b, 0.0)
    below = xp.roll(x, 1, axis=-1)
    low = xp.where(paired & crowded, xp.constant(below), fixed)
    under = xp.where(paired & crowded, low - (2 * eps * xp.abs(low) + 16 * limits.tiny), low)
    minor, _ = _eigenvalues(backend, a, b, _blocks(backend, b), under, fixed)
    value = xp.constant(minor)
    minor = xp.minimum(xp.maximum(value, low), fixed) + (minor - value)
    # Other rows get three equal numbers, whose factor is 1.
    rows = (xp.where(paired & crowded, y, 2 * BOUND)[..., 1:] for y in (minor, below, x))
    number, power = product(backend, x, *rows)
    summed = _times_power(xp, number, power) + eps * eps * xp.minimum(guess, 1.0)

    value = xp.constant(summed)
    heavier = xp.maximum(guess, value)
    isolated = (gap > 1e-4 * norm) & (heavier * norm <= 2 * gap)
    agree = (xp.abs(guess - value) <= 4 * eps) & (heavier * xp.abs(fixed) <= 100 * gap + eps * eps)
    replaced = leading & crowded & ~(isolated | agree)

    # A light neighbour of a cluster takes, by rounding, some of the cluster's sum. If it keeps
    # its twisted weight, that goes back to the heavy ones in proportion to their pull on it.
    def pull(masses: Array) -> Array:
        return backend.run(Fold(PULL), fixed, masses, fixed)[0]

    taken = xp.where(leading & crowded & isolated, value - guess, 0.0)
    owed = value * pull(taken / (pull(xp.where(replaced, value, 0.0)) + 1))
    return xp.where(replaced, summed + owed, twisted), replaced


def pull_step(
    xp: Namespace, limits: Limits, k: Array, row: Arrays, point: Arrays, state: Arrays
) -> Arrays:
    """Add a mass over its squared distance."""
    distance = row[0] - point[0]
    return (state[0] + xp.divide(row[1], distance * distance + limits.small),)


PULL = Recurrence(pull_step, row=2, point=1, start=(0.0,))


def _times_power(xp: Namespace, x: Array, power: Array) -> Array:
    """x · 2^power, where what is below the normal numbers counts as the least of them."""
    lowest = xp.exponent(xp.full_like(power[..., :1], limits_of(xp, x).normal))
    return x * xp.exp2(xp.maximum(power, lowest))
