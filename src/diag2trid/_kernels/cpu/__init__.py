"""The loops compiled by Numba, on NumPy arrays: SIMD across spectra or rows, and threads."""

import functools
from typing import Any

import numba

from ..._algorithms.core.loops import Loop
from ..interface import UnfitError


def prepare(loop: Loop, dtype: str, device: str) -> Any:
    """``run(loop, arrays, most_threads)``, for any loop."""
    if numba.config.DISABLE_JIT:
        raise UnfitError("NUMBA_DISABLE_JIT is set")
    from . import loops, threads

    program = loops.compiled(loop, dtype)
    return program and functools.partial(threads.run, program)
