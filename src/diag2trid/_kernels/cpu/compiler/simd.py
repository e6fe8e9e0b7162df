"""An elementwise formula as a loop of SIMD instructions, written straight from its listing.

A *table* is a pointer and two strides: field f of lane i at turn k is at
``pointer + f * stride + k * step + i``. The loop takes a table for each group of the formula's
numbers, and puts the results in the places of the first groups. It calls the formula for all
lanes at turn 0, then for all at turn 1, and so on. There is no fast-math.
"""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir

from ...listing import FusedSymbols, Listing, Symbols, record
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
    fuses = "+fma" in features or machine.triple().startswith(("arm64", "aarch64"))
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
        turn = _Turn(register, listing, groups, places)
        whole = _WORD(0)
        if not scalar:
            whole = builder.and_(lanes, _WORD(-register.width))
            with _counting(builder, _WORD(0), whole, register.width) as i:
                turn.store(i, None)
        with _counting(builder, whole, lanes, register.width) as i:
            turn.store(i, None if scalar else register.first(builder.sub(lanes, i)))
    builder.ret_void()
    return function.module


@contextlib.contextmanager
def _counting(builder: Any, start: Any, stop: Any, step: int) -> Iterator[Any]:
    """``for i in range(start, stop, step)``"""
    before = builder.block
    test = builder.append_basic_block()
    body = builder.append_basic_block()
    after = builder.append_basic_block()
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


class _Turn(NamedTuple):
    """One turn of a loop. Its methods write the code for the lanes from i on."""

    register: Register
    listing: Listing
    groups: Sequence[int]
    places: dict[Any, Any]

    def store(self, i: Any, mask: Any) -> None:
        """Run the formula, and store the results that it changes."""
        values: dict[int, Any] = {}
        changes = self.listing.changes()
        results = [self.value(line, values, i, mask) for *_, line in changes]
        for (group, field, _), x in zip(changes, results, strict=True):
            self.register.store(
                x, self.register.builder.gep(self.places[group, field], [i]), mask
            )

    def value(self, line: int, values: dict[int, Any], i: Any, mask: Any) -> Any:
        register = self.register
        name, operands = self.listing.lines[line]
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
