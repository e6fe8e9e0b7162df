"""How each loop is launched: its tile, its memory and its arguments. No value is read."""

import contextlib
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import torch
import triton

from ..._algorithms.core.chase import Chase
from ..._algorithms.core.loops import Adjoint, Fold, Loop, Recurrence
from ..._algorithms.to_spectrum.sturm import COUNT
from ..._types import Array, Arrays
from . import chase, fold, formulas

POINTS = 128  # in a program of a loop over rows
BLOCK = 256  # threads that share one long spectrum
REGISTERS = 168  # for a thread; left to itself, NVIDIA's assembler takes fewer and spills
SCRATCH = 2**30  # bytes for an adjoint's tapes, unless a single problem needs more
MANY = 8192  # spectra that fill a large GPU with a thread each


class Tile(NamedTuple):
    """The part of a chase that a program holds."""

    lanes: int  # spectra
    width: int  # nodes of each
    shuffle: bool  # whether rows pass in registers, and not through memory


def tiles(warp: int) -> tuple[Tile, Tile, Tile]:
    """A thread a spectrum, a warp a spectrum, and a whole block a spectrum."""
    return Tile(128, 1, True), Tile(1, warp, True), Tile(1, BLOCK, False)


def tile_for(batch: int, n: int, size: int, warp: int) -> Tile:
    """The narrowest tile that gives the device enough to do.

    A tile takes width + size ticks, of which a node works for ``size``. So width is wasted
    on many spectra, but it is all the parallelism that a few have, even if ``size`` is small.
    """
    thread, within_warp, block = tiles(warp)
    if batch >= MANY and n <= 128:
        return thread
    return block if batch * block.width <= 4 * MANY and n > block.width else within_warp


def run(loop: Loop, tensors: Arrays, _: object = None, tile: Tile | None = None) -> Arrays:
    """The results of a loop, on the tensors' device and its current stream."""
    x, lengths = tensors[0], loop.lengths(*(x.shape[-1] for x in tensors))
    batch = math.prod(x.shape[:-1])
    if not batch:
        return tuple(x.new_empty((*x.shape[:-1], length)) for length in lengths)
    flat = [y.reshape(batch, y.shape[-1]) for y in tensors]
    inner = loop.loop if isinstance(loop, Adjoint) else loop
    with torch.cuda.device(x.device) if x.is_cuda else contextlib.nullcontext():
        if isinstance(inner, Chase):
            tile = tile or tile_for(batch, x.shape[-1], inner.size, warp_size(x))
            results = (_chase if inner is loop else _chase_adjoint)(inner, tile, flat)
        elif isinstance(inner, Fold) and inner is not loop:
            results = _fold_adjoint(inner.recurrence, flat)
        else:
            results = _over_rows(loop, flat, len(lengths))
    return tuple(y.reshape(*x.shape[:-1], y.shape[-1]) for y in results)


def warp_size(x: Array) -> int:
    """The threads that run in step on a tensor's device."""
    return (
        int(getattr(torch.cuda.get_device_properties(x.device), "warp_size", 32))
        if x.is_cuda
        else 32
    )


