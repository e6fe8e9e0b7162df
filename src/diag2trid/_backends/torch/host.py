"""The compiled loops on CPU tensors, through NumPy views of their memory."""

from collections.abc import Sequence
from typing import Any

import torch

from ..._types import Arrays
from .. import compiled
from . import modes


def call(loop: str, tensors: Sequence[torch.Tensor], *args: Any) -> Arrays | None:
    """Run a compiled loop, unseen by autograd. None if that cannot be done."""
    if modes.tracing() or modes.transforms() or not all(map(modes.in_memory, tensors)):
        return None
    views = [x.numpy(force=True) for x in tensors]
    loops = compiled.load(views[0].dtype)
    results = loops and getattr(loops, loop)(*views, *args, limit=torch.get_num_threads())
    return tuple(map(torch.from_numpy, results)) if results else None
