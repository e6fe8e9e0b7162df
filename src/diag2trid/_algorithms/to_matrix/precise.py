"""The chases on pairs of floats, rounded once at the end.

A row and a carry have the high words and then the low ones.
"""

from ..._types import Array, Arrays
from ..core.chase import Step
from ..core.pairs import Pair, PairNamespace
from ..core.protocol import Namespace
from ..core.scaling import Limits
from .bidiagonal import BIDIAGONAL
from .givens import GIVENS


def _doubled(step: Step, exact: int) -> Step:
    """The step on pairs. The first ``exact`` numbers of a carry are constant floats."""

    def start(xp: Namespace, *measure: Array) -> tuple[Arrays, Arrays]:
        row, carry = step.start(xp, *measure)
        zero = xp.zeros_like(measure[0])
        return row + (zero,) * step.row, carry + (zero,) * (step.carry - exact)

    def advance(
        xp: Namespace, limits: Limits, row: Arrays, carry: Arrays
    ) -> tuple[Arrays, Arrays]:
        carry = carry[:exact] + _pairs(xp, carry[exact:])
        row, carry = step.advance(PairNamespace(xp), limits, _pairs(xp, row), carry)
        return _words(row), carry[:exact] + _words(carry[exact:])

    def finish(xp: Namespace, row: Arrays, shift: Array, scale: Array) -> Arrays:
        if not step.shifts:  # scaling is exact, so the words can be added first
            return step.finish(xp, [x.high + x.low for x in _pairs(xp, row)], shift, scale)
        a, b = step.finish(xp, _pairs(xp, row), shift, scale)
        return a.high, b.high + b.low

    return Step(
        2 * step.row, 2 * step.carry - exact, start, advance, finish, shifts=step.shifts
    )


def _pairs(xp: Namespace, words: Arrays) -> Arrays:
    count = len(words) // 2
    return tuple(Pair(xp, *pair) for pair in zip(words[:count], words[count:], strict=True))


def _words(pairs: Arrays) -> Arrays:
    return (*(x.high for x in pairs), *(x.low for x in pairs))


PRECISE = _doubled(GIVENS, exact=1)  # the node
PRECISE_BIDIAGONAL = _doubled(BIDIAGONAL, exact=0)
DOUBLED = {GIVENS: PRECISE, BIDIAGONAL: PRECISE_BIDIAGONAL}
