"""What PyTorch is doing around a call, which decides what a fast path may hide from it.

PyTorch has no public way to ask most of this, so its private names are gathered here.
"""

import torch
from torch._C import _functorch


@torch.compiler.assume_constant_result
def transforms() -> tuple[str, ...]:
    """The kinds of transform in force: "Vmap", "Grad", "Jvp" or "Functionalize"."""
    kinds = tuple(layer.key().name for layer in _functorch.get_interpreter_stack() or ())
    return (*kinds, "Jvp") if torch.autograd.forward_ad._current_level >= 0 else kinds


def only(*kinds: str) -> bool:
    """Whether no transform of any other kind is in force."""
    return all(kind in kinds for kind in transforms())


def tracing() -> bool:
    """Whether operations are being recorded, so that work done in NumPy would be lost."""
    if torch.compiler.is_compiling() or torch._C._is_tracing():
        return True
    keys = torch._C._TorchDispatchModeKey
    return any(torch._C._get_dispatch_mode(key) is not None for key in (keys.PROXY, keys.FAKE))


def batched_gradient(x: torch.Tensor) -> bool:
    """Whether this is a cotangent of ``is_grads_batched=True``, an older kind of vmap."""
    return _functorch.is_legacy_batchedtensor(x)


def in_memory(x: torch.Tensor) -> bool:
    """Whether this is an ordinary CPU tensor, which NumPy can view."""
    return (
        type(x) in (torch.Tensor, torch.nn.Parameter)
        and x.is_cpu
        and not _functorch.is_functorch_wrapped_tensor(x)
    )
