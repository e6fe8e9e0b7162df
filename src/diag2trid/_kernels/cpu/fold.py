"""The kernels of `Fold` and of its adjoint, for any recurrence.

A thread takes some points of one matrix, and runs down its rows with the points in SIMD
lanes. A *block* is one flat array with a field for each number of a point and of its state.
"""

from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..._algorithms.core.loops import Recurrence
from ..._algorithms.core.scaling import limits_of
from ..._types import Array
from . import namespace
from .jit import hot, inner, outer
from .job import array, claim, scratch, stopped
from .sort import copy

WIDTH = 128  # points in a block
STRIDE = WIDTH + 8  # between fields; a constant tells the compiler that they do not overlap
TAPED = 32  # points in a block of the adjoint, which stores their states at every row


def _places(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    first, stride, fields = builder.gep(data, [args[1]]), args[2], len(signature.args[3])
    return [builder.gep(first, [builder.mul(stride, stride.type(f))]) for f in range(fields)]


@intrinsic
def get(_: Any, x: Any, i: Any, stride: Any, like: Any) -> Any:
    """(x[i], x[i + stride], ...), a tuple as long as ``like``."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = [builder.load(p) for p in _places(context, builder, signature, args)]
        return context.make_tuple(builder, signature.return_type, values)

    return types.UniTuple(x.dtype, len(like))(x, types.intp, types.intp, like), emit


@intrinsic
def put(_: Any, x: Any, i: Any, stride: Any, values: Any) -> Any:
    """Store a tuple where `get` finds it."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        places = _places(context, builder, signature, args)
        for value, place in zip(cgutils.unpack_tuple(builder, args[3]), places, strict=True):
            builder.store(value, place)

    return types.void(x, types.intp, types.intp, types.UniTuple(x.dtype, len(values))), emit


def template(recurrence: Recurrence) -> tuple[tuple[float, ...], ...]:
    """A row, a point and the first state, whose lengths compiled code takes as constants."""
    return (0.0,) * recurrence.row, (0.0,) * recurrence.point, recurrence.start


@inner
def load_rows(job: Array, dtype: Any, matrix: int, rows: Array, fields: int) -> None:
    """Copy the rows of a matrix, a field after the other."""
    n = len(rows) // fields
    for field in range(fields):
        copy(array(job, field, dtype)[matrix], rows[field * n : (field + 1) * n])


@inner
def restart(like: Any, block: Array, used: int) -> int:
    """Set the first state, and repeat the last point to fill the SIMD lanes. Their number."""
    lanes = -(-used // 8) * 8
    for i in range(used, lanes):
        put(block, i, STRIDE, get(block, used - 1, STRIDE, like[1]))
    for field in range(len(like[2])):
        first = (len(like[1]) + field) * STRIDE
        block[first : first + lanes].fill(like[2][field])
    return lanes


@hot
def run_rows(
    step: Any, like: Any, rows: Array, low: int, high: int, block: Array, lanes: int
) -> None:
    """The loop that takes nearly all the time. It must stay one that LLVM vectorises."""
    limits, n, state = (
        limits_of(namespace, block),
        len(rows) // len(like[0]),
        len(like[1]) * STRIDE,
    )
    for k in range(low, high):
        number, row = block.dtype.type(k), get(rows, k, n, like[0])
        for i in range(lanes):
            point, old = get(block, i, STRIDE, like[1]), get(block, state + i, STRIDE, like[2])
            put(block, state + i, STRIDE, step(namespace, limits, number, row, point, old))


@inner
def _load_points(
    job: Array, dtype: Any, like: Any, matrix: int, low: int, used: int, block: Array
) -> int:
    for field in range(len(like[1])):
        points = array(job, len(like[0]) + field, dtype)[matrix]
        copy(points[low:], block[field * STRIDE : field * STRIDE + used])
    return restart(like, block, used)


def forward(recurrence: Recurrence) -> Any:
    """The kernel of `Fold` for a recurrence."""
    step, like = recurrence.step, template(recurrence)
    operands, fields = recurrence.row + recurrence.point, len(recurrence.start)

    def fold(job: Array, dtype: Any) -> None:
        n, (batch, m) = array(job, 0, dtype).shape[1], array(job, operands, dtype).shape
        rows = np.empty(len(like[0]) * n, dtype)
        block, parts = scratch((len(like[1]) + fields) * STRIDE, dtype), -(-m // WIDTH)
        while True:
            first, last = claim(job, 1 + WIDTH // m, batch * parts)
            if first == last:
                return
            for piece in range(first, last):
                matrix, low = piece // parts, piece % parts * WIDTH
                used = min(WIDTH, m - low)
                load_rows(job, dtype, matrix, rows, len(like[0]))
                lanes = _load_points(job, dtype, like, matrix, low, used, block)
                run_rows(step, like, rows, 0, n, block, lanes)
                for field in range(fields):
                    result = array(job, operands + field, dtype)[matrix]
                    copy(block[(len(like[1]) + field) * STRIDE :], result[low : low + used])

    fold.__name__ = fold.__qualname__ = f"fold_{step.__name__}"
    return outer(fold)


def backward(recurrence: Recurrence) -> Any:
    """The kernel of its adjoint, in O(n) memory. A thread takes a whole matrix."""
    step, adjoint, like = recurrence.step, recurrence.adjoint, template(recurrence)
    across, fields = recurrence.row, len(recurrence.start)
    bars, state = across + recurrence.point, recurrence.point * STRIDE
    results, x_bar = bars + fields, state + fields * STRIDE

    def unfold(job: Array, dtype: Any) -> None:
        n, (batch, m) = array(job, 0, dtype).shape[1], array(job, bars, dtype).shape
        rows, block = np.empty(across * n, dtype), scratch(x_bar + STRIDE, dtype)
        tape = scratch(n * fields * TAPED, dtype).reshape(n, fields * TAPED)
        sums = scratch(n * across * TAPED, dtype).reshape(n, across * TAPED)
        while True:
            matrix, end = claim(job, 1, batch)
            if matrix == end:
                return
            load_rows(job, dtype, matrix, rows, across)
            sums.fill(0)
            for low in range(0, m, TAPED):
                if stopped(job):
                    return
                used = min(TAPED, m - low)
                lanes = _load_points(job, dtype, like, matrix, low, used, block)
                _record(step, like, rows, block, lanes, tape)
                block[state:].fill(0)
                for field in range(fields):
                    first = state + field * STRIDE
                    copy(
                        array(job, bars + field, dtype)[matrix, low:],
                        block[first : first + used],
                    )
                _reverse(adjoint, like, rows, block, used, tape, sums)
                copy(
                    block[x_bar:], array(job, results + across, dtype)[matrix, low : low + used]
                )
            for field in range(across):
                result = array(job, results + field, dtype)[matrix]
                for k in range(n):
                    result[k] = sums[k, field * TAPED : (field + 1) * TAPED].sum()

    unfold.__name__ = unfold.__qualname__ = f"unfold_{step.__name__}"
    return outer(unfold)


@hot
def _record(step: Any, like: Any, rows: Array, block: Array, lanes: int, tape: Array) -> None:
    for k in range(len(tape)):
        states = tape[k]
        for i in range(lanes):
            put(states, i, TAPED, get(block, len(like[1]) * STRIDE + i, STRIDE, like[2]))
        run_rows(step, like, rows, k, k + 1, block, lanes)


@hot
def _reverse(
    adjoint: Any, like: Any, rows: Array, block: Array, lanes: int, tape: Array, sums: Array
) -> None:
    """The block holds the state's cotangent, and after it that of the point's first number."""
    limits, state = limits_of(namespace, block), len(like[1]) * STRIDE
    x_bar, gains = block[state + len(like[2]) * STRIDE :], len(like[0])
    for k in range(len(tape) - 1, -1, -1):
        number, row = block.dtype.type(k), get(rows, k, len(tape), like[0])
        states, row_bars = tape[k], sums[k]
        for i in range(lanes):
            point, bar = get(block, i, STRIDE, like[1]), get(block, state + i, STRIDE, like[2])
            old = get(states, i, TAPED, like[2])
            row_bar, gained, bar = adjoint(namespace, limits, number, row, point, old, bar)
            put(block, state + i, STRIDE, bar)
            x_bar[i] += gained
            for field in range(gains):
                row_bars[field * TAPED + i] += row_bar[field]
