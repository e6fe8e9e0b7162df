"""The weights of eigenvalues that lie close together.

A twisted weight is as accurate as the entries allow, but each has rounding errors of its own,
so their sum over a cluster is off. The weights from two spectra have the right sums, and no
digit where they are light. So the twisted weights stand, and what they lack of the others is
shared out among their neighbours. Only in a tie, where two may have got one vector, are they
replaced.
"""

import functools

from ..._types import Array, Arrays
from ..core.axis import greatest, index
from ..core.protocol import Backend
from ..core.scaling import limits_of, times_power
from .eigenpairs import Blocks, Pairs, blocks_of, eigenvalues
from .interlacing import product
from .sharing import pull, share
from .sturm import BOUND

TIE = 1000  # roundings of an eigenvalue within which its twist may be its neighbour's
CLEAR = 16  # times its own error, from which a weight from two spectra is believed
HARMLESS = 100  # roundings by which the sum of the twisted weights may be off


def mend(
    backend: Backend, a: Array, b: Array, blocks: Blocks, pairs: Pairs, twisted: Array
) -> Arrays:
    """The weights' numbers and powers, and the weights themselves."""
    xp, limits = backend.xp, limits_of(backend.xp, a)
    leading = blocks.start == 0  # only the first block has weight
    tied = leading & (pairs.gap <= TIE * limits.eps * pairs.size)
    # A twisted weight is off by about size / gap roundings of itself.
    errors = xp.where(tied, HARMLESS, twisted * pairs.size / xp.where(tied, 1.0, pairs.gap))
    crowded = ~(xp.sum(errors * errors, axis=-1, keepdims=True) < HARMLESS**2)
    kept, more = (pairs.number, pairs.power, twisted), (pairs.x, pairs.size, pairs.gap, leading)
    return backend.wherever(
        crowded, functools.partial(_mended, backend), kept, a, b, *kept, *more
    )


def _mended(backend: Backend, crowded: Array, a: Array, b: Array, *given: Array) -> Arrays:
    number, power, twisted, x, size, gap, leading = given
    xp, eps = backend.xp, limits_of(backend.xp, a).eps
    paired = leading & (index(backend, x) > 0) & crowded
    summed = xp.where(leading, _from_minor(backend, a, b, x, paired), 0.0)

    # A neighbour that is poorly known blurs an eigenvalue as much as its own rounding does.
    gap = gap + eps * size
    size = xp.where(leading, size, 0.0)
    size = xp.minimum(gap * pull(backend, x, gap, size), greatest(backend, size))
    # Rounding the second spectrum changes a weight by about ε · size · the others' pull on it.
    # A tie that weighs less than `CLEAR` times that is better known by its twisted weights.
    noise = eps * size * pull(backend, x, eps**0.5 * size + gap, summed)
    replaced = (
        leading & (gap <= TIE * eps * size) & ~(xp.maximum(summed, twisted) < CLEAR * noise)
    )
    masses = xp.where(replaced, summed + eps * eps * xp.minimum(twisted, 1.0), twisted)

    factor = 1 + share(backend, x, gap + eps * size, masses, summed - masses)
    factor = xp.maximum(factor, eps)
    return (
        xp.where(replaced, masses, number) * factor,
        xp.where(replaced, 0.0, power),
        masses * factor,
    )


def _from_minor(backend: Backend, a: Array, b: Array, x: Array, paired: Array) -> Array:
    """The weights by the eigenvalues of the trailing block, one below each paired x."""
    xp, limits, below = backend.xp, limits_of(backend.xp, a), backend.xp.roll(x, 1, axis=-1)
    # Most of these are the very float of a neighbour, so the search must include both ends.
    under = xp.where(paired, below - (2 * limits.eps * xp.abs(below) + 16 * limits.tiny), x)
    # Cutting off the first row leaves the trailing block's eigenvalues in places 1, 2, ...
    blocks = blocks_of(backend, xp.where(index(backend, b) > 0, b, 0.0))
    minor = xp.minimum(xp.maximum(eigenvalues(backend, a, blocks, under, x), below), x)
    # Other rows get three equal numbers, whose factor is 1.
    rows = (xp.where(paired, y, 2 * BOUND)[..., 1:] for y in (minor, below, x))
    return times_power(xp, *product(backend, x, *rows))
