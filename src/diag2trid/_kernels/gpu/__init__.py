"""The loops as Triton kernels, on tensors. Each proves itself on a device before it is used."""

import functools
import os
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import torch

from ..._algorithms.core.loops import Adjoint, Chase, Fold, Loop
from ..._algorithms.to_spectrum.sturm import Search
from ..interface import NotYetError
from . import launch, trial


def prepare(loop: Loop, dtype: str, device: str) -> Any:
    """``run(loop, tensors, None)``, for the chase, its adjoint and the loops over rows."""
    if isinstance(loop, Adjoint) and isinstance(loop.loop, Chase):
        loop = loop.loop
    if not isinstance(loop, Chase | Fold | Search):
        return None
    if device.startswith("cuda"):
        if torch.cuda.is_current_stream_capturing():  # the trial reads its results
            raise NotYetError
    elif os.environ.get("TRITON_INTERPRET") != "1":
        raise RuntimeError(f"Triton runs tensors on {device} only with TRITON_INTERPRET=1.")
    _prove(Chase(1) if isinstance(loop, Chase) else loop, dtype, device)
    return launch.run


@functools.cache
def _prove(loop: Loop, dtype: str, device: str) -> None:
    with ThreadPoolExecutor(1) as pool:  # a new thread is outside the caller's modes
        pool.submit(trial.compare, loop, getattr(torch, dtype), torch.device(device)).result()
