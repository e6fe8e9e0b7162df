"""The compiled loops as the backends call them: NumPy arrays in, NumPy arrays out.

``limit`` caps the number of threads. Without one, ``OMP_NUM_THREADS`` does.
"""

import math
import os

import numpy as np

from ..._types import Array, Arrays
from . import backward, forward, shortcut, sweep, team

LANES = 32  # spectra side by side
TAPED_ROWS = 1024  # rows times lanes in the adjoint, so that its tape stays in the cache
RELAY_SIZE = 1536  # rows from which it pays to share one spectrum between threads


def chase(
    nodes: Array, amplitudes: Array, rescales: Array, size: int, limit: int | None = None
) -> Arrays:
    """See `Backend.chase`."""
    measure = _flat(nodes, amplitudes, rescales)
    batch, n = measure[0].shape
    a, b = (np.empty((batch, size), nodes.dtype) for _ in "ab")
    steps = _steps(batch, n, size)
    threads = team.size(steps, limit)
    if _relays(batch, size, threads):
        for i in range(batch):
            done = np.zeros(-(-n // forward.RELAY_WIDTH), np.int64)
            one = (x[i : i + 1] for x in (*measure, a, b))
            team.run(forward.chase_relay, min(threads, size // 512), steps, done, *one)
    else:
        lanes = _lanes(batch, threads, LANES)
        team.run(forward.chase_batch, min(threads, batch), steps, lanes, *measure, a, b)
    return _batched(nodes, a, b)


def equal_weights(eigenvalues: Array, size: int, limit: int | None = None) -> Arrays | None:
    """See `Backend.shortcut`."""
    n = eigenvalues.shape[-1]
    batch = eigenvalues.size // n
    steps = _steps(batch, n, size)
    threads = team.size(steps, limit)
    if _relays(batch, size, threads):
        return None
    spectra, lanes = eigenvalues.copy().reshape(batch, n), _lanes(batch, threads, LANES)
    if ascending := n > 4 * lanes:  # the network wins only on many short spectra
        spectra.sort()
    # Fresh memory is slow to touch, and a spectrum is read before its diagonal is written.
    a = spectra if size == n else np.empty((batch, size), spectra.dtype)
    b = np.empty((batch, size - 1), spectra.dtype)
    job = lanes, ascending, spectra, a, b
    if team.run(shortcut.equal_weights, min(threads, batch), steps, *job):
        return _batched(eigenvalues, a, b)
    return None


def chase_with_vectors(
    nodes: Array, amplitudes: Array, rescales: Array, limit: int | None = None
) -> Arrays:
    """See `Backend.chase_with_vectors`."""
    measure = _flat(nodes, amplitudes, rescales)
    batch, n = measure[0].shape
    rows = np.empty_like(measure[0]), np.empty_like(measure[0])
    vectors = np.zeros((batch, n, n), nodes.dtype)
    steps = _steps(batch, n, n) * (8 + n // 4)
    threads = min(team.size(steps, limit), batch)
    team.run(forward.chase_with_vectors, threads, steps, *measure, *rows, vectors)
    return _batched(nodes, *rows, vectors)


def pull_back(
    nodes: Array,
    amplitudes: Array,
    rescales: Array,
    a_bar: Array,
    b_bar: Array,
    limit: int | None = None,
) -> Arrays:
    """The cotangents of the nodes and the amplitudes, from those of `chase`'s rows."""
    inputs = _flat(nodes, amplitudes, rescales, a_bar, b_bar)
    batch, n = inputs[0].shape
    bars = np.empty_like(inputs[0]), np.empty_like(inputs[0])
    steps = 4 * _steps(batch, n, a_bar.shape[-1])
    threads = min(team.size(steps, limit), batch)
    width = min(max(32, 8 * math.ceil(math.sqrt(n) / 4)), sweep.CAPACITY)
    lanes = _lanes(batch, threads, min(TAPED_ROWS // n, sweep.CAPACITY // width))
    team.run(backward.pull_back, threads, steps, lanes, width, *inputs, *bars)
    return _batched(nodes, *bars)


def _steps(batch: int, n: int, size: int) -> int:
    """About how much work a chase is. Starting a node costs as much as a few steps."""
    return batch * ((n - size // 2) * size + 8 * n)


def _relays(batch: int, size: int, threads: int) -> bool:
    """Whether the threads should share each spectrum, not the batch. They need POSIX."""
    return batch < threads and size >= RELAY_SIZE and os.name == "posix"


def _lanes(batch: int, threads: int, most: int) -> int:
    return max(1, min(most, -(-batch // max(threads, 1))))


def _flat(*arrays: Array) -> Arrays:
    """Views with one batch axis; copies only of arrays that are not contiguous."""
    shapes = ((math.prod(x.shape[:-1]), x.shape[-1]) for x in arrays)
    return tuple(
        np.ascontiguousarray(x).reshape(s) for x, s in zip(arrays, shapes, strict=True)
    )


def _batched(like: Array, *arrays: Array) -> Arrays:
    if like.ndim == 1:
        return tuple([x[0] for x in arrays])
    return tuple([x.reshape(like.shape[:-1] + x.shape[1:]) for x in arrays])
