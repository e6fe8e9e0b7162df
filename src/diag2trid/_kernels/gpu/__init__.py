"""The loops as Triton kernels, on tensors. Each proves itself on a device before it is used."""

import os
import re
from typing import Any

import triton

from ..._algorithms.core.chase import Chase
from ..._algorithms.core.loops import Adjoint, Fold, Loop
from ..._algorithms.to_spectrum.sturm import Search
from ..interface import UnfitError

OLDEST = 3, 4  # the first release with tuples, which PyTorch has from 2.8


def prepare(loop: Loop, dtype: str, device: str) -> Any:
    """``run(loop, tensors, None)``, for the chase, the loops over rows, and their adjoints."""
    if type(loop.loop if isinstance(loop, Adjoint) else loop) not in (Chase, Fold, Search):
        return None
    if tuple(map(int, re.findall(r"\d+", triton.__version__)[:2])) < OLDEST:
        raise UnfitError(f"they need Triton 3.4 or later, and this is {triton.__version__}")
    if not device.startswith("cuda") and os.environ.get("TRITON_INTERPRET") != "1":
        raise RuntimeError(f"Triton runs tensors on {device} only with TRITON_INTERPRET=1.")
    from . import launch, trial

    trial.compare(loop, dtype, device)
    return launch.run
