"""The kernel of `Search`: Newton's steps, with counts only where they are still needed.

Neighbours that ask at the same point share one count, which makes the first cuts nearly
free, and an eigenvalue that has been found leaves its block.
"""

from typing import Any

import numpy as np

from ...._algorithms.core.loops import Fold
from ...._algorithms.to_spectrum.sturm import (
    BOUND,
    COUNT,
    NEWTON_STEPS,
    Bracket,
    Search,
    midpoint,
    newton,
)
from ...._types import Arrays
from ..compiler import simd
from ..compiler.jit import Pointer, at, look, part, run
from ..job import BATCH, STOP, claim, data_of, length_of, scratch
from . import fold
from .fold import STRIDE, WIDTH

DIAGONAL, LINKS, BLOCKS, RANKS, LOWS, HIGHS, FOUND = range(7)  # the job's arrays
BEGIN = fold.REST
ADVANCE = fold.REST + 1

# The fields for each eigenvalue sought: its block and its rank there; a `Bracket`, from LOW to
# LEFT; its place in the result; and the count and the Newton sum at X.
OWN, RANK, LOW, HIGH, X, LAST, LEFT, PLACE, COUNTED, TOTAL, END = range(0, 11 * STRIDE, STRIDE)
# The fields of a block of `fold`: the point, and then the state of `COUNT`.
POINT_X, POINT_BLOCK, _, _, STATE_COUNT, STATE_TOTAL, BLOCK_END = range(0, 7 * STRIDE, STRIDE)
UNEVEN = 0.618  # shifts a grid, so that no point is likely to be next to zero


def program(loop: Search, dtype: str) -> list[int]:
    def begin(xp: Any, limits: Any, fields: Arrays) -> Any:
        own, rank, low, high, *_ = fields
        return [(own, rank, low, high, midpoint(xp, limits, low, high), 0, NEWTON_STEPS)]

    def advance(xp: Any, limits: Any, fields: Arrays) -> Any:
        own, rank, *bracket, _place, counted, total = fields
        return [(own, rank, *newton(xp, limits, rank, Bracket(*bracket), counted, total))]

    steps = (simd.compiled(formula, dtype, END // STRIDE) for formula in (begin, advance))
    return [*fold.program(Fold(COUNT), dtype), *steps]


@part
def kernel(job: Pointer, program: Pointer, heap: Pointer, dtype: Any) -> None:
    n = length_of(job, DIAGONAL)
    rows = scratch(job, heap, (program[fold.ROW] + 1) * n, dtype)
    parts = (n + WIDTH - 1) // WIDTH
    sought = scratch(job, heap, END + BLOCK_END, dtype)
    block = at(sought, END)
    sources = scratch(job, heap, WIDTH, np.int32)
    while True:
        piece, count = claim(job, 1, job[BATCH] * parts)
        if not count:
            return
        matrix = piece // parts
        first = piece % parts * WIDTH
        active = min(WIDTH, n - first)
        found = at(data_of(job, FOUND, matrix, dtype), first)
        fold.load_rows(job, dtype, matrix, RANKS, rows)  # the arrays before that one
        fold.load(job, dtype, BLOCKS, FOUND - BLOCKS, matrix, first, active, sought)
        for i in range(active):
            sought[PLACE + i] = i
        from_nothing = sought[HIGH] - sought[LOW] == 2 * BOUND
        one_block = sought[OWN] == sought[OWN + active - 1]
        if from_nothing and one_block:
            _survey(program, rows, n, sought, active, block)
        run(program[BEGIN], 1, active, ((sought, STRIDE, 0),))
        while not look(job, STOP):
            active = _retire(sought, active, found)
            if not active:
                break
            last = 0
            for i in range(active):  # each distinct point once
                x = sought[X + i]
                own = sought[OWN + i]
                last += (i > 0) & ((x != sought[X + i - 1]) | (own != sought[OWN + i - 1]))
                block[POINT_X + last] = x
                block[POINT_BLOCK + last] = own
                sources[i] = last
            fold.run_rows(program, rows, n, block, last + 1)
            for i in range(active):
                sought[COUNTED + i] = block[STATE_COUNT + sources[i]]
                sought[TOTAL + i] = block[STATE_TOTAL + sources[i]]
            run(program[ADVANCE], 1, active, ((sought, STRIDE, 0),))


@part
def _survey(
    program: Pointer, rows: Pointer, n: int, sought: Pointer, active: int, block: Pointer
) -> None:
    """Narrow searches that start from nothing, and in one block, by counts on a grid.

    That takes the place of the first cuts, which would leave most lanes idle.
    """
    low = BOUND
    high = -BOUND
    points = min(2 * active, WIDTH)
    for k in range(n):  # like Gershgorin's bounds; a count is right wherever the grid lies
        centre = rows[DIAGONAL * n + k]
        radius = 2 * rows[LINKS * n + k]
        low = min(low, centre - radius)
        high = max(high, centre + radius)
    for i in range(points):
        block[POINT_X + i] = low + (high - low) * (i + UNEVEN) / points
        block[POINT_BLOCK + i] = sought[OWN]
    fold.run_rows(program, rows, n, block, points)
    i = 0
    for j in range(active):
        while i < points and block[STATE_COUNT + i] <= sought[RANK + j]:
            i += 1
        if i > 0:
            sought[LOW + j] = block[POINT_X + i - 1]
        if i < points:
            sought[HIGH + j] = block[POINT_X + i]


@part
def _retire(sought: Pointer, active: int, found: Pointer) -> int:
    """Move finished searches to the result, and close up the rest. Their number."""
    kept = 0
    for i in range(active):
        if not sought[X + i] < sought[HIGH + i]:
            found[np.int64(sought[PLACE + i])] = sought[HIGH + i]
            continue
        if kept < i:
            for field in range(0, COUNTED, STRIDE):
                sought[field + kept] = sought[field + i]
        kept += 1
    return kept
