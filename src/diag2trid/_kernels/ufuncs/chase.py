"""The chase in NumPy alone: the step's tape, replayed on slices of the state."""

from operator import itemgetter

import numpy as np

from ..._algorithms.core.loops import Chase
from ..._algorithms.core.scaling import Limits, limits_of
from ..._algorithms.to_matrix.givens import start, step, window
from ..._types import Array, Arrays
from .namespace import NUMPY
from .tape import CONDITION, NODE, record

CACHED_ROWS = 65_536  # rows times spectra in one chase

_TAPE = record()
_TEST, _REST = ([(f, itemgetter(*x)) for f, x in calls] for calls in (_TAPE.test, _TAPE.rest))


def chase(loop: Chase, *measure: Array) -> Arrays:
    """See `Chase`. The arrays have one batch axis."""
    nodes, size = measure[0], loop.size
    limits = Limits(*(np.asarray(x, nodes.dtype) for x in limits_of(NUMPY, nodes)))
    a, b = (np.empty((len(nodes), size), nodes.dtype) for _ in "ab")
    lanes = max(1, CACHED_ROWS // size)
    for low in range(0, len(a), lanes):
        part = slice(low, low + lanes)
        a[part], b[part] = _side_by_side(limits, size, *(x[part].T for x in measure))
    return a, b


def _side_by_side(
    limits: Limits, size: int, nodes: Array, amplitudes: Array, rescales: Array
) -> Arrays:
    """The rows, from a measure of shape (n, lanes).

    Nodes and carries are kept last first, so that a tick is one run in every array.
    """
    (n, lanes), dtype = nodes.shape, nodes.dtype
    row, carry = start(nodes, amplitudes, rescales, np.broadcast_to(dtype.type(0), (n, lanes)))
    rows = [_aligned(x[:size]) for x in row]
    moving = [_aligned(x[::-1]) for x in (*carry, nodes)]
    work = [np.empty(size * lanes, bool), *(_aligned(rows[1]) for _ in range(_TAPE.scratch))]
    for tick in range(n + size - 1):
        low, high = window(tick, n, size)
        top, first, count = low * lanes, (n - 1 - tick + low) * lanes, (high - low) * lanes
        arrays = [x[top : top + count] for x in rows]
        arrays += [x[first : first + count] for x in moving]
        arrays += [*limits, *[x[:count] for x in work]]
        _tick(limits, arrays)
    return tuple(x.reshape(size, lanes).T for x in rows)


def _tick(limits: Limits, arrays: list[Array]) -> None:
    for ufunc, operands in _TEST:
        ufunc(*operands(arrays))
    if np.count_nonzero(arrays[CONDITION]):
        a, b, *carry = state = arrays[:NODE]
        row, moved = step(NUMPY, limits, (a, b), arrays[NODE], tuple(carry))
        for old, new in zip(state, row + moved, strict=True):
            old[...] = new
    else:
        for ufunc, operands in _REST:
            ufunc(*operands(arrays))


def _aligned(x: Array) -> Array:
    """A flat copy that starts on a cache line, so that fewer SIMD loads straddle two."""
    memory = np.empty(x.size + 64, x.dtype)
    flat = memory[-memory.ctypes.data % 64 // x.itemsize :][: x.size]
    flat.reshape(x.shape)[...] = x
    return flat
