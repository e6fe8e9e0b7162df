"""Threads that share one kernel's work, and the counters that they agree through.

The threads are ordinary ones and live for one call, so neither a fork nor a second caller
finds anything to break. Each claims the next job until none is left.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from ..._types import Array
from .jit import inner

# A team's board is an array of integers with these entries.
NEXT_JOB, STOP = 0, 16  # on different cache lines

STEPS_PER_THREAD = 150_000  # fewer take less time than it takes to start a thread
STEPS_UNWATCHED = 50_000_000  # more take too long to go without looking for Ctrl-C


def size(steps: int, limit: int | None) -> int:
    """The threads for this much work: at most ``limit``, and what the process may use."""
    if steps < 2 * STEPS_PER_THREAD:
        return 1
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    if limit is None:
        asked = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
        limit = int(asked) if asked.isdecimal() and int(asked) > 0 else cores
    return min(cores, limit, steps // STEPS_PER_THREAD)


def run(kernel: Callable[..., None], threads: int, steps: int, *args: Any) -> bool:
    """Run ``kernel(board, *args)`` on each thread. False if one of them called a stop."""
    board = np.zeros(STOP + 1, np.int64)
    # Python handles signals in the main thread, between kernels. So for a long run the
    # caller only waits, and stops the others if it is interrupted.
    joins_in = steps <= STEPS_UNWATCHED
    if joins_in and threads <= 1:
        kernel(board, *args)
        return not board[STOP]
    pool = ThreadPoolExecutor(threads, thread_name_prefix="diag2trid")
    try:
        helpers = [pool.submit(kernel, board, *args) for _ in range(threads - joins_in)]
        if joins_in:
            kernel(board, *args)
        while wait(helpers, timeout=0.1).not_done:
            pass
        for helper in helpers:
            helper.result()
    except BaseException:
        board[STOP] = 1
        pool.shutdown(wait=False)
        raise
    pool.shutdown()
    return not board[STOP]


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, args[0])
    return builder.gep(array.data, [args[1]])


@intrinsic
def look(_: Any, counters: Any, index: Any) -> Any:
    """A counter, and with it all that its last writer did before."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load_atomic(_address(context, builder, signature, args), "acquire", 8)

    return types.int64(counters, types.intp), emit


@intrinsic
def add(_: Any, counters: Any, index: Any, amount: Any) -> Any:
    """Add to a counter in one indivisible move, and return what it was."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args)
        return builder.atomic_rmw("add", address, args[2], "acq_rel")

    return types.int64(counters, types.intp, types.int64), emit


@inner
def stopped(board: Array) -> bool:
    return bool(look(board, STOP))


@inner
def claim(board: Array, count: int, total: int) -> tuple[int, int]:
    """The range of the next ``count`` jobs: empty when all are taken or the team must stop."""
    first = total if stopped(board) else min(add(board, NEXT_JOB, count), total)
    return first, min(first + count, total)
