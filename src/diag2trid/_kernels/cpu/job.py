"""A job: one call of a kernel, as the integers that all its threads share.

Every kernel takes just the address of its job, so Python and XLA can call the same machine
code. Each thread claims the next piece of work until none is left.
"""

from typing import Any

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..._types import Array
from .jit import inner

MOST_ARRAYS, MOST_PIPELINED = 20, 64

THREADS, OPTION, BATCH, OPERANDS, ARRAYS = range(5)  # set by the caller
STOP = ARRAYS + 2 * MOST_ARRAYS  # before it, an address and a length for each array
NEXT = STOP + 16  # on another cache line
PROGRESS = NEXT + 16
LENGTH = PROGRESS + MOST_PIPELINED

INTERRUPTED, OUT_OF_MEMORY = 1, 2  # why to stop


@intrinsic
def pointer(_: Any, address: Any) -> Any:
    """An integer as a pointer."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], cgutils.voidptr_t)

    return types.voidptr(types.int64), emit


@inner
def at(address: int) -> Array:
    """The job at this address."""
    return numba.carray(pointer(address), LENGTH, np.int64)


@inner
def array(job: Array, i: int, dtype: Any) -> Array:
    """An operand or, after those, a result; of shape (batch, length)."""
    shape = job[BATCH], job[ARRAYS + 2 * i + 1]
    return numba.carray(pointer(job[ARRAYS + 2 * i]), shape, dtype)


@inner
def scratch(length: int, dtype: Any) -> Array:
    """Work space that starts on a cache line, so that no SIMD load need straddle two."""
    memory = np.empty(length + 16, dtype)
    start = -np.int64(memory.ctypes.data) % 64 // memory.itemsize
    return memory[start : start + length]


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    counters = context.make_array(signature.args[0])(context, builder, args[0])
    return builder.gep(counters.data, [args[1]])


@intrinsic
def look(_: Any, counters: Any, index: Any) -> Any:
    """A counter, and with it all that its last writer did before."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load_atomic(_address(context, builder, signature, args), "acquire", 8)

    return types.int64(counters, types.intp), emit


def _atomic(operation: str) -> Any:
    @intrinsic
    def change(_: Any, counters: Any, index: Any, amount: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            address = _address(context, builder, signature, args)
            return builder.atomic_rmw(operation, address, args[2], "acq_rel")

        return types.int64(counters, types.intp, types.int64), emit

    return change


# Each changes a counter in one indivisible move, and returns what it was.
add, raise_to = _atomic("add"), _atomic("max")


@inner
def stopped(job: Array) -> bool:
    return bool(look(job, STOP))


@inner
def claim(job: Array, count: int, total: int) -> tuple[int, int]:
    """The range of the next ``count`` pieces: empty when all are taken or work must stop."""
    first = total if stopped(job) else min(add(job, NEXT, count), total)
    return first, min(first + count, total)


@inner
def lanes_for(job: Array, most: int) -> int:
    """How many spectra to take side by side, so that every thread gets some."""
    return max(1, min(most, -(-int(job[BATCH]) // int(job[THREADS]))))
