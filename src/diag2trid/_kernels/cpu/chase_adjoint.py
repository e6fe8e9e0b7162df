"""The kernel of the chase's adjoint, in O(n^1.5) memory.

A first pass keeps the rows as each block of about √n nodes finds them. Then the blocks are
taken last first: one is run again with the inputs of its steps on tape, and reversed.
"""

import math
from typing import Any

from ..._algorithms.core.scaling import limits_of
from ..._algorithms.to_matrix.givens import step_adjoint
from ..._types import Array
from . import namespace, sweep
from .jit import hot, outer
from .job import array, claim, lanes_for, scratch, stopped
from .sort import copy
from .sweep import NODE, get, put

TAPED_ROWS = 1024  # rows times lanes, so that the tape stays in the cache


@outer
def chase_adjoint(job: Array, dtype: Any) -> None:
    whole = array(job, 0, dtype), array(job, 1, dtype), array(job, 2, dtype)
    a_bar, b_bar = array(job, 3, dtype), array(job, 4, dtype)
    nodes_bar, amplitudes_bar = array(job, 5, dtype), array(job, 6, dtype)
    (batch, n), size = nodes_bar.shape, a_bar.shape[1]
    width = min(max(32, 8 * math.ceil(math.sqrt(n) / 4)), sweep.CAPACITY)  # nodes in a block
    lanes = lanes_for(job, min(TAPED_ROWS // n, sweep.CAPACITY // width))
    blocks = -(-n // width)
    saved = scratch(blocks * 2 * size * lanes, dtype).reshape(blocks, 2, -1)
    tape = scratch(6 * width * size * lanes, dtype)
    bars = scratch(2 * size * lanes, dtype).reshape(2, -1)
    block, block_bar = scratch(sweep.BLOCK, dtype), scratch(sweep.BLOCK, dtype)
    while True:
        low, high = claim(job, lanes, batch)
        if low == high:
            return
        used = high - low
        length = size * used
        measure = sweep.part(whole, low, high)
        for j in range(1, blocks):
            a, b = saved[j, 0, :length], saved[j, 1, :length]
            copy(saved[j - 1, 0], a)
            copy(saved[j - 1, 1], b)
            sweep.run_nodes(job, measure, (j - 1) * width, j * width, a, b, block)

        for lane in range(used):
            for k in range(size):
                bars[0, k * used + lane] = a_bar[low + lane, k]
                bars[1, k * used + lane] = b_bar[low + lane, k]
        for j in range(blocks - 1, -1, -1):
            if stopped(job):
                return
            first, last = j * width, min((j + 1) * width, n)
            a, b = saved[j, 0, :length], saved[j, 1, :length]
            sweep.load(measure, first, last, a, b, block)
            taped = _record(first, last, used, a, b, block, tape)
            block_bar.fill(0)
            _reverse(
                first, last, used, tape[:taped], block, bars[0, :length], bars[1], block_bar
            )
            for lane in range(used):
                for m in range(first, last):
                    i = (last - 1 - m) * used + lane
                    amplitudes_bar[low + lane, m] = block_bar[sweep.P + i]
                    nodes_bar[low + lane, m] = block_bar[NODE + i]
                    if m < size:  # the node was also the start of its own row
                        nodes_bar[low + lane, m] += bars[0, m * used + lane]


@hot
def _record(
    first: int, last: int, lanes: int, a: Array, b: Array, block: Array, tape: Array
) -> int:
    """Run a loaded block, with six runs on the tape for each tick. Returns the tape used."""
    size, taped = len(a) // lanes, 0
    for tick in range(first, sweep.end_tick(last, size)):
        low, high, offset = sweep.locate(tick, first, last, size, lanes)
        carries, count = block[offset:], high - low
        copy(a[low:], tape[taped : taped + count])
        copy(b[low:], tape[taped + count : taped + 2 * count])
        for field in range(4):
            start = taped + (2 + field) * count
            copy(carries[field * sweep.STRIDE :], tape[start : start + count])
        taped += 6 * count
        sweep.run_tick(a[low:high], b[low:high], carries)
    return taped


@hot
def _reverse(
    first: int,
    last: int,
    lanes: int,
    tape: Array,
    block: Array,
    a_bar: Array,
    b_bar: Array,
    block_bar: Array,
) -> None:
    """Pull the cotangents back through a recorded block."""
    size, taped = len(a_bar) // lanes, len(tape)
    for tick in range(sweep.end_tick(last, size) - 1, first - 1, -1):
        low, high, offset = sweep.locate(tick, first, last, size, lanes)
        taped -= 6 * (high - low)
        nodes = block[NODE + offset :]
        _reverse_tick(tape[taped:], nodes, a_bar[low:high], b_bar[low:high], block_bar[offset:])


@hot
def _reverse_tick(
    tape: Array, nodes: Array, a_bar: Array, b_bar: Array, block_bar: Array
) -> None:
    limits, count = limits_of(namespace, tape), len(a_bar)
    a, b, p = tape, tape[count:], tape[2 * count :]
    c, s, t = tape[3 * count :], tape[4 * count :], tape[5 * count :]
    for i in range(count):
        (a_bar[i], b_bar[i]), node_bar, carry_bar = step_adjoint(
            namespace,
            limits,
            (a[i], b[i]),
            nodes[i],
            (p[i], c[i], s[i], t[i]),
            (a_bar[i], b_bar[i]),
            get(block_bar, i),
        )
        put(block_bar, i, carry_bar)
        block_bar[NODE + i] += node_bar
