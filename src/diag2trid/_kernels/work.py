"""How much work a loop is."""

from collections.abc import Sequence

from .._algorithms.core.chase import Chase, ChaseWithVectors
from .._algorithms.core.loops import Adjoint, Fold, Loop
from .._algorithms.to_matrix.reduction import Reduce
from .._algorithms.to_spectrum.sturm import Search


def steps(loop: Loop, lengths: Sequence[int]) -> int:
    """About how many steps of the chase take as long as one problem of this loop."""
    n = lengths[0]
    match loop:
        case ChaseWithVectors():
            return n * n * (4 + n // 8)
        case Reduce() | Chase():
            return (n - loop.size // 2) * loop.size + 8 * n
        case Adjoint(inner):
            return 4 * steps(inner, lengths)
        case Fold():
            return n * max(lengths[-1], 8)
        case Search():
            return 10 * n * (n + 16)
    return n * n.bit_length()
