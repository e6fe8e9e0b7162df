"""A kernel as Python calls it, on threads that live for one call.

They are ordinary threads, so neither a fork nor a second caller finds anything to break.
"""

import array
import contextlib
import ctypes
import math
import threading
from typing import Any

import numpy as np

from ..._algorithms.core.loops import Loop, Sort
from ..._types import Array, Arrays
from ..work import count, steps
from . import job as layout
from .loops import Program, pieces

STEPS_UNWATCHED = 50_000_000  # more take too long to go without looking for Ctrl-C

_ZEROS = bytes(8 * layout.LENGTH)


def run(program: Program, loop: Loop, operands: Arrays, most_threads: int | None) -> Arrays:
    """The results of a loop. ``most_threads`` defaults to ``OMP_NUM_THREADS``."""
    batch = operands[0].shape[:-1]
    lengths = [x.shape[-1] for x in operands]
    dtype = np.int32 if type(loop) is Sort else operands[0].dtype
    results = tuple([np.empty((*batch, length), dtype) for length in loop.lengths(*lengths)])
    arrays = [x if x.flags.c_contiguous and x.flags.aligned else x.copy() for x in operands]
    arrays += results

    problems = math.prod(batch)
    work = problems * steps(loop, lengths)
    threads = wanted(loop, problems, lengths, work, most_threads)
    job = array.array("q", (threads, program.address, problems, len(operands)))
    for x in arrays:
        job.extend((_address(x), x.shape[-1]))
    job.frombytes(_ZEROS)
    if threads == 1 and work <= STEPS_UNWATCHED:
        program.call(job.buffer_info()[0])
    else:
        _share(program, job, arrays, joins_in=work <= STEPS_UNWATCHED)
    if job[layout.STOP] == layout.OUT_OF_MEMORY:
        raise MemoryError("diag2trid could not allocate its work arrays.")
    return results


def _address(x: Array) -> int:
    try:  # in a third of the time
        return ctypes.addressof(ctypes.c_char.from_buffer(x))
    except (TypeError, ValueError):  # read-only, or empty
        return int(x.ctypes.data)


def _share(program: Program, job: Any, arrays: list[Array], joins_in: bool) -> None:
    """Run a job on its threads.

    Python handles signals in the main thread, between calls. So in a long run the caller
    only waits, and stops the others if it is interrupted.
    """

    def work(_: list[Array]) -> None:  # the arrays must outlive an interrupted caller
        program.call(job.buffer_info()[0])

    helpers = []
    try:
        with contextlib.suppress(RuntimeError):  # no thread starts once Python is exiting
            for _ in range(job[layout.THREADS] - joins_in):
                helper = threading.Thread(target=work, args=[arrays], name="diag2trid")
                helper.start()
                helpers.append(helper)
        if joins_in or not helpers:
            work(arrays)
        for helper in helpers:
            while helper.is_alive():
                helper.join(0.1)
    except BaseException:
        job[layout.STOP] = layout.INTERRUPTED
        raise


def wanted(loop: Loop, problems: int, lengths: list[int], work: int, most: int | None) -> int:
    """The threads for a batch of so many steps: no more than have something to do."""
    threads = count(work, most)
    if threads <= problems:
        return threads
    return max(1, min(threads, problems * pieces(loop, lengths)))
