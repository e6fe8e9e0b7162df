"""NumPy: kernels wherever there are any, and values that cost nothing to read."""

from collections.abc import Callable

from .. import _kernels
from .._algorithms.core.loops import Loop, Sort
from .._algorithms.core.protocol import BadValuesError
from .._algorithms.to_matrix.reduction import SHORT
from .._kernels.ufuncs import UfuncBackend
from .._kernels.ufuncs.namespace import NUMPY as NAMESPACE
from .._types import Array, Arrays
from .library import Library

_NAMES = {"f": "float32", "d": "float64", "g": "longdouble"}


class NumPyBackend(UfuncBackend):
    """The backend for NumPy arrays."""

    def kernel(self, loop: Loop, *arrays: Array) -> Callable[..., Arrays] | None:
        if type(loop) is Sort and arrays[0].shape[-1] > SHORT:
            return None  # NumPy's own sort is SIMD along a spectrum
        dtype, wait = _NAMES[arrays[0].dtype.char], not _kernels.is_small(arrays[0].shape)
        found = _kernels.find("numpy", "cpu", dtype, loop, wait)
        return found and (lambda *arrays: found[1](loop, arrays, None))

    def implicit(self, refine: Callable[..., Array], root: Array, *arrays: Array) -> Array:
        return root

    def require(self, valid: Array) -> None:
        if self.check and not self.certain(valid):
            raise BadValuesError(valid)


NUMPY = Library(NAMESPACE, NumPyBackend)
