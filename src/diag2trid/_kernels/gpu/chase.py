"""The chase and its adjoint, in one launch each.

A program holds a *tile* of LANES spectra by WIDTH nodes. Each node keeps its carry in
registers, and the rows pass from node to node: by shuffles if SHUFFLE, which suits a tile
within one warp, or else through memory. All arrays have the batch as their last axis.
"""

from __future__ import annotations

import triton
import triton.language as tl

from . import namespace as xp
from .annotations import Array, Arrays
from .formulas import start, step, step_adjoint, typed

TAPED = tl.constexpr(5)  # numbers on the tape for a step: its row, and its carry but for t


@triton.jit
def _sweep(
    limits: Array,
    measure: Arrays,
    source: Array,
    target: Array,
    tape: Array,
    shape: Arrays,
    first: Array,
    SHUFFLE: tl.constexpr,
    RECORD: tl.constexpr,
) -> None:
    """Take a tile of nodes past the rows at ``source``, and leave the rows at ``target``."""
    live, j, batch, n, size = shape
    WIDTH: tl.constexpr = j.shape[1]
    m, last, plane = first + j, tl.minimum(first + WIDTH, n), size * batch
    here = live & (m < n)
    node = tl.load(measure[0] + m * batch, here, 0.0)
    amplitude = tl.load(measure[1] + m * batch, here, 1.0)
    rescale = tl.load(measure[2] + m * batch, here, 1.0)
    own, carry = start(node, amplitude, rescale, tl.zeros_like(node))
    a, b = own
    p, c, s, t = carry
    behind = tl.broadcast_to(tl.maximum(j - 1, 0), node.shape)
    for tick in range((last - first + tl.minimum(last, size) - 1).to(tl.int32)):
        k = tick - j
        on = here & (k >= 0) & (k <= m) & (k < size)
        reads, writes = on & (k < m), on
        if SHUFFLE:  # only the ends of the tile touch memory
            reads, writes = reads & (j == 0), on & (m == last - 1)
            if WIDTH > 1:
                a, b = tl.gather(a, behind, 1), tl.gather(b, behind, 1)
        place = tl.where(j == 0, source, target) + k * batch
        a = tl.where(reads, tl.load(place, reads, 1.0), tl.where(k == m, own[0], a))
        b = tl.where(reads, tl.load(place + plane, reads, 1.0), tl.where(k == m, own[1], b))
        if RECORD:
            slot = tape + tl.cast(tick, tl.int64) * (TAPED * node.numel)
            tl.store(slot, a, on)
            tl.store(slot + node.numel, b, on)
            tl.store(slot + 2 * node.numel, p, on)
            tl.store(slot + 3 * node.numel, c, on)
            tl.store(slot + 4 * node.numel, s, on)
        row, moved = step(xp, limits, (a, b), node, (p, c, s, t))
        a, b = row
        p, c = tl.where(on, moved[0], p), tl.where(on, moved[1], c)
        s, t = tl.where(on, moved[2], s), tl.where(on, moved[3], t)
        tl.store(target + k * batch, a, writes)
        tl.store(target + k * batch + plane, b, writes)
        if not SHUFFLE:
            # Orders this tick's store of a row before the next node's load of it.
            tl.debug_barrier()
    # Orders the last node's stores of the rows, and all stores to the tape, before the loads
    # of the next sweep or of the reversal, which other threads make.
    tl.debug_barrier()


@triton.jit
def _reverse(
    limits: Array,
    nodes: Array,
    rows_bar: Array,
    measure_bar: Array,
    tape: Array,
    shape: Arrays,
    first: Array,
    SHUFFLE: tl.constexpr,
) -> None:
    """Pull the rows' cotangents back through a recorded tile, and store its nodes' own."""
    live, j, batch, n, size = shape
    WIDTH: tl.constexpr = j.shape[1]
    m, last, plane = first + j, tl.minimum(first + WIDTH, n), size * batch
    here = live & (m < n)
    node = tl.load(nodes + m * batch, here, 0.0)
    zero = tl.zeros_like(node)
    a_bar, b_bar, node_bar, p_bar, c_bar, s_bar, t_bar = (
        zero,
        zero,
        zero,
        zero,
        zero,
        zero,
        zero,
    )
    ahead = tl.broadcast_to(tl.minimum(j + 1, WIDTH - 1), node.shape)
    ticks = (last - first + tl.minimum(last, size) - 1).to(tl.int32)
    for ago in range(ticks):
        tick = ticks - 1 - ago
        k = tick - j
        on = here & (k >= 0) & (k <= m) & (k < size)
        reads, writes = on, on
        if SHUFFLE:
            reads, writes = on & (m == last - 1), on & (j == 0)
            if WIDTH > 1:
                a_bar, b_bar = tl.gather(a_bar, ahead, 1), tl.gather(b_bar, ahead, 1)
        place, slot = (
            rows_bar + k * batch,
            tape + tl.cast(tick, tl.int64) * (TAPED * node.numel),
        )
        a_bar = tl.where(reads, tl.load(place, reads, 0.0), a_bar)
        b_bar = tl.where(reads, tl.load(place + plane, reads, 0.0), b_bar)
        row = tl.load(slot, on, 1.0), tl.load(slot + node.numel, on, 1.0)
        p, c = tl.load(slot + 2 * node.numel, on, 1.0), tl.load(slot + 3 * node.numel, on, 1.0)
        s = tl.load(slot + 4 * node.numel, on, 1.0)
        row_bar, gained, moved = step_adjoint(
            xp, limits, row, node, (p, c, s, zero), (a_bar, b_bar), (p_bar, c_bar, s_bar, t_bar)
        )
        a_bar, b_bar = row_bar
        # A node is also the start of its own row.
        node_bar += tl.where(on, tl.where(k == m, gained + a_bar, gained), zero)
        p_bar, c_bar = tl.where(on, moved[0], p_bar), tl.where(on, moved[1], c_bar)
        s_bar, t_bar = tl.where(on, moved[2], s_bar), tl.where(on, moved[3], t_bar)
        tl.store(place, a_bar, writes)
        tl.store(place + plane, b_bar, writes)
        if not SHUFFLE:
            # Orders this tick's store of a cotangent before the previous node's load of it.
            tl.debug_barrier()
    tl.store(measure_bar + m * batch, node_bar, here)
    tl.store(measure_bar + (n + m) * batch, p_bar, here)
    # Orders the first node's stores of the cotangents before the loads by the last node of the
    # tile before, and all loads from the tape before the stores that record over it.
    tl.debug_barrier()


