"""The loops over rows, in one launch each: a thread a point, with its state in registers.

Arrays are (batch, length). No thread reads what another writes, so there is no barrier.
"""

# ruff: noqa: RUF005

from __future__ import annotations

import triton
import triton.language as tl

from . import fields
from .annotations import Array, Arrays


@triton.jit
def _points(batch: Array, n: Array, m: Array, POINTS: tl.constexpr) -> Arrays:
    """This program's share of the batch's points, which exist, and where their rows start."""
    i = tl.program_id(0).to(tl.int64) * POINTS + tl.arange(0, POINTS)
    return i, i < batch.to(tl.int64) * m, i // m * n


@triton.jit
def _row(rows: Arrays, top: Array, k: Array, live: Array) -> Arrays:
    """Row k and its number."""
    row = fields.load_each(rows, top + k, live)
    return row + ((tl.zeros_like(top) + k).to(row[0].dtype),)


@triton.jit
def _run_rows(
    START: tl.constexpr,
    STEP: tl.constexpr,
    rows: Arrays,
    top: Array,
    n: Array,
    live: Array,
    point: Arrays,
) -> Arrays:
    state = START(point)
    for k in range(n):
        state = STEP(_row(rows, top, k, live), point, state)
    return state


@triton.jit(do_not_specialize=["batch", "n", "m"])
def fold(
    rows: Arrays,
    points: Arrays,
    results: Array,
    batch: tl.int64,
    n: tl.int64,
    m: tl.int64,
    START: tl.constexpr,
    STEP: tl.constexpr,
    POINTS: tl.constexpr,
) -> None:
    """See `Fold`. The results are (fields, batch, m)."""
    i, live, top = _points(batch, n, m, POINTS)
    state = _run_rows(START, STEP, rows, top, n, live, fields.load_each(points, i, live))
    fields.store(results + i, batch.to(tl.int64) * m, state, live)


@triton.jit(do_not_specialize=["batch", "n", "m"])
def search(
    rows: Arrays,
    points: Arrays,
    results: Array,
    batch: tl.int64,
    n: tl.int64,
    m: tl.int64,
    START: tl.constexpr,
    STEP: tl.constexpr,
    MIDPOINT: tl.constexpr,
    NARROW: tl.constexpr,
    POINTS: tl.constexpr,
) -> None:
    """See `Search`. A program bisects until its own points are found."""
    i, live, top = _points(batch, n, m, POINTS)
    _diagonal, _links, blocks = rows
    own = tl.load(blocks + i, live, 0.0)
    rank, low, high = fields.load_each(points, i, live)
    x = MIDPOINT((low, high))[0]
    while tl.max((x < high).to(tl.int32), 0) > 0:
        _inverse, _slope, count, _total = _run_rows(START, STEP, rows, top, n, live, (x, own))
        low, high = NARROW((rank, x, count, low, high))
        x = MIDPOINT((low, high))[0]
    tl.store(results + i, high, live)


@triton.jit(do_not_specialize=["n", "m", "shares"])
def unfold(
    rows: Arrays,
    points: Arrays,
    bars: Arrays,
    sums: Array,
    x_bar: Array,
    tapes: Array,
    n: tl.int64,
    m: tl.int64,
    shares: tl.int64,
    START: tl.constexpr,
    STEP: tl.constexpr,
    ADJOINT: tl.constexpr,
    POINTS: tl.constexpr,
) -> None:
    """The adjoint of `Fold`. So many programs share a matrix, and take its points in turn.

    Each stores its points' states on a tape (n, fields, POINTS), and adds the cotangents of the
    rows to ``sums`` (fields, n) of its own. So they are added in one order, with no atomics.
    """
    program = tl.program_id(0).to(tl.int64)
    j = tl.arange(0, POINTS)
    matrix = program // shares
    slot = len(bars) * POINTS
    top = matrix * n + 0 * j
    tape = tapes + program * n * slot + j
    for first in range(program % shares * POINTS, m, shares.to(tl.int64) * POINTS):
        i = matrix * m + first + j
        live = first + j < m
        point = fields.load_each(points, i, live)
        state = START(point)
        for k in range(n):
            fields.store(tape + k * slot, POINTS, state, live)
            state = STEP(_row(rows, top, k, live), point, state)
        bar = fields.load_each(bars, i, live)
        total = tl.zeros_like(point[0])
        for ago in range(n):
            back = n - 1 - ago
            old = fields.load(tape + back * slot, POINTS, len(bars), live)
            row_bar, gained, bar = ADJOINT(_row(rows, top, back, live), point, old, bar)
            total += gained[0]
            for field in tl.static_range(len(rows)):
                place = sums + (program * len(rows) + field) * n + back + 0 * j
                added = tl.sum(tl.where(live, row_bar[field], 0.0), 0)
                tl.store(place, tl.load(place, j == 0, 0.0) + added, j == 0)
        tl.store(x_bar + i, total, live)
