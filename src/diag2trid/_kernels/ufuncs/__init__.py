"""The loops for NumPy without a compiler: few allocations, and arrays that fit the cache.

Threads would only queue for the GIL, so there are none.
"""

import math
from typing import Any

import numpy as np

from ..._algorithms.core.loops import Chase, ChaseWithVectors, Fold, Loop, Sort
from ..._algorithms.plain import EagerBackend
from ..._algorithms.to_spectrum.sturm import Search
from ..._types import Arrays
from . import chase, rows
from .namespace import NUMPY

_LOOPS: dict[type, Any] = {
    Sort: lambda _, *keys: (NUMPY.lexsort(*keys),),
    Chase: chase.chase,
    ChaseWithVectors: EagerBackend(NUMPY).plain,  # to the bits of the line above
    Fold: rows.fold,
    Search: rows.search,
}


def prepare(loop: Loop, dtype: str, device: str) -> Any:
    """``run(loop, arrays, most_threads)``, for the loops above."""
    return _run if type(loop) in _LOOPS else None


def _run(loop: Loop, arrays: Arrays, most_threads: int | None) -> Arrays:
    batch = arrays[0].shape[:-1]
    with np.errstate(all="ignore"):
        flat = (x.reshape(math.prod(batch), x.shape[-1]) for x in arrays)
        return tuple(x.reshape(*batch, x.shape[-1]) for x in _LOOPS[type(loop)](loop, *flat))