@triton.jit
def _tile(
    batch: Array, n: Array, size: Array, LANES: tl.constexpr, WIDTH: tl.constexpr
) -> Arrays:
    """The spectra of this program, and what `_sweep` takes as its shape.

    Whatever is multiplied into an offset has 64 bits. Rows and ticks are few enough for 32.
    """
    i = tl.program_id(0).to(tl.int64) * LANES + tl.arange(0, LANES)[:, None]
    j = tl.arange(0, WIDTH)[None, :]
    return i, (i < batch, j, batch.to(tl.int64), n.to(tl.int64), size.to(tl.int32))


@triton.jit(do_not_specialize=["batch", "n", "size"])
def forward(
    measure: Array,
    rows: Array,
    batch: tl.int64,
    n: tl.int64,
    size: tl.int64,
    LIMITS: tl.constexpr,
    VERSION: tl.constexpr,
    LANES: tl.constexpr,
    WIDTH: tl.constexpr,
    SHUFFLE: tl.constexpr,
) -> None:
    """From a measure (3, n, batch) to the rows (2, size, batch)."""
    limits = typed(LIMITS, rows)
    i, shape = _tile(batch, n, size, LANES, WIDTH)
    plane = shape[2] * n
    parts = measure + i, measure + i + plane, measure + i + 2 * plane
    for first in range(0, shape[3], WIDTH):
        _sweep(limits, parts, rows + i, rows + i, rows, shape, first, SHUFFLE, False)


@triton.jit(do_not_specialize=["batch", "n", "size", "tiles"])
def backward(
    measure: Array,
    rows_bar: Array,
    measure_bar: Array,
    saved: Array,
    tapes: Array,
    batch: tl.int64,
    n: tl.int64,
    size: tl.int64,
    tiles: tl.int64,
    LIMITS: tl.constexpr,
    VERSION: tl.constexpr,
    LANES: tl.constexpr,
    WIDTH: tl.constexpr,
    SHUFFLE: tl.constexpr,
) -> None:
    """From a measure, and ``rows_bar`` which is overwritten, to ``measure_bar`` (2, n, batch).

    A segment is so many ``tiles``. One pass saves the rows (2, size, batch) as each segment
    finds them. Then each, last first, is run again onto the tape and reversed.
    """
    limits = typed(LIMITS, saved)
    i, shape = _tile(batch, n, size, LANES, WIDTH)
    plane, state, span = shape[2] * n, 2 * shape[2] * size, tiles.to(tl.int64) * WIDTH
    parts = measure + i, measure + i + plane, measure + i + 2 * plane
    reel = (shape[4].to(tl.int64) + WIDTH) * (TAPED * LANES * WIDTH)  # the tape of one tile
    tape = (
        tapes
        + tl.program_id(0) * reel * tiles
        + tl.arange(0, LANES)[:, None] * WIDTH
        + shape[1]
    )
    segments = (n + span - 1) // span
    for first in range(0, (segments - 1) * span, WIDTH):
        target = saved + i + (first // span + 1) * state
        source = target - tl.where(first % span == 0, state, 0)
        _sweep(limits, parts, source, target, tape, shape, first, SHUFFLE, False)
    for ago in range(segments):
        low = (segments - 1 - ago) * span
        rows = saved + i + (segments - 1 - ago) * state
        count = (tl.minimum(span, n - low) + WIDTH - 1) // WIDTH
        for tile in range(count):
            _sweep(
                limits,
                parts,
                rows,
                rows,
                tape + tile * reel,
                shape,
                low + tile * WIDTH,
                SHUFFLE,
                True,
            )
        for done in range(count):
            back = count - 1 - done
            _reverse(
                limits,
                parts[0],
                rows_bar + i,
                measure_bar + i,
                tape + back * reel,
                shape,
                low + back * WIDTH,
                SHUFFLE,
            )
