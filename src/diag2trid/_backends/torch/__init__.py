"""PyTorch: the fastest of three routes that the transforms in force can see through."""

from ..._types import Array, Arrays, Options, Task
from . import modes
from .fast import FAST
from .plain import PLAIN, PlainBackend


class TorchBackend(PlainBackend):
    """The backend for tensors."""

    def run(self, task: Task, options: Options, *arrays: Array) -> Arrays:
        if not modes.tracing():
            return FAST.run(task, options, *arrays)
        if not modes.only("Vmap"):
            return PLAIN.run(task, options, *arrays)
        from .operator import run

        size, method, logarithmic, vectors, *_ = options
        return tuple(run(list(arrays), task.name, size, method, logarithmic, vectors))


TORCH = TorchBackend(PLAIN.xp)
