"""A stand-in for a GPU's driver. All else of a launch is Triton's own."""

from types import SimpleNamespace

import torch
import triton
from triton.backends.compiler import GPUTarget

from diag2trid._kernels.gpu import on_torch

TARGETS = {
    "sm_80": GPUTarget("cuda", 80, 32),
    "sm_90": GPUTarget("cuda", 90, 32),
    "gfx942": GPUTarget("hip", "gfx942", 64),
}


def install(monkeypatch, name):
    """Pretend to have this GPU. Returns a list that gathers each kernel as it is launched."""
    target, launched, run = TARGETS[name], [], triton.JITFunction.run
    utils = SimpleNamespace(
        get_device_properties=lambda _: {"max_shared_mem": 2**16},
        load_binary=lambda *_: (name, name, 0, 0, 1024),
        unload_module=lambda _: None,
    )
    driver = SimpleNamespace(
        get_current_device=lambda: name,
        get_current_stream=lambda _=None: 0,
        get_current_target=lambda: target,
        launcher_cls=lambda *_: lambda *_: None,
        utils=utils,
    )
    triton.runtime.driver.set_active(driver)
    monkeypatch.setattr(
        triton.JITFunction, "run", lambda *x, **k: launched.append(run(*x, **k))
    )
    monkeypatch.setattr(on_torch, "warp_size", lambda _: target.warp_size)
    monkeypatch.setattr(torch.version, "hip", "7.0" if target.backend == "hip" else None)
    return launched
