"""The loops of `_algorithms.loops` for a machine, and which of them serves which array."""

import importlib
import importlib.util
import os
import sys
import threading
import warnings
from typing import Any

from .._algorithms.core.loops import Loop
from .interface import Kernel, NotYetError

MODES = ("auto", "off", "triton")

NUMBA = Kernel("Numba", ".cpu", "numba", "numpy")
XLA = Kernel("Numba, called by XLA", ".cpu.xla", "numba", "jax")
UFUNCS = Kernel("NumPy ufuncs", ".ufuncs", "numpy", "numpy", (*NUMBA.dtypes, "longdouble"))
TRITON = Kernel("Triton", ".gpu", "triton", "torch")

_CANDIDATES = {  # by library and kind of device, the fastest first; ROCm's kind is "cuda" too
    ("numpy", "cpu"): (NUMBA, UFUNCS),
    ("jax", "cpu"): (XLA,),
    ("torch", "cpu"): (NUMBA, UFUNCS),
    ("torch", "cuda"): (TRITON,),
}

_faults: dict[tuple[Kernel, str], str] = {}  # by device
_found: dict[tuple[object, ...], Any] = {}
_lock = threading.RLock()


def mode() -> str:
    """The value of ``DIAG2TRID_KERNELS``."""
    value = os.environ.get("DIAG2TRID_KERNELS") or "auto"
    if value not in MODES:
        raise ValueError(f"DIAG2TRID_KERNELS is {value!r}. Unset it, or choose one of {MODES}.")
    return value


def candidates(library: str, device: str) -> tuple[Kernel, ...]:
    """The kernels to try for a library's arrays on a device, in order."""
    if (chosen := mode()) == "off":
        return ()
    if chosen == "triton" and library == "torch":
        return (TRITON,)
    return _CANDIDATES.get((library, device.partition(":")[0]), ())


def obstacle(kernel: Kernel, device: str) -> str | None:
    """Why a kernel is known not to work, if it is. This imports nothing."""
    if kernel.needs in sys.modules:
        absent = sys.modules[kernel.needs] is None
    else:
        absent = importlib.util.find_spec(kernel.needs) is None
    return f"{kernel.needs} is not installed" if absent else _faults.get((kernel, device))


def find(library: str, device: str, dtype: str, loop: Loop) -> tuple[Kernel, Any] | None:
    """The kernel for a loop on such arrays, and its callable. None means the plain code."""
    key = mode(), library, device, dtype, loop.family()
    found = _found.get(key, False)
    if found is False:
        with _lock:
            try:
                found = _found[key] = _first(library, device, dtype, loop)
            except NotYetError:
                return None
    return found


def _first(library: str, device: str, dtype: str, loop: Loop) -> tuple[Kernel, Any] | None:
    for kernel in candidates(library, device):
        forced = kernel is TRITON and mode() == "triton"
        if dtype not in kernel.dtypes or (obstacle(kernel, device) and not forced):
            continue
        try:
            run = importlib.import_module(kernel.module, __name__).prepare(loop, dtype, device)
        except NotYetError:
            raise
        except Exception as error:  # a compiler that does not fit its system fails in many ways
            if forced:
                raise
            _retire(kernel, device, f"{type(error).__name__}: {error}".strip())
        else:
            if run:
                return kernel, run
    return None


def _retire(kernel: Kernel, device: str, cause: str) -> None:
    known = cause in _faults.values()
    _faults[kernel, device] = cause
    _found.clear()
    if not known:
        warnings.warn(
            f"diag2trid cannot use its fast loops ({kernel.title}) on {device}, and runs "
            f"slower ones instead. The cause is {cause}",
            RuntimeWarning,
            stacklevel=2,
        )


def _renew_lock() -> None:
    global _lock
    _lock = threading.RLock()


if hasattr(os, "register_at_fork"):  # its holder may be a thread that the child lacks
    os.register_at_fork(after_in_child=_renew_lock)
