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


class _Places:
    """Which array of a tape's list holds each line's value. A register allocator, in effect.

    A place is used again once the line that it holds has been read for the last time.
    """

    def __init__(
        self, given: dict[int, int], first_scratch: int, last_read: dict[int, int]
    ) -> None:
        self.of_line = dict(given)
        self.first_scratch = first_scratch
        self.last_read = last_read
        self.scratch: list[Any] = []  # the type of each array
        self.busy_until = {place: last_read.get(line, -1) for line, place in given.items()}

    def new(self, kind: Any) -> int:
        """A further scratch array."""
        self.scratch.append(kind)
        return self.first_scratch + len(self.scratch) - 1

    def assign(self, line: int, kind: Any, preferred: list[int]) -> int:
        """Give a line the first place that is free: a preferred one, or scratch of its type."""
        alike = [
            self.first_scratch + k for k, other in enumerate(self.scratch) if other == kind
        ]
        free = [place for place in preferred + alike if self.busy_until.get(place, -1) <= line]
        place = free[0] if free else self.new(kind)
        self.of_line[line] = place
        self.busy_until[place] = self.last_read[line]
        return place


@functools.cache
def tape_of(step: Step, dtype: str) -> Tape:
    """Record the step, give each of its lines a place, and move the results home."""
    xp = _Usual(dtype)
    listing = record(lambda *x: (*step.advance(*x), xp.guards), xp, (step.row, step.carry))
    guards = set(listing.results.pop())
    last_guard = max(
        guards, default=-1
    )  # up to this line, the row and the carry must not change

    def home(group: int, field: int) -> int:
        return group * step.row + field

    fields = step.row + step.carry
    given = {}
    constants: list[Array] = []
    work = {}
    for line, (name, operands) in listing.lines.items():
        if name == "input":
            given[line] = home(*operands)
        elif name == "constant":
            given[line] = fields + len(constants)
            constants.append(np.asarray(operands[0], dtype))
        else:
            work[line] = name, operands

    results = {home(group, field): line for group, field, line in listing.changes()}
    last_read = {x: line for line, (_, operands) in work.items() for x in operands}
    last_read |= dict.fromkeys([*guards, *results.values()], max(listing.lines) + 1)
    places = _Places(given, fields + len(constants), last_read)

    calls = []
    for line, (name, operands) in work.items():
        kind = bool if name in _LOGICAL else xp.bits if name in _ON_BITS else dtype
        homes = [place for place, result in results.items() if result == line]
        target = places.assign(line, kind, homes if line > last_guard else [])
        calls.append((_function(name, xp.bits), *(places.of_line[x] for x in operands), target))
    calls += _moves_home(places, results, dtype)

    ready = [(function, itemgetter(*arrays)) for function, *arrays in calls]
    count = sum(line <= last_guard for line in work)
    flags = [places.of_line[line] for line in guards]
    return Tape(ready[:count], flags, ready[count:], constants, places.scratch)


def _moves_home(places: _Places, results: dict[int, int], dtype: str) -> list[Any]:
    """The calls that copy each result to its field, unless it was computed there."""
    saves = []
    moves = []
    for target, line in results.items():
        source = places.of_line[line]
        if source == target:
            continue
        if source < places.first_scratch:  # another move may overwrite it
            saved = places.new(dtype)
            saves.append((np.positive, source, saved))
            source = saved
        moves.append((np.positive, source, target))
    return saves + moves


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
