"""The functions of `_algorithms`, as Triton compiles them."""

from __future__ import annotations

import functools
import hashlib
import inspect
import sys
from collections.abc import Callable
from types import FunctionType
from typing import Any

import triton
import triton.language as tl

from ..._algorithms.core import scaling
from ..._algorithms.core.scaling import Limits
from ..._algorithms.to_matrix import givens
from . import namespace
from .annotations import Array


@functools.cache
def _scope(module: str) -> dict[str, Any]:
    """A module's own code objects, with other globals.

    Triton looks up callees and annotations in a function's globals. Its interpreter also
    wants ``tl`` there, and writes to them.
    """
    scope = {"__name__": module, "tl": tl}
    scope |= dict.fromkeys(
        ["Array", "Arrays", "Namespace", "Limits", "tuple"], tl.constexpr(None)
    )
    for name, function in vars(sys.modules[module]).items():
        if isinstance(function, FunctionType) and function.__module__ == module:
            scope[name] = triton.jit(FunctionType(function.__code__, scope))
    return scope


def compilable(formula: Callable[..., Any]) -> Any:
    """A formula, as a function that a kernel can call."""
    return _scope(formula.__module__)[formula.__name__]


start, step = compilable(givens.start), compilable(givens.step)
step_adjoint = compilable(givens.step_adjoint)


@functools.cache
def version(formula: Callable[..., Any]) -> str:
    """A digest of the source behind a formula, which each kernel takes as a constant.

    Triton's own cache key misses functions that are reached through an argument.
    """
    modules = sys.modules[formula.__module__], scaling, namespace
    return hashlib.sha256("".join(map(inspect.getsource, modules)).encode()).hexdigest()


@triton.jit
def typed(values: tl.constexpr, like: Array) -> Array:
    """The limits in a pointer's type. Triton takes a bare float for float32 if it fits."""
    dtype: tl.constexpr = like.dtype.element_ty
    return Limits(
        tl.full((), values[0], dtype),
        tl.full((), values[1], dtype),
        tl.full((), values[2], dtype),
        tl.full((), values[3], dtype),
        tl.full((), values[4], dtype),
        tl.full((), values[5], dtype),
        tl.full((), values[6], dtype),
        tl.full((), values[7], dtype),
        tl.full((), values[8], dtype),
        tl.full((), values[9], dtype),
    )
