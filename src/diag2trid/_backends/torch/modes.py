"""What PyTorch is doing around a call, which decides what a kernel may hide from it.

PyTorch has no public way to ask most of this, so all its private names are gathered here.
Where one is missing, the answer is the one that leads to the plain code.
"""

import contextlib
from collections.abc import Iterator
from typing import Any

import torch

UNKNOWN = ("Unknown",)
_PLAIN_TYPES = torch.Tensor, torch.nn.Parameter


@torch.compiler.assume_constant_result
def transforms() -> tuple[str, ...]:
    """The kinds of transform in force: "Vmap", "Grad", "Jvp" or "Functionalize"."""
    try:
        _recorders()
        layers = torch._C._functorch.get_interpreter_stack() or ()
        kinds = tuple(layer.key().name for layer in layers)
        return (*kinds, "Jvp") if torch.autograd.forward_ad._current_level >= 0 else kinds
    except AttributeError:
        return UNKNOWN


def only(*kinds: str) -> bool:
    """Whether no transform of any other kind is in force."""
    return all(kind in kinds for kind in transforms())


def tracing() -> bool:
    """Whether operations are being recorded, so that the work of a kernel would be lost."""
    if torch.compiler.is_compiling():
        return True
    try:
        return _recorders()
    except AttributeError:  # `transforms` then knows nothing either
        return False


def _recorders() -> bool:
    keys = torch._C._TorchDispatchModeKey
    modes = [torch._C._get_dispatch_mode(key) for key in (keys.PROXY, keys.FAKE)]
    return torch._C._is_tracing() or modes != [None, None]


def batched_gradient(x: torch.Tensor) -> bool:
    """Whether this may be a cotangent of ``is_grads_batched=True``, an older kind of vmap."""
    try:
        return bool(torch._C._functorch.is_legacy_batchedtensor(x))
    except AttributeError:
        return True


def wrapped(x: torch.Tensor) -> bool:
    """Whether this may belong to a transform of `torch.func`, even one that has ended."""
    try:
        return bool(torch._C._functorch.is_functorch_wrapped_tensor(x))
    except AttributeError:
        return True


def needs_no_gradient(x: torch.Tensor) -> bool:
    """Whether reverse mode is known not to follow this tensor.

    ``requires_grad`` speaks only of the outermost wrapper: that of `vmap` says False, whatever
    is inside. So every layer is asked, and a tensor that cannot be seen through may need one.
    """
    try:
        while not x.requires_grad and wrapped(x):
            x = torch._C._functorch.get_unwrapped(x)
    except (AttributeError, RuntimeError):
        return False
    return not x.requires_grad and type(x) in _PLAIN_TYPES


def ordinary(x: torch.Tensor) -> bool:
    """Whether this is just memory on a device, which a kernel can read."""
    return type(x) in _PLAIN_TYPES and not x.is_meta and not wrapped(x)


def without_autocast(x: torch.Tensor) -> contextlib.AbstractContextManager[Any]:
    """A context in which operations on this tensor's device keep their types."""
    kind = x.device.type
    casting = torch.amp.is_autocast_available(kind) and torch.is_autocast_enabled(kind)
    return torch.autocast(kind, enabled=False) if casting else contextlib.nullcontext()


def below_autograd() -> Any:
    """What makes a context in which an operator skips its own autograd, or None."""
    return getattr(torch._C, "_AutoDispatchBelowAutograd", None)


@contextlib.contextmanager
def above_autograd() -> Iterator[bool]:
    """Switch autograd on again inside an operator. Gives whether that could be done."""
    with contextlib.ExitStack() as stack:
        try:
            keys = torch._C.DispatchKey
            for key in keys.AutogradFunctionality, keys.ADInplaceOrView:
                stack.enter_context(torch._C._SetExcludeDispatchKeyGuard(key, False))
            done = True
        except AttributeError:
            done = False
        yield done
