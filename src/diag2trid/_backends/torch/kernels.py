"""A loop on tensors by whichever kernel serves them, unseen by autograd."""

from collections.abc import Callable

import torch

from ... import _kernels
from ..._algorithms.core.loops import Loop
from ..._types import Arrays
from ..numpy import run_composite
from . import modes


def find(loop: Loop, *tensors: torch.Tensor) -> Callable[..., Arrays] | None:
    """What runs this loop on these tensors, if a kernel can."""
    if modes.tracing() or modes.transforms() or not all(map(modes.ordinary, tensors)):
        return None
    x = tensors[0]
    # A GPU kernel's first use reads results, which a CUDA graph cannot capture.
    wait = not (
        torch.cuda.is_current_stream_capturing() if x.is_cuda else _kernels.is_small(x.shape)
    )
    dtype = str(x.dtype).removeprefix("torch.")
    if loop.innermost().composite and _kernels.UFUNCS in _kernels.candidates(
        "torch", str(x.device)
    ):
        kernel, run = _kernels.UFUNCS, run_composite
    elif found := _kernels.find("torch", str(x.device), dtype, loop, wait):
        kernel, run = found
    else:
        return None

    def on_tensors(*tensors: torch.Tensor) -> Arrays:
        if kernel.arrays == "torch":
            return tuple(run(loop, [x.detach() for x in tensors], None))
        views = [x.numpy(force=True) for x in tensors]
        return tuple(map(torch.from_numpy, run(loop, views, torch.get_num_threads())))

    return on_tensors
