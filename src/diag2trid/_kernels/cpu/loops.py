"""Which compiled function runs each loop, and how much work that is."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._algorithms.core.loops import Adjoint, Chase, ChaseWithVectors, Fold, Loop, Sort
from ..._algorithms.to_matrix.reduction import Reduce
from ..._algorithms.to_matrix.two_spectra import PRODUCT
from ..._algorithms.to_spectrum.clusters import PULL
from ..._algorithms.to_spectrum.sturm import COUNT, Search
from ..._algorithms.to_spectrum.twisted import HALF, TWIST
from . import chase, chase_adjoint, fold, reduce, search, sort
from .jit import c_function
from .job import OUT_OF_MEMORY, STOP, at, raise_to

# Compiled XLA programs refer to a kernel by its place here, so new ones go at the end.
_BODIES: dict[object, Any] = {
    Sort: sort.sort_batch,
    Reduce: reduce.reduce_batch,
    Chase: chase.chase,
    (Adjoint, Chase): chase_adjoint.chase_adjoint,
    ChaseWithVectors: chase.chase_with_vectors,
    Search: search.search,
    **{
        recurrence: fold.forward(recurrence)
        for recurrence in (COUNT, TWIST, HALF, PRODUCT, PULL)
    },
    **{(Adjoint, recurrence): fold.backward(recurrence) for recurrence in (HALF, PRODUCT)},
}
FAMILIES: list[object] = list(_BODIES)


def compiled(loop: Loop, dtype: str) -> Any:
    """The C function that takes the address of a job of this loop."""
    return _compile(_BODIES[loop.family()], getattr(np, dtype))


@functools.cache
def _compile(body: Any, dtype: Any) -> Any:
    def kernel(address: int) -> int:
        job = at(address)
        try:
            body(job, dtype)
        except Exception:  # allocation is all that can fail
            raise_to(job, STOP, OUT_OF_MEMORY)
        return 0

    return c_function(f"{body.__name__}_{dtype.__name__}", kernel)


def option(loop: Loop) -> int:
    """What a kernel cannot tell from the shapes of its arrays."""
    return loop.kind if type(loop) is Reduce else 0


def pieces(loop: Loop, lengths: Sequence[int]) -> int:
    """How many threads can share one problem of this loop."""
    if type(loop) is Chase:
        return loop.size // 512 if loop.size >= chase.PIPELINE_SIZE else 1
    return -(-lengths[-1] // fold.WIDTH) if isinstance(loop, Fold | Search) else 1


def steps(loop: Loop, lengths: Sequence[int]) -> int:
    """About how many steps of the chase take as long as one problem of this loop."""
    n = lengths[0]
    if isinstance(loop, Reduce | Chase) and not getattr(loop, "vectors", False):
        return (n - loop.size // 2) * loop.size + 8 * n
    match loop:
        case Reduce() | ChaseWithVectors():
            return n * n * (4 + n // 8)
        case Adjoint(inner):
            return 4 * steps(inner, lengths)
        case Fold():
            return n * max(lengths[-1], 8)
        case Search():
            return 10 * n * (n + 16)
    return n * n.bit_length()
