"""The launches on JAX arrays, through jax-triton."""

from __future__ import annotations

import functools
from typing import Any

import jax
import jax.numpy as jnp
import jax_triton
import triton
import triton.language as tl

from ..._algorithms.core.loops import Loop
from .. import gpu
from ..interface import UnfitError, mode
from . import launch, trial
from .annotations import Array, Arrays

WARP = 32  # on every CUDA device
CAPABILITY: int | None = None  # to compile for; by default that of the device
PTX = 87  # Triton 3.9 would write a later version than the assembler of CUDA 13.0 takes


def prepare(loop: Loop, dtype: str, device: str) -> Any:
    """``run(loop, arrays)``, for the loops that the kernels serve."""
    if not gpu.serves(loop):
        return None
    if mode() != "triton":
        on_arrays = functools.partial(_on_device, trial_device())
        trial.compare(loop, dtype, WARP, on_arrays)
    return run


def trial_device() -> Any:
    try:
        return jax.local_devices(backend="cuda")[0]
    except RuntimeError as error:
        raise UnfitError("there is no CUDA device to try them on") from error


def _on_device(device: Any, loop: Loop, arrays: Arrays, tile: launch.Tile | None) -> Any:
    with jax.enable_x64(
        arrays[0].dtype.name == "float64"
    ):  # this thread has no caller's setting
        program = jax.jit(functools.partial(run, loop, tile=tile))
        return jax.device_get(program(jax.device_put(arrays, device)))


def run(loop: Loop, arrays: Arrays, tile: launch.Tile | None = None) -> Arrays:
    """The results of a loop, on arrays that are on one device."""
    return launch.run(_Device(arrays[0].dtype.name), loop, arrays, tile)


@triton.jit
def entry(
    arrays: Arrays,
    sizes: Arrays,
    KERNEL: tl.constexpr,
    ORDERED: tl.constexpr,
) -> None:
    """Call a kernel with sizes of 64 bits, whatever jax-triton has made of them."""
    wide = ()  # type: Arrays
    for i in tl.static_range(len(sizes)):
        wide = wide + (sizes[i].to(tl.int64),)  # noqa: RUF005
    KERNEL(*arrays, *wide, *ORDERED)


def ordered_constants(call: launch.Launch) -> tuple[Any, ...]:
    return tuple(
        call.constants[name] for name in call.kernel.arg_names if name in call.constants
    )


def start(call: launch.Launch) -> Arrays:
    """Launch a kernel. Products are not fused, so that it rounds as the plain code does."""
    references = tuple(map(jax.new_ref, call.written))
    options = {"enable_fp_fusion": False, "maxnreg": launch.REGISTERS, "ptx_version": PTX}
    jax_triton.triton_call(
        (*call.given, *references),
        call.sizes,
        kernel=entry,
        out_type=(),
        grid=call.programs,
        name=call.kernel.__name__,
        num_warps=max(1, call.threads // WARP),
        compute_capability=CAPABILITY,
        backend_options=options,
        KERNEL=call.kernel,
        ORDERED=ordered_constants(call),
    )
    return tuple(map(jax.freeze, references))


class _Device:
    """See `launch.Device`."""

    xp: Any = jnp

    def __init__(self, dtype: str) -> None:
        self.dtype = dtype
        self.warp = WARP

    def empty(self, *shape: int) -> Array:
        return jax.lax.empty(shape, self.dtype)

    def zeros(self, *shape: int) -> Array:
        return jnp.zeros(shape, self.dtype)

    def laid_out(self, x: Array, copy: bool = False) -> Array:
        return x  # XLA sees to both

    def start(self, call: launch.Launch) -> Arrays:
        return start(call)
