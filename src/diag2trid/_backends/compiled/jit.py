"""How functions are compiled and cached, and the formulas made callable from them."""

import contextlib
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.extending import overload, register_jitable

from ..._algorithms import givens, scaling
from ..._types import Array

# Division must not test for zero, or no loop is vectorised. There is no fast-math.
inner = register_jitable(error_model="numpy", forceinline=True)

# For loops that allocate nothing: counting references would cost more than a short tick.
hot = register_jitable(error_model="numpy", _nrt=False)

for formula in (
    givens.start,
    givens.step,
    givens.step_adjoint,
    givens.settle,
    givens.rotate,
    scaling.frame,
    scaling.to_frame,
    scaling.diagonal_from_frame,
    scaling.positive,
):
    inner(formula)


def limits_of(x: Array) -> scaling.Limits:
    """The limits for the type of ``x``, as scalars. Constants in compiled code."""
    return scaling.Limits(*map(x.dtype.type, scaling.limits_of(np, x)))


@overload(limits_of, jit_options={"forceinline": True})
def _constant_limits(x):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
    # Numba compares this signature with the lambda's, annotations included.
    limits = limits_of(np.empty(0, str(x.dtype)))
    return lambda x: limits


def _fingerprint() -> int:
    """A checksum of all the source that goes into a kernel."""
    files = [*Path(__file__).parent.glob("*.py"), Path(givens.__file__), Path(scaling.__file__)]
    return zlib.crc32(b"".join(file.read_bytes() for file in sorted(files)))


def kernel(function: Callable[..., None]) -> Any:
    """Compile on first call, to run without the GIL, and cache on disk if that can be done."""
    # Numba watches only the kernel's own file. It names its cache after the function.
    with contextlib.suppress(OSError, RuntimeError):  # no source, or nowhere to write
        function.__qualname__ += f"_{_fingerprint():08x}"
        return numba.njit(function, nogil=True, error_model="numpy", cache=True)
    return numba.njit(function, nogil=True, error_model="numpy")
