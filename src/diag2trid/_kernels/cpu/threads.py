"""A kernel as Python calls it, on threads that live for one call.

They are ordinary threads, so neither a fork nor a second caller finds anything to break.
"""

import array
import contextlib
import ctypes
import functools
import math
import os
import threading
from pathlib import Path
from typing import Any

import numpy as np

from ..._algorithms.core.loops import Loop, Sort
from ..._types import Array, Arrays
from ..work import steps
from . import job as layout
from .loops import Program, pieces

STEPS_PER_THREAD = 150_000  # fewer take less time than it takes to start a thread
STEPS_UNWATCHED = 50_000_000  # more take too long to go without looking for Ctrl-C

_ZEROS = bytes(8 * layout.LENGTH)


def run(program: Program, loop: Loop, operands: Arrays, most_threads: int | None) -> Arrays:
    """The results of a loop. ``most_threads`` defaults to ``OMP_NUM_THREADS``."""
    batch, lengths = operands[0].shape[:-1], [x.shape[-1] for x in operands]
    dtype = np.int32 if type(loop) is Sort else operands[0].dtype
    results = tuple([np.empty((*batch, length), dtype) for length in loop.lengths(*lengths)])
    arrays = [x if x.flags.c_contiguous and x.flags.aligned else x.copy() for x in operands]
    arrays += results

    problems = math.prod(batch)
    work = problems * steps(loop, lengths)
    threads = (
        wanted(loop, problems, lengths, most_threads) if work >= 2 * STEPS_PER_THREAD else 1
    )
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


def wanted(loop: Loop, problems: int, lengths: list[int], most: int | None) -> int:
    """The threads for a batch: no more than have work to do."""
    worthwhile = count(problems * steps(loop, lengths), most)
    return max(1, min(worthwhile, problems * pieces(loop, lengths)))


def count(work: int, most: int | None) -> int:
    """The threads for so many steps: at most ``most``, and what the process may use."""
    if work < 2 * STEPS_PER_THREAD:
        return 1
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    if most is None:
        asked = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
        most = int(asked) if asked.isdecimal() and int(asked) > 0 else cores
    return min(cores, quota() or cores, most, work // STEPS_PER_THREAD)


@functools.cache
def quota(root: Path = Path("/")) -> int | None:
    """The cores that the process's control group, or one above it, is allowed to keep busy."""
    groups, quotas = [""], []
    with contextlib.suppress(OSError):
        lines = (root / "proc/self/cgroup").read_text().splitlines()
        groups += [line.split(":", 2)[-1].lstrip("/") for line in lines]
    versions = [("", ["cpu.max"]), ("cpu", ["cpu.cfs_quota_us", "cpu.cfs_period_us"])]
    for folder in {above for group in groups for above in (Path(group), *Path(group).parents)}:
        for mount, names in versions:
            files = [root / "sys/fs/cgroup" / mount / folder / name for name in names]
            with contextlib.suppress(OSError, ValueError):  # no such file, or "max"
                allowed, period = map(int, " ".join(map(Path.read_text, files)).split())
                quotas += [-(-allowed // period)] if allowed > 0 else []
    return min(quotas, default=None)
