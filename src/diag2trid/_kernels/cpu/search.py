"""The kernel of `Search`: Newton's steps, with counts only where they are still needed.

Neighbours that ask at the same point share one count, which makes the first cuts nearly
free, and an eigenvalue that has been found leaves its block.
"""

from typing import Any

import numpy as np

from ..._algorithms.core.scaling import limits_of
from ..._algorithms.to_spectrum.sturm import COUNT, CREDIT, count_step, midpoint, newton
from ..._types import Array
from . import namespace
from .fold import STRIDE, WIDTH, get, load_rows, put, restart, run_rows, template
from .jit import hot, outer
from .job import array, claim, scratch, stopped

_LIKE = template(COUNT)

# The fields for each eigenvalue sought. The first five are what `newton` calls a search.
LOW, HIGH, X, LAST, LEFT, RANK, OWN, PLACE, COUNTED, TOTAL, END = range(0, 11 * STRIDE, STRIDE)
_SEARCH, _KEPT = (0.0,) * 5, (0.0,) * 8


@outer
def search(job: Array, dtype: Any) -> None:
    own, ranks = array(job, 2, dtype), array(job, 3, dtype)
    lows, highs, found = array(job, 4, dtype), array(job, 5, dtype), array(job, 6, dtype)
    (batch, n), limits = found.shape, limits_of(namespace, found)
    rows, parts = np.empty(3 * n, dtype), -(-n // WIDTH)
    sought, block = scratch(END, dtype), scratch(6 * STRIDE, dtype)
    sought.fill(1)
    sources = np.empty(WIDTH, np.uintp)
    while True:
        piece, end = claim(job, 1, batch * parts)
        if piece == end:
            return
        i, first = piece // parts, piece % parts * WIDTH
        load_rows(job, dtype, i, rows, 3)
        active = min(WIDTH, n - first)
        for lane in range(active):
            j = first + lane
            low, high = lows[i, j], highs[i, j]
            x = midpoint(namespace, limits, low, high)
            start = low, high, x, dtype(0), dtype(CREDIT), ranks[i, j], own[i, j], dtype(lane)
            put(sought, lane, STRIDE, start)
        while not stopped(job):
            active = _retire(sought, active, found[i, first:])
            if not active:
                break
            _advance(rows, sought, active, block, sources)


@hot
def _retire(sought: Array, active: int, found: Array) -> int:
    """Move finished searches to the result, and close up the rest. Their number."""
    kept = 0
    for i in range(active):
        if not sought[X + i] < sought[HIGH + i]:
            found[int(sought[PLACE + i])] = sought[HIGH + i]
            continue
        if kept < i:
            put(sought, kept, STRIDE, get(sought, i, STRIDE, _KEPT))
        kept += 1
    return kept


@hot
def _advance(rows: Array, sought: Array, active: int, block: Array, sources: Array) -> None:
    """Count once at each distinct point, and take a step in every search."""
    last = np.uintp(0)
    for i in range(active):
        point = sought[X + i], sought[OWN + i]
        last += np.uintp(i > 0 and point != get(block, last, STRIDE, point))
        put(block, last, STRIDE, point)
        sources[i] = last
    lanes = restart(_LIKE, block, np.intp(last) + 1)
    run_rows(count_step, _LIKE, rows, 0, len(rows) // 3, block, lanes)
    counts, totals = block[4 * STRIDE :], block[5 * STRIDE :]
    for i in range(active):
        sought[COUNTED + i], sought[TOTAL + i] = counts[sources[i]], totals[sources[i]]

    limits = limits_of(namespace, block)
    for i in range(-(-active // 8) * 8):  # whole SIMD registers; the spare places are unused
        old, count, total = (
            get(sought, i, STRIDE, _SEARCH),
            sought[COUNTED + i],
            sought[TOTAL + i],
        )
        put(sought, i, STRIDE, newton(namespace, limits, sought[RANK + i], old, count, total))
