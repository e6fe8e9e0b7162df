"""The chase of `givens` on pairs of floats, rounded once at the end.

A row and a carry have the high words and then the low ones. The node is exact, and has none.
"""

from ..._types import Array, Arrays
from ..core.chase import Step
from ..core.pairs import Pair, PairNamespace
from ..core.protocol import Namespace
from ..core.scaling import Limits
from . import givens


def start(xp: Namespace, *measure: Array) -> tuple[Arrays, Arrays]:
    (row, carry), zero = givens.start(xp, *measure), xp.zeros_like(measure[0])
    return row + (zero,) * len(row), carry + (zero,) * len(carry[1:])


def advance(xp: Namespace, limits: Limits, row: Arrays, carry: Arrays) -> tuple[Arrays, Arrays]:
    row, moved = givens.advance(
        PairNamespace(xp), limits, _pairs(xp, row), carry[:1] + _pairs(xp, carry[1:])
    )
    return _words(row), moved[:1] + _words(moved[1:])


def finish(xp: Namespace, row: Arrays, shift: Array, scale: Array) -> Arrays:
    a, b = givens.finish(xp, _pairs(xp, row), shift, scale)
    return a.high, b.high + b.low


def _pairs(xp: Namespace, words: Arrays) -> Arrays:
    count = len(words) // 2
    return tuple(Pair(xp, *pair) for pair in zip(words[:count], words[count:], strict=True))


def _words(pairs: Arrays) -> Arrays:
    return (*(x.high for x in pairs), *(x.low for x in pairs))


PRECISE = Step(4, 9, start, advance, finish)
