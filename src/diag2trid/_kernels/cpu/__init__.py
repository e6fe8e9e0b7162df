"""The loops compiled by Numba, on NumPy arrays: SIMD across spectra or rows, and threads."""

import functools
from typing import Any

import numba

from ..._algorithms.core.loops import Loop


def prepare(loop: Loop, dtype: str, device: str) -> Any:
    """``run(loop, arrays, most_threads)``, for any loop."""
    if numba.config.DISABLE_JIT:
        return None
    from . import loops, threads

    return functools.partial(threads.run, loops.compiled(loop, dtype))
