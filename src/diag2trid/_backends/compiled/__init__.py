"""The chase compiled by Numba, which is imported on first use and may be missing."""

import functools
from typing import Any


def load(dtype: Any) -> Any:
    """The module `loops`, or None if there are no compiled loops for this NumPy type."""
    return _loops() if dtype.char in "fd" else None


@functools.cache
def _loops() -> Any:
    try:
        import numba
    except Exception:  # a Numba that does not match NumPy or LLVM fails in many ways
        return None
    if numba.config.DISABLE_JIT:
        return None
    from . import loops

    return loops
