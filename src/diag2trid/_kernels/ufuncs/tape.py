"""The step as a list of ufunc calls that write into a few reused arrays.

Run as it stands, the step allocates some twenty arrays, and selects for a case that is
rare. So it is run once on symbols, which note what it does in the usual case.
"""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from ..._algorithms.core.scaling import Limits
from ..._algorithms.to_matrix.givens import step

# Arrays go by number: a row and a carry, which are the state; a node; the limits; the
# step's one condition; and then scratch.
NODE, ONE = 6, 7
CONDITION = ONE + len(Limits._fields)
SCRATCH = CONDITION + 1

Call = tuple[Callable[..., Any], tuple[int, ...]]  # the last operand takes the result


class Tape(NamedTuple):
    """Calls that replace the state by what the step makes of it."""

    test: list[Call]  # these fill the condition and leave the state alone
    rest: list[Call]  # these are right if the condition holds nowhere
    scratch: int


class _Symbol(NDArrayOperatorsMixin):
    def __init__(self, calls: list[Call], number: int) -> None:
        self.calls, self.number = calls, number

    def __array_ufunc__(self, ufunc: np.ufunc, _: str, *operands: "_Symbol") -> "_Symbol":
        if ufunc is np.multiply and operands[1].number == ONE:
            return operands[0]
        number = CONDITION if ufunc is np.less else SCRATCH + len(self.calls)
        self.calls.append((ufunc, (*(x.number for x in operands), number)))
        return _Symbol(self.calls, number)


def record() -> Tape:
    """Run the step on symbols, and give each of its results a place."""
    calls: list[Call] = []
    a, b, p, c, s, t, node, *limits = (_Symbol(calls, i) for i in range(CONDITION))
    xp = SimpleNamespace(
        abs=np.abs, sqrt=np.sqrt, divide_shared=np.divide, where=lambda _, x, y: y
    )
    row, carry = step(xp, Limits(*limits), (a, b), node, (p, c, s, t))
    calls, scratch = _allocated(calls, [x.number for x in (*row, *carry)])
    (cut,) = (i + 1 for i, (_, operands) in enumerate(calls) if operands[-1] == CONDITION)
    return Tape(calls[:cut], calls[cut:], scratch)


def _allocated(calls: list[Call], state: list[int]) -> tuple[list[Call], int]:
    """The calls, reusing each array after its last read; and the scratch that they need."""
    last_read = {x: i for i, (_, operands) in enumerate(calls) for x in operands[:-1]}
    last_read |= dict.fromkeys(state, len(calls))
    place, placed, free, end = {x: x for x in range(SCRATCH)}, [], [], SCRATCH
    for i, (ufunc, (*inputs, result)) in enumerate(calls):
        free += [place[x] for x in set(inputs) if x >= SCRATCH and last_read[x] == i]
        if result in state and last_read[state.index(result)] <= i:
            place[result] = state.index(result)
        elif result != CONDITION:
            place[result], end = (free.pop(), end) if free else (end, end + 1)
        placed.append((ufunc, tuple(place[x] for x in (*inputs, result))))
    copies = [(np.positive, (place[x], i)) for i, x in enumerate(state) if place[x] != i]
    return placed + copies, end - SCRATCH
