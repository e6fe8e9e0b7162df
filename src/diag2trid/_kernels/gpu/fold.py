"""The loops over rows, in one launch each: a thread a point, with its state in registers.

Arrays are (batch, length), and a program takes POINTS of all the batch's points in turn. No
thread reads what another writes, so there is no barrier.
"""

from __future__ import annotations

import triton
import triton.language as tl

from ..._algorithms.to_spectrum import sturm
from . import namespace as xp
from .annotations import Array, Arrays
from .formulas import compilable, typed

midpoint, narrow = compilable(sturm.midpoint), compilable(sturm.narrow)


@triton.jit
def _points(batch: Array, n: Array, m: Array, POINTS: tl.constexpr) -> Arrays:
    """This program's points, which of them exist, and where each one's rows start."""
    i = tl.program_id(0).to(tl.int64) * POINTS + tl.arange(0, POINTS)
    return i, i < batch.to(tl.int64) * m, i // m * n


@triton.jit
def _load(arrays: Arrays, offsets: Array, live: Array) -> Arrays:
    values = ()  # type: Arrays
    for field in tl.static_range(len(arrays)):
        values = values + (tl.load(arrays[field] + offsets, live, 1.0),)  # noqa: RUF005
    return values


@triton.jit
def _run_rows(
    STEP: tl.constexpr,
    START: tl.constexpr,
    limits: Array,
    rows: Arrays,
    top: Array,
    n: Array,
    live: Array,
    point: Arrays,
) -> Arrays:
    state = ()  # type: Arrays
    for field in tl.static_range(len(START)):
        state = state + (tl.full(live.shape, START[field], point[0].dtype),)  # noqa: RUF005
    number = tl.zeros_like(point[0])
    for k in range(n):
        state = STEP(xp, limits, number, _load(rows, top + k, live), point, state)
        number += 1
    return state


@triton.jit(do_not_specialize=["batch", "n", "m"])
def fold(
    rows: Arrays,
    points: Arrays,
    results: Arrays,
    batch: tl.int64,
    n: tl.int64,
    m: tl.int64,
    LIMITS: tl.constexpr,
    VERSION: tl.constexpr,
    STEP: tl.constexpr,
    START: tl.constexpr,
    POINTS: tl.constexpr,
) -> None:
    """See `Fold`."""
    i, live, top = _points(batch, n, m, POINTS)
    state = _run_rows(
        STEP, START, typed(LIMITS, rows[0]), rows, top, n, live, _load(points, i, live)
    )
    for field in tl.static_range(len(START)):
        tl.store(results[field] + i, state[field], live)


@triton.jit(do_not_specialize=["batch", "n", "m"])
def search(
    rows: Arrays,
    points: Arrays,
    results: Arrays,
    batch: tl.int64,
    n: tl.int64,
    m: tl.int64,
    LIMITS: tl.constexpr,
    VERSION: tl.constexpr,
    STEP: tl.constexpr,
    START: tl.constexpr,
    POINTS: tl.constexpr,
) -> None:
    """See `Search`. A program bisects until its own points are found."""
    limits = typed(LIMITS, rows[0])
    i, live, top = _points(batch, n, m, POINTS)
    own = tl.load(rows[2] + i, live, 0.0)
    rank, low, high = _load(points, i, live)
    x = midpoint(xp, limits, low, high)
    while tl.max((x < high).to(tl.int32), 0) > 0:
        count = _run_rows(STEP, START, limits, rows, top, n, live, (x, own))[2]
        low, high = narrow(xp, rank, x, count, low, high)
        x = midpoint(xp, limits, low, high)
    tl.store(results[0] + i, high, live)
