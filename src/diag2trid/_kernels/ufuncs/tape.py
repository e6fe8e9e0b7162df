"""Any step as a list of calls that write into a few reused arrays.

Run as it stands, a step would allocate an array for each of its operations.
"""

import functools
from collections.abc import Callable
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from ..._algorithms.core.chase import Step
from ..._types import Array
from ..listing import COMPARISONS, Symbols, record
from .namespace import NUMPY

_LOGICAL = {*COMPARISONS, "bitwise_and", "bitwise_or", "invert"}


class Tape(NamedTuple):
    """Calls that replace a row and a carry by what the step makes of them.

    They pick their operands from one list: the row, the carry, the constants, and then scratch.
    The last operand takes the result.
    """

    calls: list[tuple[Callable[..., Any], Callable[..., Any]]]
    constants: list[Array]
    scratch: list[Any]  # the type of each array


@functools.cache
def tape_of(step: Step, dtype: str) -> Tape:
    """Give each line of the step a place, and use each place again after its last read."""
    listing = record(step.advance, Symbols(dtype), (step.row, step.carry))
    lines = listing.lines.items()
    place = {i: x[0] * step.row + x[1] for i, (name, x) in lines if name == "input"}
    constants = {i: np.asarray(x[0], dtype) for i, (name, x) in lines if name == "constant"}
    work = {i: line for i, line in lines if i not in place and i not in constants}
    first = step.row + step.carry + len(constants)
    place |= {i: first - len(constants) + k for k, i in enumerate(constants)}

    targets = [(group * step.row + field, i) for group, field, i in listing.changes()]
    last_read = {x: i for i, (_, operands) in work.items() for x in operands}
    last_read |= {i: max(listing.lines) + 1 for _, i in targets}
    busy_until = {place[i]: last_read.get(i, -1) for i in place}
    calls, scratch = [], list[Any]()
    for i, (name, operands) in work.items():
        kind = bool if name in _LOGICAL else dtype
        choices = [target for target, line in targets if line == i]
        choices += [first + k for k, other in enumerate(scratch) if other == kind]
        place[i] = next(
            (p for p in choices if busy_until.get(p, -1) <= i), first + len(scratch)
        )
        scratch += [kind] * (place[i] == first + len(scratch))
        busy_until[place[i]] = last_read[i]
        calls.append((_function(name), *(place[x] for x in operands), place[i]))

    # An input that becomes another field is saved first, since its own place may be wanted.
    moves = [(place[i], target) for target, i in targets if place[i] != target]
    for k, (source, target) in enumerate(moves):
        if source < first:
            moves[k] = first + len(scratch), target
            calls.append((np.positive, source, moves[k][0]))
            scratch.append(dtype)
    calls += [(np.positive, *move) for move in moves]
    return Tape([(f, itemgetter(*x)) for f, *x in calls], list(constants.values()), scratch)


def _function(name: str) -> Callable[..., Any]:
    function = getattr(NUMPY, name, None) or getattr(np, name)
    if isinstance(function, np.ufunc):
        return function
    return lambda *arrays: np.copyto(arrays[-1], function(*arrays[:-1]))
