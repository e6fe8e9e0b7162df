"""Any step as a list of calls that write into a few reused arrays.

Run as it stands, a step would allocate an array for each of its operations. A select between
two constants is taken for a guard against a rare case, and the tape has only the usual one.
"""

import functools
from collections.abc import Callable
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from ..._algorithms.core.chase import Step
from ..._types import Array
from ..listing import COMPARISONS, Symbol, Symbols, record
from .namespace import NUMPY

_LOGICAL = {*COMPARISONS, "bitwise_and", "bitwise_or", "invert"}
_ON_BITS = {"mask", "difference", "masked"}


class Tape(NamedTuple):
    """Calls that replace a row and a carry by what the step makes of them.

    They pick their operands from one list: the row, the carry, the constants, and then scratch.
    The last operand takes the result.
    """

    first: list[tuple[Any, Any]]  # these fill the guards, and leave the row and the carry alone
    guards: list[int]
    rest: list[tuple[Any, Any]]  # these are right if no guard holds anywhere
    constants: list[Array]
    scratch: list[Any]  # the type of each array


class _Usual(Symbols):
    def __init__(self, dtype: str) -> None:
        super().__init__(dtype)
        self.guards: list[Symbol] = []
        self.bits = {4: np.int32, 8: np.int64}.get(self.dtype.itemsize)

    def apply(self, name: str, *operands: Any) -> Any:
        last = operands[-1]
        if name == "multiply" and not isinstance(last, Symbol) and last == 1:
            return operands[0]
        if name == "where" and not any(isinstance(x, Symbol) for x in operands[1:]):
            self.guards.append(operands[0])
            return last
        if name == "where" and self.bits:  # NumPy's own select branches, and allocates
            difference = self.note("difference", *sorted(map(self.line_of, operands[1:])))
            flips = self.apply("masked", difference, self.apply("mask", operands[0]))
            return self.apply("flipped", last, flips)
        return super().apply(name, *operands)


@functools.cache
def tape_of(step: Step, dtype: str) -> Tape:
    """Give each line of the step a place, and use each place again after its last read."""
    xp = _Usual(dtype)
    fields = step.row + step.carry
    listing = record(lambda *x: (*step.advance(*x), xp.guards), xp, (step.row, step.carry))
    lines = listing.lines.items()
    guards = set(listing.results.pop())
    place = {i: x[0] * step.row + x[1] for i, (name, x) in lines if name == "input"}
    constants = {i: np.asarray(x[0], dtype) for i, (name, x) in lines if name == "constant"}
    work = {i: line for i, line in lines if i not in place and i not in constants}
    place |= {i: fields + k for k, i in enumerate(constants)}
    first = fields + len(constants)
    cut = max(guards, default=-1)

    targets = [(group * step.row + field, i) for group, field, i in listing.changes()]
    last_read = {x: i for i, (_, operands) in work.items() for x in operands}
    last_read |= dict.fromkeys([*guards, *(i for _, i in targets)], max(listing.lines) + 1)
    busy_until = {place[i]: last_read.get(i, -1) for i in place}
    calls = []
    scratch = list[Any]()
    for i, (name, operands) in work.items():
        kind = bool if name in _LOGICAL else xp.bits if name in _ON_BITS else dtype
        choices = [target for target, line in targets if line == i > cut]
        choices += [first + k for k, other in enumerate(scratch) if other == kind]
        new = first + len(scratch)
        place[i] = next((p for p in choices if busy_until.get(p, -1) <= i), new)
        scratch += [kind] * (place[i] == new)
        busy_until[place[i]] = last_read[i]
        calls.append((_function(name, xp.bits), *(place[x] for x in operands), place[i]))

    # An input that becomes another field is saved first, since its own place may be wanted.
    moves = [(place[i], target) for target, i in targets if place[i] != target]
    for k, (source, target) in enumerate(moves):
        if source < first:
            moves[k] = first + len(scratch), target
            calls.append((np.positive, source, moves[k][0]))
            scratch.append(dtype)
    calls += [(np.positive, *move) for move in moves]
    ready = [(f, itemgetter(*x)) for f, *x in calls]
    count = sum(i <= cut for i in work)
    flags = [place[i] for i in guards]
    return Tape(ready[:count], flags, ready[count:], list(constants.values()), scratch)


def _function(name: str, bits: Any) -> Callable[..., Any]:
    on_bits: dict[str, Callable[..., Any]] = {
        "mask": lambda flags, out: np.negative(flags.view(np.int8), out, dtype=bits),
        "difference": lambda x, y, out: np.bitwise_xor(x.view(bits), y.view(bits), out),
        "masked": np.bitwise_and,
        "flipped": lambda x, y, out: np.bitwise_xor(x.view(bits), y, out.view(bits)),
    }
    function = on_bits.get(name) or getattr(NUMPY, name, None) or getattr(np, name)
    if name in on_bits or isinstance(function, np.ufunc):
        return function
    return lambda *arrays: np.copyto(arrays[-1], function(*arrays[:-1]))
