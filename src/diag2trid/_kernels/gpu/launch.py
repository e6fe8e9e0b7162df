"""Each loop as one launch: its tile, its memory and its arguments. No value is read."""

import contextlib
import math
from typing import Any, NamedTuple

import torch
import triton

from ..._algorithms.core.loops import Adjoint, Chase, Fold, Loop
from ..._algorithms.core.scaling import limits_of
from ..._algorithms.to_matrix import givens
from ..._algorithms.to_spectrum.sturm import COUNT
from ..._types import Array, Arrays
from . import chase, fold, formulas

POINTS = 128  # in a program of a loop over rows
REGISTERS = 168  # for a thread; left to itself, NVIDIA's assembler takes fewer and spills
MANY = 8192  # spectra that fill a large GPU with a thread each


class Tile(NamedTuple):
    """The part of a chase that a program holds."""

    lanes: int  # spectra
    width: int  # nodes of each
    shuffle: bool  # whether rows pass in registers, and not through memory


def tiles(warp: int) -> tuple[Tile, Tile, Tile]:
    """A thread a spectrum, a warp a spectrum, and a whole block a spectrum."""
    return Tile(128, 1, True), Tile(1, warp, True), Tile(1, 256, False)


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
    with torch.cuda.device(x.device) if x.is_cuda else contextlib.nullcontext():
        if isinstance(loop, Chase | Adjoint):
            size = loop.size if isinstance(loop, Chase) else flat[3].shape[1]
            results = _chase(
                flat, size, tile or tile_for(batch, x.shape[-1], size, warp_size(x))
            )
        else:
            results = _over_rows(loop, [y.contiguous() for y in flat], len(lengths))
    return tuple(y.reshape(*x.shape[:-1], y.shape[-1]) for y in results)


def warp_size(x: Array) -> int:
    """The threads that run in step on a tensor's device."""
    return (
        int(getattr(torch.cuda.get_device_properties(x.device), "warp_size", 32))
        if x.is_cuda
        else 32
    )


def launch(
    kernel: Any, programs: int, threads: int, formula: Any, *args: Any, **constants: Any
) -> None:
    """Launch a kernel. Products are not fused, so that it rounds as the plain code does."""
    x = args[0][0] if isinstance(args[0], tuple) else args[0]
    kernel[(programs,)](
        *args,
        LIMITS=tuple(limits_of(torch, x)),
        VERSION=formulas.version(formula),
        **constants,
        num_warps=max(1, threads // warp_size(x)),
        enable_fp_fusion=False,
        **({} if torch.version.hip else {"maxnreg": REGISTERS}),
    )


def _chase(tensors: list[Array], size: int, tile: Tile) -> Arrays:
    """The rows or, given their cotangents too, those of the nodes and the amplitudes."""
    (batch, n), measure = tensors[0].shape, torch.stack([x.T for x in tensors[:3]]).contiguous()
    programs = triton.cdiv(batch, tile.lanes)
    if len(tensors) == 3:
        kernel, results = chase.forward, measure.new_empty(2, size, batch)
        args = [results, batch, n, size]
    else:
        # Segments of about √n nodes keep both the saved rows and the tape within O(n^1.5).
        count = max(1, math.isqrt(n // 2) // tile.width)
        saved = measure.new_empty(triton.cdiv(n, count * tile.width), 2, size, batch)
        tapes = measure.new_empty(
            programs, count, size + tile.width, chase.TAPED.value, *tile[:2]
        )
        rows_bar = torch.stack([x.T for x in tensors[3:]]).contiguous()
        kernel, results = chase.backward, measure.new_empty(2, n, batch)
        args = [rows_bar, results, saved, tapes, batch, n, size, count]
    shape = {"LANES": tile.lanes, "WIDTH": tile.width, "SHUFFLE": tile.shuffle}
    launch(kernel, programs, tile.lanes * tile.width, givens.step, measure, *args, **shape)
    return results[0].T, results[1].T


def _over_rows(loop: Loop, tensors: list[Array], count: int) -> Arrays:
    kernel, recurrence = (
        (fold.fold, loop.recurrence) if isinstance(loop, Fold) else (fold.search, COUNT)
    )
    # Triton compiles afresh for a pointer that is not aligned as the last one was.
    tensors = [x.clone() if x.data_ptr() % 16 else x for x in tensors]
    rows, points = tuple(tensors[: recurrence.row]), tuple(tensors[recurrence.row :])
    (batch, m), results = (
        points[0].shape,
        tuple(torch.empty_like(points[0]) for _ in range(count)),
    )
    args = rows, points, results, batch, rows[0].shape[1], m
    steps = {"STEP": formulas.compilable(recurrence.step), "START": recurrence.start}
    launch(
        kernel,
        triton.cdiv(batch * m, POINTS),
        POINTS,
        recurrence.step,
        *args,
        **steps,
        POINTS=POINTS,
    )
    return results
