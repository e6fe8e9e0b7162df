"""NumPy: kernels wherever there are any, and values that cost nothing to read."""

from collections.abc import Callable

import numpy as np

from .. import _kernels
from .._algorithms.core.loops import Loop, Sort
from .._algorithms.core.protocol import BadValuesError
from .._algorithms.plain import EagerBackend
from .._algorithms.to_matrix.reduction import SHORT
from .._kernels.ufuncs.namespace import NUMPY as NAMESPACE
from .._types import Array, Arrays
from .library import Library

_NAMES = {"f": "float32", "d": "float64", "g": "longdouble"}


class NumPyBackend(EagerBackend):
    """The backend for NumPy arrays."""

    def kernel(self, loop: Loop, *arrays: Array) -> Callable[..., Arrays] | None:
        if type(loop) is Sort and arrays[0].shape[-1] > SHORT:
            return None  # NumPy's own sort is SIMD along a spectrum
        found = _kernels.find("numpy", "cpu", _NAMES[arrays[0].dtype.char], loop)
        return found and (lambda *arrays: found[1](loop, arrays, None))

    def implicit(self, refine: Callable[..., Array], root: Array, *arrays: Array) -> Array:
        return root

    def require(self, valid: Array) -> None:
        if self.check and not self.certain(valid):
            raise BadValuesError(valid)

    def certain(self, flags: Array, wait: bool = False) -> bool:
        return bool(np.count_nonzero(flags) == flags.size)


NUMPY = Library(NAMESPACE, NumPyBackend)
