"""The kernel for equal weights: `reduction.reduce` in one pass, and to the same bits."""

import numpy as np

from ..._algorithms.scaling import diagonal_from_frame, frame, positive, to_frame
from ..._types import Array
from . import network, scalars, sweep
from .jit import hot, kernel, limits_of
from .team import STOP, add, claim


@kernel
def equal_weights(
    board: Array, lanes: int, ascending: bool, eigenvalues: Array, a: Array, b: Array
) -> None:
    """Fill the finished bands. A job is ``lanes`` spectra, which may be known to ascend.

    It calls a stop at a spectrum that is not finite and distinct.
    """
    n, size = eigenvalues.shape[1], a.shape[1]
    work, block = np.empty((2, size * lanes), a.dtype), np.empty(sweep.BLOCK, a.dtype)
    entries, frames = np.empty((2, n * lanes), a.dtype), np.empty((2, lanes), a.dtype)
    entries[1].fill(1)
    while True:
        low, high = claim(board, lanes, len(eigenvalues))
        if low == high:
            return
        used = high - low
        nodes, ones = entries[0, : n * used], entries[1, : n * used]
        shifts, scales = frames[0, :used], frames[1, :used]
        if not _arrange(eigenvalues[low:high], ascending, nodes, shifts, scales):
            add(board, STOP, 1)
            return
        units = ones.reshape(n, used).T
        measure = nodes.reshape(n, used).T, units, units
        rows = work[0, : size * used], work[1, : size * used]
        sweep.run_nodes(board, measure, 0, n, rows[0], rows[1], block)
        _finish(rows[0], rows[1], shifts, scales, a[low:high], b[low:high])


@hot
def _arrange(
    spectra: Array, ascending: bool, nodes: Array, shifts: Array, scales: Array
) -> bool:
    """Fill the frames, and the nodes in order. False unless all are finite and distinct."""
    lanes, n = spectra.shape
    good = True
    for lane in range(lanes):
        for j in range(n):
            nodes[j * lanes + lane] = spectra[lane, j]
    for i in range(len(nodes)):
        good &= np.isfinite(nodes[i])
    if not ascending:
        network.sort(nodes, lanes)
    following, highest = nodes[lanes:], nodes[(n - 1) * lanes :]
    for i in range(len(following)):
        good &= nodes[i] < following[i]
    for lane in range(lanes):
        shifts[lane], scales[lane] = frame(
            scalars, limits_of(nodes), nodes[lane], highest[lane]
        )
    for j in range(n):
        row = nodes[j * lanes :]
        for lane in range(lanes):
            row[lane] = to_frame(row[lane], shifts[lane], scales[lane])
    network.order_by_modulus(nodes, lanes)
    return good


@hot
def _finish(x: Array, y: Array, shifts: Array, scales: Array, a: Array, b: Array) -> None:
    """Fill the bands (a, b) from the rows (x, y)."""
    lanes, size = a.shape
    for lane in range(lanes):
        shift, scale = shifts[lane], scales[lane]
        for k in range(size):
            a[lane, k] = diagonal_from_frame(x[k * lanes + lane], shift, scale)
        for k in range(size - 1):
            b[lane, k] = positive(scalars, limits_of(b), y[(k + 1) * lanes + lane] * scale)
