"""The kernel of `Sort`: the stable order of spectra that lie side by side, by up to three keys.

Many short spectra go through Batcher's bitonic network, which orders all lanes at once and
without a branch. It sorts integers that hold the leading bits of the first key and then the
place. A lane in which those bits tie is then merge-sorted, as few or long spectra are anyway.
"""

from typing import Any

import numpy as np

from ..._algorithms.core.loops import Sort
from .jit import Pointer, at, part
from .job import BATCH, OPERANDS, array, claim, lanes_for, scratch, turn

LANES = 32
FEW_LANES, LONG = 4, 2048  # from which, and up to which, the network is quicker
MAGNITUDE = 2**63 - 1
PLACE = 2**16 - 1  # the bits for a flat place, enough for `LANES` long spectra


def program(loop: Sort, dtype: str) -> list[int]:
    return []


@part
def kernel(job: Pointer, program: Pointer, heap: Pointer, dtype: Any) -> None:
    keys, n = job[OPERANDS], array(job, 0, 0, dtype)[1]
    most = lanes_for(job, LANES if n <= LONG else 1)
    x, places = scratch(job, heap, keys * n * most, dtype), workspace(job, heap, n, most)
    while True:
        low, lanes = claim(job, most, job[BATCH])
        if not lanes:
            return
        for key in range(keys):
            turn(array(job, key, low, dtype)[0], lanes, n, n, at(x, key * n * lanes), lanes)
        order(x, keys, n * lanes, n, lanes, places)
        result = array(job, keys, low, np.int32)[0]
        for lane in range(lanes):
            for k in range(n):
                result[lane * n + k] = np.uint32(places[k * lanes + lane]) // np.uint32(lanes)


@part
def workspace(job: Pointer, heap: Pointer, n: int, lanes: int) -> Pointer:
    """Room for the places of `order`, and after them for its own work."""
    return scratch(job, heap, n * lanes + lanes + 2 * n, np.int64)


@part
def order(x: Pointer, keys: int, stride: int, n: int, lanes: int, places: Pointer) -> None:
    """For each flat place, find the one that its entry comes from. The keys are fields of x."""
    size = n * lanes
    tied, network = at(places, size), lanes >= FEW_LANES and n <= LONG
    if network:
        _by_leading_bits(x, size, lanes, places, tied)
    for lane in range(lanes):
        if not network or tied[lane]:
            work = at(tied, lanes)
            for k in range(n):
                work[k] = k * lanes + lane
            work = _merge_sort(x, keys, stride, n, work, at(work, n))
            for k in range(n):
                places[k * lanes + lane] = work[k]


@part
def _by_leading_bits(key: Pointer, size: int, lanes: int, x: Pointer, tied: Pointer) -> None:
    """A length that is no power of two counts as filled up with infinities that never move."""
    for i in range(size):
        bits = np.float64(key[i] + 0.0).view(np.int64)  # the sum turns −0 into 0
        x[i] = (bits ^ (bits >> 63 & MAGNITUDE)) & ~PLACE | i  # in the order of the floats
    half = 1
    while half * lanes < size:
        reach = half
        while reach:
            for k in range(size // lanes):
                # First fold each block, whose halves are in order. Then halve the reach.
                other = k ^ (2 * half - 1 if reach == half else reach)
                if other < k:
                    low, high = at(x, other * lanes), at(x, k * lanes)
                    for i in range(lanes):
                        y, z = low[i], high[i]
                        low[i], high[i] = min(y, z), max(y, z)
            reach >>= 1
        half *= 2
    for lane in range(lanes):
        tied[lane] = 0
    for k in range(1, size // lanes):
        for i in range(lanes):
            tied[i] |= x[(k - 1) * lanes + i] | PLACE == x[k * lanes + i] | PLACE
    for i in range(size):
        x[i] &= PLACE


@part
def _merge_sort(
    x: Pointer, keys: int, stride: int, n: int, source: Pointer, target: Pointer
) -> Pointer:
    """Sort the places in ``source``. Returns which of the two then holds them."""
    width = 1
    while width < n:
        start = 0
        while start < n:
            middle, end = min(start + width, n), min(start + 2 * width, n)
            i, j = start, middle
            for k in range(start, end):
                second = i == middle
                if i < middle and j < end:
                    second = _precedes(x, keys, stride, source[j], source[i])
                target[k] = source[j if second else i]
                i, j = i + 1 - second, j + second
            start = end
        source, target, width = target, source, 2 * width
    return source


@part
def _precedes(x: Pointer, keys: int, stride: int, i: int, j: int) -> bool:
    for _ in range(keys - 1):
        if x[i] != x[j]:
            break
        i, j = i + stride, j + stride
    return bool(x[i] < x[j])
