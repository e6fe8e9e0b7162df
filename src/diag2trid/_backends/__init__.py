"""How each array library runs loops and whole problems. No backend holds a formula."""

import sys

import numpy as np
from array_api_compat import array_namespace, is_dask_array, is_jax_array

from .. import _kernels
from .._algorithms.core.namespace import Extended
from .library import Library
from .numpy import NUMPY

__all__ = ["NUMPY", "Library", "library_of"]

STANDARD = "2024.12"


def library_of(x: object) -> Library | None:
    """The library of an array, or None for anything else. Imports only what is in use."""
    # For torch.compile's sake, PyTorch comes first and without array-api-compat's caches.
    torch = sys.modules.get("torch")
    if torch is not None and isinstance(x, torch.Tensor):
        from .torch import TORCH

        return TORCH
    if isinstance(x, np.ndarray):
        return NUMPY
    if isinstance(x, (list, tuple, range, int, float, np.generic)):
        return None
    if is_jax_array(x):
        from .jax import JAX

        return JAX
    if is_dask_array(x):
        from .dask import DASK

        return DASK
    try:
        standard = array_namespace(x)
    except TypeError:
        return None
    if standard.__name__.removeprefix("array_api_compat.") == "numpy":
        return None  # a wrapper, which NumPy converts
    if getattr(standard, "__array_api_version__", "") < STANDARD:
        raise TypeError(
            f"{standard.__name__} does not implement the array API of {STANDARD} or later, "
            "which diag2trid needs. Convert its arrays to NumPy, JAX or PyTorch."
        )
    _kernels.mode()  # none serves this library, but a misspelt choice is an error anywhere
    return Library(Extended(standard))
