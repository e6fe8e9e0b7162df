"""The kernels of the chase. Each is run by a whole team; arrays are (batch, n)."""

import numpy as np
from numba import types

from ..._algorithms.givens import rotate, settle, start, step
from ..._algorithms.scaling import diagonal_from_frame, frame, positive, to_frame
from ..._types import Array
from . import scalars, sweep
from .jit import hot, kernel, limits_of
from .team import STOP, add, claim, look, stopped

RELAY_WIDTH = 256  # nodes in a block when threads share a spectrum
RELAY_TICKS = 32  # ticks between two reports to the thread behind

_sched_yield = types.ExternalFunction("sched_yield", types.int32())


@kernel
def chase_batch(
    board: Array,
    lanes: int,
    nodes: Array,
    amplitudes: Array,
    rescales: Array,
    a: Array,
    b: Array,
) -> None:
    """Fill the rows (a, b). A job is ``lanes`` spectra."""
    size = a.shape[1]
    work, block = np.empty((2, size * lanes), a.dtype), np.empty(sweep.BLOCK, a.dtype)
    while True:
        low, high = claim(board, lanes, len(nodes))
        if low == high:
            return
        used = high - low
        measure = nodes[low:high], amplitudes[low:high], rescales[low:high]
        rows = work[0, : size * used], work[1, : size * used]
        sweep.run_nodes(board, measure, 0, nodes.shape[1], rows[0], rows[1], block)
        for lane in range(used):
            for k in range(size):
                a[low + lane, k] = work[0, k * used + lane]
                b[low + lane, k] = work[1, k * used + lane]


@kernel
def chase_relay(
    board: Array,
    done: Array,
    nodes: Array,
    amplitudes: Array,
    rescales: Array,
    a: Array,
    b: Array,
) -> None:
    """Fill the rows of a single spectrum. A job is a block of nodes.

    Each block follows the one before it down the rows. ``done`` counts, for each block,
    the rows that it has left behind.
    """
    size = a.shape[1]
    block = np.empty(sweep.BLOCK, a.dtype)
    while True:
        first, last = claim(board, RELAY_WIDTH, nodes.shape[1])
        if first == last:
            return
        job = first // RELAY_WIDTH
        sweep.load((nodes, amplitudes, rescales), first, last, a[0], b[0], block)
        final = sweep.end_tick(last, size)
        for begin in range(first, final, RELAY_TICKS):
            end = min(begin + RELAY_TICKS, final)
            needed = min(end - first, first, size)
            while job and look(done, job - 1) < needed and not stopped(board):
                _sched_yield()
            if stopped(board):
                return
            sweep.run_ticks(begin, end, first, last, 1, a[0], b[0], block)
            add(done, job, max(end - last + 1, 0) - max(begin - last + 1, 0))


@kernel
def chase_equal_weights(board: Array, lanes: int, ascending: Array, a: Array, b: Array) -> None:
    """Fill the finished bands from sorted eigenvalues. A job is ``lanes`` spectra.

    This is `reduction.reduce` in one pass, for equal weights, and gives the same bits.
    It calls a stop at a spectrum that is not finite and distinct.
    """
    limits = limits_of(a)
    n, size = ascending.shape[1], a.shape[1]
    work, block = np.empty((2, size * lanes), a.dtype), np.empty(sweep.BLOCK, a.dtype)
    nodes, ones = np.empty((lanes, n), a.dtype), np.empty((lanes, n), a.dtype)
    ones.fill(1)
    shifts, scales = np.empty(lanes, a.dtype), np.empty(lanes, a.dtype)
    lefts = np.empty(lanes, np.intp)
    while True:
        low, high = claim(board, lanes, len(ascending))
        if low == high:
            return
        used = high - low
        for lane in range(used):
            x = ascending[low + lane]
            if not _finite_and_distinct(x):
                add(board, STOP, 1)
                return
            shifts[lane], scales[lane] = frame(scalars, limits, x[0], x[-1])
            for j in range(n):
                x[j] = to_frame(x[j], shifts[lane], scales[lane])
        _order_by_modulus(ascending[low:high], nodes, lefts)
        measure = nodes[:used], ones[:used], ones[:used]
        sweep.run_nodes(
            board, measure, 0, n, work[0, : size * used], work[1, : size * used], block
        )
        for lane in range(used):
            shift, scale = shifts[lane], scales[lane]
            for k in range(size):
                a[low + lane, k] = diagonal_from_frame(work[0, k * used + lane], shift, scale)
            for k in range(1, size):
                b[low + lane, k - 1] = positive(
                    scalars, limits, work[1, k * used + lane] * scale
                )


@hot
def _finite_and_distinct(ascending: Array) -> bool:
    good = np.isfinite(ascending[0]) & np.isfinite(ascending[-1])
    for j in range(len(ascending) - 1):
        good &= ascending[j] < ascending[j + 1]
    return bool(good)


@hot
def _order_by_modulus(ascending: Array, nodes: Array, lefts: Array) -> None:
    """Fill ``nodes`` from its end, each time with the end of the spectrum further out."""
    lefts[:] = 0
    for m in range(nodes.shape[1] - 1, -1, -1):
        for lane in range(len(ascending)):  # innermost, as each choice waits for the last
            left = lefts[lane]
            x, y = ascending[lane, np.uintp(left)], ascending[lane, np.uintp(left + m)]
            nodes[lane, m] = x if abs(x) > abs(y) else y
            lefts[lane] = left + (abs(x) > abs(y))


@kernel
def chase_with_vectors(
    board: Array, nodes: Array, amplitudes: Array, rescales: Array, a: Array, b: Array, U: Array
) -> None:
    """Fill the rows and U, which starts as zeros. A job is one spectrum."""
    limits, zero = limits_of(a), a.dtype.type(0)
    n = nodes.shape[1]
    moving = np.zeros(n, a.dtype)
    while True:
        i, end = claim(board, 1, len(nodes))
        if i == end:
            return
        for m in range(n):
            if stopped(board):
                return
            (a[i, m], b[i, m]), carry = start(
                nodes[i, m], amplitudes[i, m], rescales[i, m], zero
            )
            moving.fill(0)
            moving[m] = 1
            for k in range(m + 1):
                (a[i, k], b[i, k]), carry = step(
                    scalars, limits, (a[i, k], b[i, k]), nodes[i, m], carry
                )
                s = settle(scalars, limits.one if k == m else zero, carry[2])
                _rotate_rows(carry[1], s, U[i, k, : m + 1], moving)


@hot
def _rotate_rows(c: float, s: float, resting: Array, moving: Array) -> None:
    for j in range(len(resting)):
        resting[j], moving[j] = rotate(c, s, resting[j], moving[j])
