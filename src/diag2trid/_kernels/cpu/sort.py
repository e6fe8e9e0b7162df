"""The stable order of spectra that lie side by side, by three keys.

Many short spectra go through Batcher's bitonic network, which orders all lanes at once and
without a branch. It sorts integers that hold the leading bits of the first key and then the
place. A lane in which those bits tie is then merge-sorted, as few or long spectra are anyway.
"""

from typing import Any

import numpy as np

from ..._types import Array, Arrays
from .jit import hot, inner, outer
from .job import OPERANDS, array, claim, lanes_for, scratch

FEW_LANES, LONG = 4, 2048  # from which, and up to which, the network is quicker
MAGNITUDE = 2**63 - 1
PLACE = 2**18 - 1  # the bits for a flat place, enough for 128 long spectra


@outer
def sort_batch(job: Array, dtype: Any) -> None:
    """The kernel of `Sort`."""
    keys, places = job[OPERANDS], array(job, job[OPERANDS], np.int32)
    batch, n = places.shape
    most = lanes_for(job, 32 if n <= LONG else 1)
    work = np.empty((3, n * most), dtype)
    while True:
        low, high = claim(job, most, batch)
        lanes = high - low
        if not lanes:
            return
        for key in range(keys):
            spectra = array(job, key, dtype)[low:high]
            for k in range(n):
                for lane in range(lanes):
                    work[key, k * lanes + lane] = spectra[lane, k]
        size = n * lanes
        flat = order((work[0, :size], work[keys // 2, :size], work[keys - 1, :size]), lanes)
        for lane in range(lanes):
            for k in range(n):
                places[low + lane, k] = flat[k * lanes + lane] // np.uint32(lanes)


@outer
def order(keys: Arrays, lanes: int) -> Array:
    """For each flat place, the flat place that its entry comes from."""
    size = len(keys[0])
    places, tied = np.empty(size, np.uint32), np.empty(lanes, np.int64)
    for i in range(size):
        places[i] = i
    tied.fill(1)
    if lanes >= FEW_LANES and size <= LONG * lanes:
        _by_leading_bits(keys[0], scratch(size, np.int64), places, tied)
    for lane in range(lanes):
        if tied[lane]:
            work = np.empty(2 * size // lanes, np.uint32)
            _merge_sort(keys, places[lane::lanes], work[: size // lanes], work[size // lanes :])
    return places


@hot
def _by_leading_bits(key: Array, x: Array, places: Array, tied: Array) -> None:
    lanes = len(tied)
    for i in range(len(x)):
        bits = np.float64(key[i] + 0.0).view(np.int64)  # the sum turns −0 into 0
        x[i] = (bits ^ (bits >> 63 & MAGNITUDE)) & ~PLACE | i  # in the order of the floats
    _network(x, lanes)
    for i in range(len(x)):
        places[i] = x[i] & PLACE
    tied.fill(0)
    for start in range(lanes, len(x), lanes):
        before, after = x[start - lanes :], x[start:]
        for lane in range(lanes):
            tied[lane] |= before[lane] | PLACE == after[lane] | PLACE


@inner
def _network(x: Array, lanes: int) -> None:
    """A length that is no power of two counts as filled up with infinities that never move."""
    width = 2 * lanes
    while width < 2 * len(x):
        for start in range(0, len(x), width):  # fold each block, whose halves are in order
            for low in range(start, start + width // 2, lanes):
                high = 2 * start + width - lanes - low
                _exchange(x[low:], x[high : high + lanes])
        reach = width // 4
        while reach >= lanes:
            for high in range(reach, len(x), 2 * reach):
                _exchange(x[high - reach :], x[high : high + reach])
            reach //= 2
        width *= 2


@inner
def _exchange(low: Array, high: Array) -> None:
    for i in range(len(high)):
        low[i], high[i] = min(low[i], high[i]), max(low[i], high[i])


@hot
def _merge_sort(keys: Arrays, places: Array, source: Array, target: Array) -> None:
    n, width = len(places), 1
    copy(places, source)
    while width < n:
        for start in range(0, n, 2 * width):
            middle, end = min(start + width, n), min(start + 2 * width, n)
            i, j, k = np.uintp(start), np.uintp(middle), np.uintp(start)
            if middle < end and _precedes(keys, source[middle], source[middle - 1]):
                while i < np.uintp(middle) and j < np.uintp(end):
                    left, right = source[i], source[j]
                    second = _precedes(keys, right, left)
                    target[k] = right if second else left
                    i, j, k = i + np.uintp(not second), j + np.uintp(second), k + np.uintp(1)
            rest = np.intp(k) + middle - np.intp(i)
            copy(source[np.intp(i) :], target[np.intp(k) : rest])
            copy(source[np.intp(j) :], target[rest:end])
        source, target, width = target, source, 2 * width
    copy(source, places)


@inner
def _precedes(keys: Arrays, i: int, j: int) -> bool:
    x, y, z = keys
    if x[i] != x[j]:
        return bool(x[i] < x[j])
    return bool(y[i] < y[j] or (y[i] == y[j] and (z[i] < z[j] or (z[i] == z[j] and i < j))))


@inner
def copy(source: Array, target: Array) -> None:
    """Fill ``target``. Numba's own assignment to a slice is several times slower."""
    for i in range(len(target)):
        target[i] = source[i]
