"""The function that XLA calls: it makes a job of the call frame, and runs a kernel on it.

It is machine code that never takes the GIL, so work may still be queued when Python exits.
Helpers come from XLA's own pool. The caller works too, and waits only for helpers that have
started, so a busy pool cannot block it.
"""

import ctypes
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.extending import intrinsic

from .. import job as layout
from ..compiler.jit import (
    Pointer,
    add,
    c_function,
    call,
    calloc,
    free,
    give_way,
    look,
    part,
    pointer,
    stack,
)
from . import structs
from .structs import (
    API,
    BUFFER,
    CALL_FRAME,
    ERROR_CREATE,
    ERROR_DESTROY,
    EXTENSION,
    METADATA,
    METADATA_EXTENSION,
    NUM_THREADS,
    SCALAR,
    SCHEDULE,
)

# Compiled programs are cached, so they name one of our programs by a key. This table has the
# address of `_help`, and then pairs of a key and an address, up to a key of zero.
TABLE = (ctypes.c_int64 * 1024)()
binding.add_symbol("diag2trid_table", ctypes.addressof(TABLE))

ATTRIBUTES = "program", "threads"  # XLA passes them in this order, the alphabet's

# After the job come the handler's own counters: the helpers that have come and gone, and
# the threads that may still touch the job, the last of which frees it.
ENTERED, LEFT, HOLDERS, WORDS = range(layout.LENGTH, layout.LENGTH + 4)
CLOSED = 1 << 32  # added to ENTERED once the work is done, so that late helpers stay out

_FRAME_SIZE = CALL_FRAME.itemsize
_BUFFER_SIZE = BUFFER.itemsize
_API_SIZE = API.itemsize
_METADATA_SIZE = METADATA.itemsize
_ERROR_SIZE = ERROR_CREATE.itemsize
_DESTROY_SIZE = ERROR_DESTROY.itemsize
_SCHEDULE_SIZE = SCHEDULE.itemsize
_COUNT_SIZE = NUM_THREADS.itemsize
_NO_MEMORY = np.frombuffer(b"diag2trid could not allocate its work arrays.\0", np.uint8)
_UNFIT = np.frombuffer(
    b"diag2trid cannot run this call; set DIAG2TRID_KERNELS=off.\0", np.uint8
)

_WORD = ir.IntType(64)


