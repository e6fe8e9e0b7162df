"""The compiled loops as custom calls of XLA, through its foreign function interface."""

import functools
import math
import re
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import jax
import jaxlib
import numba
import numpy as np
from jax.interpreters import mlir

from ...._algorithms.core.loops import Loop, Sort
from .. import loops, threads
from . import structs

TARGET = "diag2trid"
HEADER = Path(jaxlib.__path__[0], "include/xla/ffi/api/c_api.h")


def prepare(loop: Loop, dtype: str, device: str) -> Any:
    """``lower(loop, context, *operands)``, for any loop."""
    if numba.config.DISABLE_JIT:
        return None
    _register()
    return functools.partial(_lower, _slot(loop, dtype))


def _slot(loop: Loop, dtype: str) -> int:
    """Compile a kernel and enter it in the handler's table, always at the same place."""
    from .handler import TABLE

    slot = 1 + 2 * loops.FAMILIES.index(loop.family()) + (dtype == "float64")
    TABLE[slot] = loops.compiled(loop, dtype).address
    return slot


@functools.cache  # XLA refuses a second registration
def _register() -> None:
    """Check all that can be checked, register the handler, and try it on a small case."""
    if sys.maxsize < 2**32:
        raise RuntimeError("the handler is written for 64-bit pointers")
    found = re.findall(r"#define XLA_FFI_API_M(?:AJ|IN)OR (\d+)", HEADER.read_text("utf-8"))
    major, minor = map(int, found)
    if major != structs.MAJOR or minor not in structs.MINORS:
        raise RuntimeError(f"version {major}.{minor} of XLA's interface has not been tested")
    from .handler import HANDLE

    jax.ffi.register_ffi_target(TARGET, jax.ffi.pycapsule(HANDLE.ctypes), platform="cpu")
    jax.ffi.register_ffi_target_as_batch_partitionable(TARGET)
    slot = _slot(Sort(), "float32")
    with ThreadPoolExecutor(1) as pool:  # a new thread is outside the caller's trace and mesh
        order = pool.submit(_try_sort, slot).result()
    if order != [[2, 0, 1]] * 2:
        raise RuntimeError("a trial call through XLA's interface gave a wrong result")


def _try_sort(slot: int) -> Any:
    """The handler checks the size of each struct, and fails if one is short."""
    keys = jax.device_put(np.float32([[5, 7, 3]] * 2), jax.local_devices(backend="cpu")[0])  # type: ignore[arg-type]
    call = jax.ffi.ffi_call(TARGET, jax.ShapeDtypeStruct(keys.shape, np.int32))
    return jax.device_get(
        jax.jit(functools.partial(call, **_attributes(slot, 0, 2)))(keys)
    ).tolist()


def _attributes(slot: int, option: int, wanted: int) -> dict[str, Any]:
    return {"kernel": np.int64(slot), "option": np.int64(option), "threads": np.int64(wanted)}


def _lower(slot: int, loop: Loop, context: Any, *operands: Any) -> Any:
    *batch, _ = context.avals_in[0].shape
    lengths = [x.shape[-1] for x in (*context.avals_in, *context.avals_out)]
    work = math.prod(batch) * loops.steps(loop, lengths[: len(operands)])
    attributes = _attributes(slot, loops.option(loop), threads.count(work, None))
    extra = _partitioning(batch, lengths, len(operands))
    return jax.ffi.ffi_lowering(TARGET, extra_attributes=extra)(
        context, *operands, **attributes
    )


def _partitioning(batch: list[int], lengths: list[int], operands: int) -> dict[str, Any]:
    """Tell both of XLA's partitioners that all axes but the last may be split."""
    sizes = [*batch, *lengths]
    names = [chr(ord("i") + k) if k < 18 else f"z_{k - 17}" for k in range(len(sizes))]
    shared, own = names[: len(batch)], names[len(batch) :]
    axes = [f"[{', '.join([*shared, name])}]" for name in own]
    factors = ", ".join(f"{name}={size}" for name, size in zip(names, sizes, strict=True))
    rule = (
        f"({', '.join(axes[:operands])})->({', '.join(axes[operands:])}) {{{factors}}}, custom"
    )
    parse = mlir.ir.Attribute.parse
    return {
        "mhlo.frontend_attributes": parse(f'{{num_batch_dims = "{len(batch)}"}}'),
        "sdy.sharding_rule": parse(f"#sdy.op_sharding_rule<{rule}>"),
    }
