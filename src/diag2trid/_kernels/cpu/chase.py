"""The kernels of `Chase` and `ChaseWithVectors`."""

import os
from typing import Any

import numpy as np
from numba import types

from ..._algorithms.core.scaling import limits_of
from ..._algorithms.to_matrix.givens import rotate, settle, start, step
from ..._types import Array, Arrays
from . import namespace, sweep
from .jit import hot, outer
from .job import (
    MOST_PIPELINED,
    PROGRESS,
    THREADS,
    array,
    claim,
    lanes_for,
    look,
    raise_to,
    scratch,
    stopped,
)
from .lanes import separate

PIPELINE_SIZE = 1536  # rows from which it pays to share one spectrum between threads
PIPELINE_WIDTH = 256  # nodes in a block then
PIPELINE_TICKS = 32  # ticks between two reports to the thread behind

give_way = types.ExternalFunction(
    "SwitchToThread" if os.name == "nt" else "sched_yield", types.int32()
)


@outer
def chase(job: Array, dtype: Any) -> None:
    measure = array(job, 0, dtype), array(job, 1, dtype), array(job, 2, dtype)
    a, b = array(job, 3, dtype), array(job, 4, dtype)
    (batch, size), block = a.shape, scratch(sweep.BLOCK, dtype)
    if batch < job[THREADS] and size >= PIPELINE_SIZE:
        _pipeline(job, measure, a, b, block)
        return
    most = lanes_for(job, sweep.LANES)
    work = scratch(2 * size * most, dtype).reshape(2, -1)
    while True:
        low, high = claim(job, most, batch)
        if low == high:
            return
        x, y = work[0, : size * (high - low)], work[1, : size * (high - low)]
        sweep.run_nodes(
            job, sweep.part(measure, low, high), 0, measure[0].shape[1], x, y, block
        )
        separate(x, a[low:high])
        separate(y, b[low:high])


@hot
def _pipeline(job: Array, measure: Arrays, a: Array, b: Array, block: Array) -> None:
    """Share each spectrum: a thread takes a block of nodes, and follows the block before it.

    A block reports how many rows it has left behind, with its own number in the high bits.
    So the counters can be used in turn: a later report in the same place implies the earlier.
    """
    n, (batch, size) = measure[0].shape[1], a.shape
    blocks = -(-n // PIPELINE_WIDTH)
    while True:
        piece, end = claim(job, 1, batch * blocks)
        if piece == end:
            return
        i, first = piece // blocks, piece % blocks * PIPELINE_WIDTH
        last = min(first + PIPELINE_WIDTH, n)
        mine, ahead = PROGRESS + piece % MOST_PIPELINED, PROGRESS + (piece - 1) % MOST_PIPELINED
        if piece >= MOST_PIPELINED:  # the counter's last user must have finished
            _await(job, mine, (piece - MOST_PIPELINED + 1) << 32)
        sweep.load(sweep.part(measure, i, i + 1), first, last, a[i], b[i], block)
        final = sweep.end_tick(last, size)
        for begin in range(first, final, PIPELINE_TICKS):
            end = min(begin + PIPELINE_TICKS, final)
            if first:
                _await(job, ahead, ((piece - 1) << 32) + min(end - first, first, size))
            if stopped(job):
                return
            sweep.run_ticks(begin, end, first, last, 1, a[i], b[i], block)
            raise_to(job, mine, (piece << 32) + max(end - last + 1, 0))
        raise_to(job, mine, (piece + 1) << 32)


@hot
def _await(job: Array, counter: int, value: int) -> None:
    while look(job, counter) < value and not stopped(job):
        give_way()


@outer
def chase_with_vectors(job: Array, dtype: Any) -> None:
    measure = array(job, 0, dtype), array(job, 1, dtype), array(job, 2, dtype)
    a, b, vectors = array(job, 3, dtype), array(job, 4, dtype), array(job, 5, dtype)
    batch, n = a.shape
    while True:
        i, end = claim(job, 1, batch)
        if i == end:
            return
        accumulate(job, sweep.part(measure, i, end), a[i], b[i], vectors[i].reshape(n, n))


@outer
def accumulate(job: Array, measure: Arrays, a: Array, b: Array, U: Array) -> None:
    """Fill the rows and the eigenvectors of one spectrum."""
    limits, zero, moving = limits_of(namespace, a), a.dtype.type(0), np.empty_like(a)
    U.fill(0)
    for m in range(len(a)):
        if stopped(job):
            return
        node = measure[0][0, m]
        (a[m], b[m]), carry = start(node, measure[1][0, m], measure[2][0, m], zero)
        moving.fill(0)
        moving[m] = 1
        for k in range(m + 1):
            (a[k], b[k]), carry = step(namespace, limits, (a[k], b[k]), node, carry)
            s = settle(namespace, limits.one if k == m else zero, carry[2])
            _rotate_rows(carry[1], s, U[k, : m + 1], moving)


@hot
def _rotate_rows(c: float, s: float, resting: Array, moving: Array) -> None:
    for j in range(len(resting)):
        resting[j], moving[j] = rotate(c, s, resting[j], moving[j])
