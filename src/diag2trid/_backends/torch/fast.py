"""PyTorch with its fast paths: the compiled loops, and the adjoint in reverse mode."""

import torch

from ..._types import Array, Arrays
from . import host, modes
from .autograd import Chase
from .plain import PLAIN, PlainBackend


class FastBackend(PlainBackend):
    """Falls back on the plain code wherever a derivative could be lost."""

    def chase(self, nodes: Array, amplitudes: Array, rescales: Array, size: int) -> Arrays:
        if not modes.only("Vmap", "Grad"):
            return super().chase(nodes, amplitudes, rescales, size)
        rows: Arrays = Chase.apply(nodes, amplitudes, rescales, size)
        return rows

    def chase_with_vectors(self, nodes: Array, amplitudes: Array, rescales: Array) -> Arrays:
        measure = nodes, amplitudes, rescales
        rows = None if _recorded(*measure) else host.call("chase_with_vectors", measure)
        return rows or super().chase_with_vectors(*measure)

    def shortcut(self, eigenvalues: Array, size: int) -> Arrays | None:
        return (
            None if _recorded(eigenvalues) else host.call("equal_weights", [eigenvalues], size)
        )


def _recorded(*tensors: torch.Tensor) -> bool:
    return torch.is_grad_enabled() and any(x.requires_grad for x in tensors)


FAST = FastBackend(PLAIN.xp)