def launch(kernel: Any, programs: int, threads: int, *args: Any, **constants: Any) -> None:
    """Launch a kernel. Products are not fused, so that it rounds as the plain code does."""
    x = args[0][0] if isinstance(args[0], tuple) else args[0]
    kernel[(programs,)](
        *args,
        **constants,
        num_warps=max(1, threads // warp_size(x)),
        enable_fp_fusion=False,
        **({} if torch.version.hip else {"maxnreg": REGISTERS}),
    )


def type_name(x: Array) -> str:
    return str(x.dtype).removeprefix("torch.")


def _in_chunks(
    function: Callable[..., Arrays], tensors: list[Array], need: int, lanes: int
) -> Arrays:
    """Run as many problems at once as there is room for, in multiples of ``lanes``."""
    count = max(1, SCRATCH // (need * lanes * tensors[0].element_size())) * lanes
    if count >= len(tensors[0]):
        return function(*tensors)
    parts = [function(*chunk) for chunk in zip(*(x.split(count) for x in tensors), strict=True)]
    return tuple(map(torch.cat, zip(*parts, strict=True)))


def _launch_chase(kernel: Any, loop: Chase, tile: Tile, given: Arrays, *args: Any) -> None:
    measure = torch.stack([x.T for x in given]).contiguous()
    constants = formulas.of_step(loop.step, type_name(measure), kernel is chase.backward)
    shape = {"LANES": tile.lanes, "WIDTH": tile.width, "SHUFFLE": tile.shuffle}
    programs = triton.cdiv(len(given[0]), tile.lanes)
    launch(kernel, programs, tile.lanes * tile.width, measure, *args, **constants, **shape)


def _chase(loop: Chase, tile: Tile, measure: list[Array]) -> Arrays:
    batch, n = measure[0].shape
    rows = measure[0].new_empty(*loop.lengths(), batch)
    _launch_chase(chase.forward, loop, tile, tuple(measure), rows, batch, n, loop.size)
    return (rows.T,)


def _chase_adjoint(loop: Chase, tile: Tile, tensors: list[Array]) -> Arrays:
    """Segments of about √n nodes keep both the saved rows and the tape within O(n^1.5)."""
    n, length = tensors[0].shape[1], tensors[3].shape[1]
    count = max(1, math.isqrt(n // 2) // tile.width)
    segments = triton.cdiv(n, count * tile.width)
    reel = (loop.size + tile.width) * (loop.step.row + loop.step.carry) * tile.width

    def chunk(*tensors: Array) -> Arrays:
        batch, empty = len(tensors[0]), tensors[0].new_empty
        bar = tensors[3].T.clone(memory_format=torch.contiguous_format)
        results, saved = empty(2, n, batch), empty(segments, length, batch)
        tapes = empty(triton.cdiv(batch, tile.lanes), count, reel * tile.lanes)
        sizes = batch, n, loop.size, count, length * batch, reel * tile.lanes
        _launch_chase(
            chase.backward, loop, tile, tensors[:3], bar, results, saved, tapes, *sizes
        )
        return results[0].T, results[1].T

    return _in_chunks(
        chunk, tensors, (segments + 1) * length + count * reel + 5 * n, tile.lanes
    )


def _alike(tensors: Any) -> Arrays:
    """Triton compiles afresh for a pointer that is not aligned as the last one was."""
    return tuple(
        x.clone() if x.data_ptr() % 16 else x for x in map(torch.Tensor.contiguous, tensors)
    )


def _over_rows(loop: Loop, tensors: list[Array], count: int) -> Arrays:
    dtype = type_name(tensors[0])
    recurrence = loop.recurrence if isinstance(loop, Fold) else COUNT
    kernel, constants = fold.fold, formulas.of_recurrence(recurrence, dtype, False)
    if not isinstance(loop, Fold):
        kernel, constants = fold.search, constants | formulas.of_search(dtype)
    rows, points = _alike(tensors[: recurrence.row]), _alike(tensors[recurrence.row :])
    (batch, m), n = points[0].shape, rows[0].shape[1]
    results, programs = points[0].new_empty(count, batch, m), triton.cdiv(batch * m, POINTS)
    launch(
        kernel, programs, POINTS, rows, points, results, batch, n, m, **constants, POINTS=POINTS
    )
    return tuple(results)


def _fold_adjoint(recurrence: Recurrence, tensors: list[Array]) -> Arrays:
    across = recurrence.row
    bars = recurrence.row + recurrence.point
    warp = warp_size(tensors[0])
    n, m = tensors[0].shape[1], tensors[-1].shape[1]
    tape = n * len(recurrence.start) * warp
    need = max(tape + across * n, 1)  # of a program
    shares = max(1, min(triton.cdiv(m, warp), SCRATCH // (need * tensors[0].element_size())))
    constants = formulas.of_recurrence(recurrence, type_name(tensors[0]), True)

    def chunk(*tensors: Array) -> Arrays:
        x, batch = _alike(tensors), len(tensors[0])
        sums, x_bar = x[0].new_zeros(batch, shares, across, n), torch.empty_like(x[-1])
        tapes = x[0].new_empty(batch, shares, tape)
        args = x[:across], x[across:bars], x[bars:], sums, x_bar, tapes
        launch(fold.unfold, batch * shares, warp, *args, n, m, shares, **constants, POINTS=warp)
        return *sums.sum(1).unbind(1), x_bar

    return _in_chunks(chunk, tensors, shares * need, 1)
