"""The kernel of `Fold`, for any recurrence.

A thread takes some points of one matrix, and runs down its rows with the points in SIMD
lanes. A *block* has a field for each number of a point, and then of its state.
"""

from typing import Any

from ...._algorithms.core.loops import Fold, Recurrence
from ...._types import Arrays
from ..compiler import simd
from ..compiler.jit import Pointer, at, part, run
from ..job import BATCH, claim, copy, data_of, length_of, scratch

WIDTH = 128  # points in a block
STRIDE = WIDTH + 16  # between its fields

ROW, POINT, STATE, RESTART, STEP, REST = range(1, 7)  # how the program of a recurrence begins


def program(loop: Fold, dtype: str) -> list[int]:
    recurrence = loop.recurrence

    def step(xp: Any, limits: Any, state: Arrays, point: Arrays, row: Arrays) -> Any:
        return [recurrence.step(xp, limits, row[-1], row[:-1], point, state)]

    state = len(recurrence.start)
    return [
        recurrence.row,
        recurrence.point,
        state,
        simd.compiled(lambda *_: [recurrence.start], dtype, state),
        simd.compiled(step, dtype, *groups(recurrence)),
    ]


def groups(recurrence: Recurrence) -> tuple[int, ...]:
    """A state, a point, and a row with its number."""
    return len(recurrence.start), recurrence.point, simd.Shared(recurrence.row + 1)


@part
def load_rows(job: Pointer, dtype: Any, matrix: int, fields: int, rows: Pointer) -> None:
    """Copy the rows of a matrix, a field after the other, and then number them."""
    n = length_of(job, 0)
    for field in range(fields):
        copy(data_of(job, field, matrix, dtype), at(rows, field * n), n)
    for k in range(n):
        rows[fields * n + k] = k


@part
def load(
    job: Pointer,
    dtype: Any,
    first: int,
    fields: int,
    matrix: int,
    low: int,
    used: int,
    x: Pointer,
) -> None:
    """Copy some points of the job's arrays, from the ``first`` of them on, to a block."""
    for field in range(fields):
        copy(at(data_of(job, first + field, matrix, dtype), low), at(x, field * STRIDE), used)


@part
def run_rows(program: Pointer, rows: Pointer, n: int, block: Pointer, lanes: int) -> None:
    """Take the points of a block from their first state to their last."""
    state = at(block, program[POINT] * STRIDE), STRIDE, 0
    run(program[RESTART], 1, lanes, (state,))
    run(program[STEP], n, lanes, (state, (block, STRIDE, 0), (rows, n, 1)))


@part
def kernel(job: Pointer, program: Pointer, heap: Pointer, dtype: Any) -> None:
    across = program[ROW]
    point = program[POINT]
    fields = program[STATE]
    n = length_of(job, 0)
    m = length_of(job, across)
    rows = scratch(job, heap, (across + 1) * n, dtype)
    parts = (m + WIDTH - 1) // WIDTH
    block = scratch(job, heap, (point + fields) * STRIDE, dtype)
    while True:
        first, count = claim(job, 1 + 4 * WIDTH // m, job[BATCH] * parts)
        if not count:
            return
        for piece in range(first, first + count):
            matrix = piece // parts
            low = piece % parts * WIDTH
            used = min(WIDTH, m - low)
            load_rows(job, dtype, matrix, across, rows)
            load(job, dtype, across, point, matrix, low, used, block)
            run_rows(program, rows, n, block, used)
            for field in range(fields):
                result = data_of(job, across + point + field, matrix, dtype)
                copy(at(block, (point + field) * STRIDE), at(result, low), used)
