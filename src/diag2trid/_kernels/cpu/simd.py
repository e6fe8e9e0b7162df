"""An elementwise formula as a loop of SIMD instructions, written straight from its listing.

A *table* is a pointer and two strides: field f of lane i at turn k is at
``pointer + f * stride + k * step + i``. The loop takes a table for each group of the formula's
numbers, and puts the results in the places of the first groups. It calls the formula for all
lanes at turn 0, then for all at turn 1, and so on. There is no fast-math.
"""

import contextlib
import platform
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir

from ..listing import FusedSymbols, Listing, Symbols, record
from . import machine
from .instructions import Register

_WORD = ir.IntType(64)


class Shared(int):
    """The length of a group that has one value a turn, for all lanes."""


def compiled(
    formula: Callable[..., Any], dtype: str, *groups: int, scalar: bool = False
) -> int:
    """The address of the loop, for `jit.run`. With ``scalar`` it suits a single lane."""
    text = str(module(formula, dtype, groups, scalar))
    return machine.load("formula", text, lambda: machine.parse(text))


def module(formula: Callable[..., Any], dtype: str, groups: Sequence[int], scalar: bool) -> Any:
    """The loop, as a function of the turns, the lanes, and the three parts of each table."""
    features = machine.processor()[1]
    bits = 512 if "+avx512f" in features else 256 if "+avx" in features else 128
    fuses = "+fma" in features or platform.machine().lower() in ("arm64", "aarch64")
    listing = record(formula, (FusedSymbols if fuses else Symbols)(dtype), groups)
    real = ir.DoubleType() if dtype == "float64" else ir.FloatType()
    types = [_WORD, _WORD, *[real.as_pointer(), _WORD, _WORD] * len(groups)]
    function = ir.Function(ir.Module(), ir.FunctionType(ir.VoidType(), types), "formula")
    builder = ir.IRBuilder(function.append_basic_block())
    turns, lanes, *tables = function.args
    register = Register(builder, real, dtype, 1 if scalar else bits // np.finfo(dtype).bits)

    with _counting(builder, _WORD(0), turns, 1) as k:
        places = {}
        for group, fields in enumerate(groups):
            pointer, stride, step = tables[3 * group : 3 * group + 3]
            for field in range(fields):
                offset = builder.add(builder.mul(k, step), builder.mul(stride, _WORD(field)))
                places[group, field] = builder.gep(pointer, [offset])
        turn, whole = _Turn(register, listing, groups, places), _WORD(0)
        if not scalar:
            turn.staggered(whole := builder.and_(lanes, _WORD(-register.width)))
        with _counting(builder, whole, lanes, register.width) as i:
            turn.store({}, i, None if scalar else register.first(builder.sub(lanes, i)))
    builder.ret_void()
    return function.module


@contextlib.contextmanager
def _counting(builder: Any, start: Any, stop: Any, step: int) -> Iterator[Any]:
    """``for i in range(start, stop, step)``"""
    before, (test, body, after) = builder.block, (builder.append_basic_block() for _ in "abc")
    builder.branch(test)
    builder.position_at_end(test)
    i = builder.phi(_WORD)
    i.add_incoming(start, before)
    builder.cbranch(builder.icmp_signed("<", i, stop), body, after)
    builder.position_at_end(body)
    yield i
    i.add_incoming(builder.add(i, _WORD(step)), builder.block)
    builder.branch(test)
    builder.position_at_end(after)


def _stages(listing: Listing) -> list[list[int]]:
    """The roots and quotients, by how many others each waits for; none if there is no root."""
    depths: dict[int, int] = {}
    stages: dict[int, list[int]] = {}
    for line, (name, operands) in listing.lines.items():
        leaf = name in ("input", "constant")
        depths[line] = 0 if leaf else max(depths[x] for x in operands)
        if name in ("sqrt", "divide"):
            stages.setdefault(depths[line], []).append(line)
            depths[line] += 1
    return list(stages.values()) if "sqrt" in dict(listing.lines.values()) else []


class _Turn(NamedTuple):
    """One turn of a loop. Its methods write the code for the lanes from i on."""

    register: Register
    listing: Listing
    groups: Sequence[int]
    places: dict[Any, Any]

    def staggered(self, end: Any) -> None:
        """Run the formula on whole registers, up to this lane.

        A processor cannot look far enough ahead to keep its divider busy. So each stage works
        one register ahead of the next, and hands its values on. Past either end it idles on
        the nearest register.
        """
        b, width, stages = self.register.builder, self.register.width, _stages(self.listing)
        with b.if_then(b.icmp_signed(">", end, _WORD(0))):
            before, last, handed = b.block, b.sub(end, _WORD(width)), []
            with _counting(b, _WORD(-len(stages) * width), end, width) as i:
                values: dict[int, Any] = {}
                for ahead, lines in zip(range(len(stages), 0, -1), stages, strict=True):
                    j = b.add(i, _WORD(ahead * width))
                    j = b.select(b.icmp_signed("<", j, _WORD(0)), _WORD(0), j)
                    j = b.select(b.icmp_signed(">", j, last), last, j)
                    for line in lines:
                        self.value(line, values, j, None)
                    here, found, values = b.block, values, {}
                    b.position_at_start(i.parent)
                    for line, x in found.items():
                        if self.listing.lines[line][0] not in ("input", "constant"):
                            values[line] = phi = b.phi(x.type)
                            phi.add_incoming(self.register.all(x.type, 1), before)
                            handed.append((phi, x))
                    b.position_at_end(here)
                with b.if_then(b.icmp_signed(">=", i, _WORD(0)), likely=True):
                    self.store(values, i, None)
                for phi, x in handed:
                    phi.add_incoming(x, b.block)

    def store(self, values: dict[int, Any], i: Any, mask: Any) -> None:
        """Finish the formula from the values that are known, and store its results."""
        changes = self.listing.changes()
        results = [self.value(line, values, i, mask) for *_, line in changes]
        for (group, field, _), x in zip(changes, results, strict=True):
            self.register.store(
                x, self.register.builder.gep(self.places[group, field], [i]), mask
            )

    def value(self, line: int, values: dict[int, Any], i: Any, mask: Any) -> Any:
        register, (name, operands) = self.register, self.listing.lines[line]
        if line in values:
            return values[line]
        if name == "constant":
            x = register.constant(*operands)
        elif name != "input":
            x = register.apply(name, *[self.value(y, values, i, mask) for y in operands])
        elif isinstance(self.groups[operands[0]], Shared):
            x = register.spread(register.builder.load(self.places[operands]))
        else:
            x = register.load(register.builder.gep(self.places[operands], [i]), mask)
        return values.setdefault(line, x)
