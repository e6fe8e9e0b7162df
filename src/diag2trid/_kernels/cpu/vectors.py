"""The kernel of `ChaseWithVectors`: a node walks down the rows, and then turns the vectors."""

from typing import Any

from ..._algorithms.core.chase import ChaseWithVectors, rotate
from ..._types import Arrays
from . import simd, sweep
from .jit import Pointer, at, look, part, run
from .job import BATCH, STOP, array, claim, fill, scratch
from .sweep import CARRY, STRIDE, Sweep

WALK, ROTATE = sweep.REST, sweep.REST + 1


def program(loop: ChaseWithVectors, dtype: str) -> list[int]:
    step = loop.step

    def walk(xp: Any, limits: Any, row: Arrays, carry: Arrays, notes: Arrays) -> Any:
        row, carry = step.advance(xp, limits, row, carry)
        return row, carry, (*loop.turn(xp, notes[2], carry), 0)

    def turn(xp: Any, limits: Any, resting: Arrays, moving: Arrays, notes: Arrays) -> Any:
        return zip(rotate(*notes, *resting, *moving))

    return [
        *sweep.program(step, dtype),
        simd.compiled(walk, dtype, step.row, step.carry, 3, scalar=True),
        simd.compiled(turn, dtype, 1, 1, simd.Shared(2)),
    ]


@part
def kernel(job: Pointer, program: Pointer, heap: Pointer, dtype: Any) -> None:
    n, block = (
        array(job, 0, 0, dtype)[1],
        scratch(job, heap, (program[CARRY] + 3) * STRIDE, dtype),
    )
    measure, notes = at(block, program[CARRY] * STRIDE), scratch(job, heap, 4 * n, dtype)
    moving = at(notes, 3 * n)  # the notes are the cosine, the sine and the flag of each row
    while True:
        i, lanes = claim(job, 1, job[BATCH])
        if not lanes:
            return
        rows, U = array(job, 3, i, dtype)[0], array(job, 4, i, dtype)[0]
        chase = Sweep(program, rows, n, n, lanes, block)
        for m in range(n):
            if look(job, STOP):
                return
            sweep.stage(job, dtype, i, lanes, m, m + 1, measure)
            sweep.load(chase, measure, STRIDE, m, m + 1)
            fill(at(U, m * n), 0.0, n)
            fill(moving, 0.0, n)
            notes[2 * n + m] = moving[m] = 1
            run(program[WALK], m + 1, 1, ((rows, n, 1), (block, STRIDE, 0), (notes, n, 1)))
            run(program[ROTATE], m + 1, m + 1, ((U, 0, n), (moving, 0, 0), (notes, n, 1)))
