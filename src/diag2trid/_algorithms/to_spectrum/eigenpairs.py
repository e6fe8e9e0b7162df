"""Eigenvalues and their twisted weights, block by block, and differentiable."""

import functools
from typing import NamedTuple

from ..._types import Array, Arrays
from ..core.axis import doubling, index, preceding, take
from ..core.loops import Fold
from ..core.protocol import Backend
from .sturm import Search
from .twisted import BEST, HALF, TWIST


class Blocks(NamedTuple):
    """How zeros cut a matrix into blocks. Each field has an entry for each row."""

    above: Array  # the off-diagonal entry above the row
    start: Array  # the first row of its block
    rank: Array  # its place within the block
    alone: Array  # whether it is the whole block


def blocks_of(backend: Backend, b: Array) -> Blocks:
    """The blocks, from the entry b ≥ 0 below each row, the last of which is zero."""
    xp, b = backend.xp, backend.xp.constant(b)
    above, start = xp.roll(b, 1, axis=-1), xp.zeros_like(b)
    place = index(backend, b, b.dtype)
    if not backend.certain(b[..., :-1] > 0):
        (start,) = doubling(
            backend, functools.partial(_latest, backend), (xp.where(above == 0, place, start),)
        )
    return Blocks(above, start, place - start, (above == 0) & (b == 0))


def _latest(backend: Backend, reach: Array, state: Arrays) -> Arrays:
    return (backend.xp.maximum(state[0], preceding(backend, state[0], reach)),)


def eigenvalues(
    backend: Backend, a: Array, b: Array, blocks: Blocks, low: Array, high: Array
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
        error = twisted_weights(backend, a, b, state[0], twists)[0]
        return (state[0] - (error - xp.constant(error)),), ()

    return backend.scan(newton, (x,), 2)[0][0]


def twisted_weights(backend: Backend, a: Array, b: Array, x: Array, twists: Array) -> Arrays:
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
