"""The weights of eigenvalues that lie close together.

There, twisted vectors may count one eigenvector twice. The formula of `two_spectra` has the
right sum over a cluster, but no digits in tiny weights. So each weight is taken from
whichever suits it, and the second spectrum is found only for a matrix that needs it.
"""

from ..._types import Array, Arrays
from ..core.axis import greatest, index
from ..core.loops import Fold, Recurrence
from ..core.protocol import Backend, Namespace
from ..core.scaling import Limits, limits_of, times_power
from .eigenpairs import Blocks, blocks_of, eigenvalues
from .interlacing import product
from .sturm import BOUND


def mend(
    backend: Backend, a: Array, b: Array, blocks: Blocks, x: Array, twisted: Array
) -> Arrays:
    """The weights, from two spectra where the twisted ones fail; and which those are."""
    xp, eps = backend.xp, limits_of(backend.xp, a).eps
    leading = blocks.start == 0  # only the first block has weight
    paired = leading & (blocks.rank > 0)  # with the eigenvalue before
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

    summed = _from_minor(backend, a, b, x, paired & crowded)
    summed = summed + eps * eps * xp.minimum(guess, 1.0)  # where rounding has left it none
    value = xp.constant(summed)
    heavier = xp.maximum(guess, value)
    isolated = (gap > 1e-4 * norm) & (heavier * norm <= 2 * gap)
    # Values may agree by luck, and the twisted derivative is worse by another 1 / gap.
    agree = (xp.abs(guess - value) <= 4 * eps) & (
        heavier * xp.abs(fixed) <= 100 * gap + eps * eps
    )
    replaced = leading & crowded & ~(isolated | agree)

    # A light neighbour of a cluster takes, by rounding, some of the cluster's sum. If it keeps
    # its twisted weight, that goes back to the heavy ones in proportion to their pull on it.
    def pull(masses: Array) -> Array:
        return backend.run(Fold(PULL), fixed, masses, fixed)[0]

    taken = xp.where(leading & crowded & isolated, value - guess, 0.0)
    owed = value * pull(taken / (pull(xp.where(replaced, value, 0.0)) + 1))
    return xp.where(replaced, summed + owed, twisted), replaced


def _from_minor(backend: Backend, a: Array, b: Array, x: Array, paired: Array) -> Array:
    """The weights by the eigenvalues of the trailing block, one below each paired x."""
    xp, limits, high = backend.xp, limits_of(backend.xp, a), backend.xp.constant(x)
    below = xp.roll(x, 1, axis=-1)
    low = xp.where(paired, xp.constant(below), high)
    # Most of these are the very float of a neighbour, so the search must include both ends.
    under = xp.where(paired, low - (2 * limits.eps * xp.abs(low) + 16 * limits.tiny), low)
    # Cutting off the first row leaves the trailing block's eigenvalues in places 1, 2, ...
    b = xp.where(index(backend, b) > 0, b, 0.0)
    minor, _ = eigenvalues(backend, a, b, blocks_of(backend, b), under, high)
    value = xp.constant(minor)
    minor = xp.minimum(xp.maximum(value, low), high) + (minor - value)
    # Other rows get three equal numbers, whose factor is 1.
    rows = (xp.where(paired, y, 2 * BOUND)[..., 1:] for y in (minor, below, x))
    return times_power(xp, *product(backend, x, *rows))


def pull_step(
    xp: Namespace, limits: Limits, k: Array, row: Arrays, point: Arrays, state: Arrays
) -> Arrays:
    """Add a mass over its squared distance."""
    distance = row[0] - point[0]
    return (state[0] + xp.divide(row[1], distance * distance + limits.small),)


PULL = Recurrence(pull_step, row=2, point=1, start=(0.0,))
