"""The kernel of the adjoint of `Fold`, in O(n) memory. A thread takes a whole matrix."""

from typing import Any

from ...._types import Arrays
from ..compiler import simd
from ..compiler.jit import Pointer, at, look, part, run
from ..job import BATCH, STOP, claim, copy, data_of, fill, length_of, scratch
from . import fold
from .fold import POINT, ROW, STATE, STRIDE

TAPED = 32  # points in a block, whose states are stored at every row

RECORD = fold.REST
REVERSE = fold.REST + 1


def program(loop: Any, dtype: str) -> list[int]:
    recurrence = loop.loop.recurrence
    state, point, row = fold.groups(recurrence)

    def record(xp: Any, limits: Any, old: Arrays, _: Arrays, point: Arrays, row: Arrays) -> Any:
        return recurrence.step(xp, limits, row[-1], row[:-1], point, old), old

    def reverse(
        xp: Any, limits: Any, bar: Arrays, sums: Arrays, old: Arrays, *given: Any
    ) -> Any:
        point, (*row, k) = given
        row_bar, gained, before = recurrence.adjoint(xp, limits, k, row, point, old, bar[:-1])
        return (*before, bar[-1] + gained), [x + y for x, y in zip(sums, row_bar, strict=True)]

    return [
        *fold.program(loop.loop, dtype),
        simd.compiled(record, dtype, state, state, point, row),
        simd.compiled(reverse, dtype, state + 1, recurrence.row, state, point, row),
    ]


@part
def kernel(job: Pointer, program: Pointer, heap: Pointer, dtype: Any) -> None:
    across = program[ROW]
    point = program[POINT]
    fields = program[STATE]
    n = length_of(job, 0)
    m = length_of(job, across)
    rows = scratch(job, heap, (across + 1) * n, dtype)
    results = across + point + fields
    block = scratch(job, heap, (point + fields + 1) * STRIDE, dtype)
    taped = fields * TAPED  # numbers for each row
    summed = across * TAPED
    tape = scratch(job, heap, n * taped, dtype)
    sums = scratch(job, heap, n * summed, dtype)
    # The state's cotangent takes its place, and that of the point's first number follows.
    states = at(block, point * STRIDE)
    x_bar = at(block, (point + fields) * STRIDE)
    points = block, STRIDE, 0
    state = states, STRIDE, 0
    forwards = state, (tape, TAPED, taped), points, (rows, n, 1)
    backwards = (
        state,
        (at(sums, (n - 1) * summed), TAPED, -summed),
        (at(tape, (n - 1) * taped), TAPED, -taped),
        points,
        (at(rows, n - 1), n, -1),
    )
    while True:
        matrix, count = claim(job, 1, job[BATCH])
        if not count:
            return
        fold.load_rows(job, dtype, matrix, across, rows)
        fill(sums, 0.0, n * summed)
        for low in range(0, m, TAPED):
            if look(job, STOP):
                return
            used = min(TAPED, m - low)
            fold.load(job, dtype, across, point, matrix, low, used, block)
            run(program[fold.RESTART], 1, used, (state,))
            run(program[RECORD], n, used, forwards)
            fold.load(job, dtype, across + point, fields, matrix, low, used, states)
            fill(x_bar, 0.0, used)
            run(program[REVERSE], n, used, backwards)
            copy(x_bar, at(data_of(job, results + across, matrix, dtype), low), used)
        for field in range(across):
            result = data_of(job, results + field, matrix, dtype)
            fill(result, 0.0, n)
            for i in range(min(TAPED, m)):
                for k in range(n):
                    result[k] += sums[k * summed + field * TAPED + i]
