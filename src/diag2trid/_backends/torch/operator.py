"""A whole task as one custom operator, so that torch.compile has no loop to unroll.

Compiled code calls the operator, and the operator runs the eager code.
"""

from typing import Any

import torch
from torch import Tensor

from ..._tasks import TASKS
from ..._types import Arrays, Options
from .autograd import batch_first
from .fast import FAST


@torch.library.custom_op("diag2trid::run", mutates_args=())
def run(
    arrays: list[Tensor], task: str, size: int, method: str, logarithmic: bool, vectors: bool
) -> list[Tensor]:
    """Run the task of this name, without checking values."""
    options = Options(size, method, logarithmic, vectors)
    with torch.no_grad():
        return _fresh(FAST.run(TASKS[task], options, *arrays))


@torch.library.custom_op("diag2trid::pull_back", mutates_args=())
def pull_back(
    arrays: list[Tensor],
    bars: list[Tensor],
    task: str,
    size: int,
    method: str,
    logarithmic: bool,
    vectors: bool,
) -> list[Tensor]:
    """The cotangents of `run`'s arrays, from those of its results."""
    options = Options(size, method, logarithmic, vectors)
    # Ordinary autograd is switched off inside an operator; torch.func is not.
    vjp = torch.func.vjp(lambda *x: FAST.run(TASKS[task], options, *x), *arrays)[1]
    return _fresh(vjp(tuple(bars)))


def _fresh(tensors: Arrays) -> list[Tensor]:
    """An operator's results must be laid out as promised, and alias nothing."""
    return [x.clone(memory_format=torch.contiguous_format) for x in tensors]


@run.register_fake
def _run_shapes(arrays: list[Tensor], task: str, *options: Any) -> list[Tensor]:
    batch = arrays[0].shape[:-1]
    return [arrays[0].new_empty((*batch, *s)) for s in TASKS[task].shapes(Options(*options))]


@pull_back.register_fake
def _pull_back_shapes(arrays: list[Tensor], *_: Any) -> list[Tensor]:
    return [x.new_empty(x.shape) for x in arrays]


@run.register_vmap
def _run_mapped(info: Any, in_dims: Any, arrays: list[Tensor], *rest: Any) -> Any:
    results = run(batch_first(info.batch_size, in_dims[0], arrays), *rest)
    return results, [0] * len(results)


def _save(ctx: Any, inputs: Any, output: Any) -> None:
    ctx.save_for_backward(*inputs[0])
    ctx.rest = inputs[1:]


def _backward(ctx: Any, bars: list[Tensor]) -> Any:
    return pull_back(list(ctx.saved_tensors), bars, *ctx.rest), *[None] * len(ctx.rest)


run.register_autograd(_backward, setup_context=_save)
