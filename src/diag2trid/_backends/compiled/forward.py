"""The kernels of the chase. Each is run by a whole team; arrays are (batch, n)."""

import numpy as np
from numba import types

from ..._algorithms.givens import rotate, settle, start, step
from ..._types import Array
from . import scalars, sweep
from .jit import hot, kernel, limits_of
from .team import add, claim, look, stopped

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