@intrinsic
def _table(_: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        symbol = builder.module.globals.get("diag2trid_table")
        symbol = symbol or ir.GlobalVariable(builder.module, _WORD, "diag2trid_table")
        return builder.ptrtoint(symbol, _WORD)

    return types.int64(), emit


@part
def _words(address: int) -> Pointer:
    return pointer(address, np.int64)


@intrinsic
def _struct(_: Any, address: Any, dtype: Any) -> Any:
    """The struct at an address. To Numba, a record is a pointer."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], context.get_value_type(signature.return_type))

    return dtype.dtype(types.int64, dtype), emit


@part
def _error(frame: Any, message: Any, code: int) -> int:
    address = stack()
    args = _struct(address, ERROR_CREATE)
    args.struct_size = _ERROR_SIZE
    args.message = message.ctypes.data
    args.errc = code
    return int(call(_struct(frame.api, API).XLA_FFI_Error_Create, address))


@part
def _succeeds(frame: Any, function: int, argument: int) -> bool:
    """Call one of XLA's functions, and drop its error if it gives one."""
    error = call(function, argument)
    if error:
        address = stack()
        args = _struct(address, ERROR_DESTROY)
        args.struct_size = _DESTROY_SIZE
        args.error = error
        call(_struct(frame.api, API).XLA_FFI_Error_Destroy, address)
    return not error


@part
def _describe(frame: Any, job: Pointer) -> bool:
    """Fill the job from the call frame. False if anything is not as expected."""
    operands = frame.args.size
    arrays = frame.args.size + frame.rets.size
    if frame.attrs.size != len(ATTRIBUTES) or arrays > layout.MOST_ARRAYS:
        return False
    for i, place in enumerate((layout.PROGRAM, layout.THREADS)):
        if pointer(frame.attrs.types, np.int32)[i] != structs.ATTRIBUTE_SCALAR:
            return False
        job[place] = _words(_struct(_words(frame.attrs.attrs)[i], SCALAR).value)[0]
    job[layout.OPERANDS] = operands
    for i in range(arrays):
        listed = (
            frame.args.args + 8 * i if i < operands else frame.rets.rets + 8 * (i - operands)
        )
        buffer = _struct(_words(listed)[0], BUFFER)
        if buffer.struct_size < _BUFFER_SIZE or buffer.rank < 1:
            return False
        dims = _words(buffer.dims)
        batch = 1
        for axis in range(buffer.rank - 1):
            batch *= dims[axis]
        if i and batch != job[layout.BATCH]:
            return False
        job[layout.BATCH] = batch
        job[layout.ARRAYS + 2 * i] = buffer.data
        job[layout.ARRAYS + 2 * i + 1] = dims[buffer.rank - 1]
    table = _words(_table())
    i = 1
    while table[i] and table[i] != job[layout.PROGRAM]:
        i += 2
    job[layout.PROGRAM] = table[i + 1]
    return bool(table[i])


@part
def _recruit(frame: Any, job: Pointer, address: int) -> None:
    """Ask XLA's pool for as many helpers as are wanted and as it has other threads."""
    api = _struct(frame.api, API)
    room = stack()
    count = stack()
    asked = _struct(room, NUM_THREADS)
    asked.struct_size = _COUNT_SIZE
    asked.ctx = frame.ctx
    asked.num_threads = count
    _succeeds(frame, api.XLA_FFI_ThreadPool_NumThreads, room)
    job[layout.THREADS] = max(1, min(job[layout.THREADS], _words(count)[0]))
    task = _struct(room, SCHEDULE)
    task.struct_size = _SCHEDULE_SIZE
    task.task = _words(_table())[0]
    task.data = address
    for _ in range(job[layout.THREADS] - 1):
        add(job, HOLDERS, 1)
        if not _succeeds(frame, api.XLA_FFI_ThreadPool_Schedule, room):
            add(job, HOLDERS, -1)


@part
def _release(job: Pointer, address: int) -> None:
    if add(job, HOLDERS, -1) == 1:
        free(address)


def _help(address: int) -> int:
    job = _words(address)
    if add(job, ENTERED, 1) < CLOSED:  # or else the buffers are gone
        call(_words(job[layout.PROGRAM])[0], address)
        add(job, LEFT, 1)
    _release(job, address)
    return 0


def _handle(call_frame: int) -> int:
    frame = _struct(call_frame, CALL_FRAME)
    start = frame.extension_start
    if start and _struct(start, EXTENSION).type == structs.EXTENSION_METADATA:
        metadata = _struct(_struct(start, METADATA_EXTENSION).metadata, METADATA)
        if metadata.struct_size >= _METADATA_SIZE:  # XLA asks this when a handler is registered
            version = metadata.api_version
            version.major_version = structs.MAJOR
            version.minor_version = structs.OLDEST_MINOR
        return 0
    if frame.struct_size < _FRAME_SIZE or _struct(frame.api, API).struct_size < _API_SIZE:
        return _error(frame, _UNFIT, structs.FAILED_PRECONDITION)

    address = calloc(WORDS, 8)
    if not address:
        return _error(frame, _NO_MEMORY, structs.RESOURCE_EXHAUSTED)
    job = _words(address)
    job[HOLDERS] = 1
    fits = _describe(frame, job)
    if fits:
        if job[layout.THREADS] > 1:
            _recruit(frame, job, address)
        call(_words(job[layout.PROGRAM])[0], address)
        entered = add(job, ENTERED, CLOSED)
        while look(job, LEFT) < entered:
            give_way()
    failed = job[layout.STOP]
    _release(job, address)
    if not fits:
        return _error(frame, _UNFIT, structs.FAILED_PRECONDITION)
    return _error(frame, _NO_MEMORY, structs.RESOURCE_EXHAUSTED) if failed else 0


HANDLE = c_function("xla_handle", _handle)
TABLE[0] = c_function("xla_help", _help)
