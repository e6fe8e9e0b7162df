"""How loops run in each array library. No backend holds a formula of its own."""

import sys

import numpy as np
from array_api_compat import array_namespace, is_dask_array, is_jax_array

from .eager import Backend
from .numpy import NUMPY

__all__ = ["NUMPY", "Backend", "backend_of"]


def backend_of(x: object) -> Backend | None:
    """The backend for an array, or None for anything else. Imports only what is in use."""
    # PyTorch comes first, and without array-api-compat's caches, for torch.compile's sake.
    torch = sys.modules.get("torch")
    if torch is not None and isinstance(x, torch.Tensor):
        from .torch import TORCH

        return TORCH
    if isinstance(x, np.ndarray):
        return NUMPY
    if isinstance(x, list | tuple | range | int | float | np.generic):
        return None
    if is_jax_array(x):
        from .jax import JAX

        return JAX
    if is_dask_array(x):
        from .dask import DASK

        return DASK
    try:
        return Backend(array_namespace(x))
    except TypeError:
        return None
