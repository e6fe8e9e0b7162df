"""Triton's operations, for each field of a row, a carry or a state."""

# ruff: noqa: RUF005
# Triton cannot unpack into a tuple, nor read an annotation on a name that is bound again.

from __future__ import annotations

import triton
import triton.language as tl

from .annotations import Array, Arrays


@triton.jit
def load(place: Array, stride: Array, COUNT: tl.constexpr, mask: Array) -> Arrays:
    """So many fields, ``stride`` apart. They are 1 where the mask fails."""
    values = ()  # type: Arrays
    for field in tl.static_range(COUNT):
        values = values + (tl.load(place + field * stride, mask, 1.0),)
    return values


@triton.jit
def store(place: Array, stride: Array, values: Arrays, mask: Array) -> None:
    for field in tl.static_range(len(values)):
        tl.store(place + field * stride, values[field], mask)


@triton.jit
def load_each(arrays: Arrays, offsets: Array, mask: Array) -> Arrays:
    """A field from each of several arrays."""
    values = ()  # type: Arrays
    for field in tl.static_range(len(arrays)):
        values = values + (tl.load(arrays[field] + offsets, mask, 1.0),)
    return values


@triton.jit
def where(condition: Array, x: Arrays, y: Arrays) -> Arrays:
    values = ()  # type: Arrays
    for field in tl.static_range(len(x)):
        values = values + (tl.where(condition, x[field], y[field]),)
    return values


@triton.jit
def gather(x: Arrays, places: Array) -> Arrays:
    """Each field from these places along the second axis."""
    values = ()  # type: Arrays
    for field in tl.static_range(len(x)):
        values = values + (tl.gather(x[field], places, 1),)
    return values


@triton.jit
def zeros_like(x: Arrays) -> Arrays:
    values = ()  # type: Arrays
    for field in tl.static_range(len(x)):
        values = values + (tl.zeros_like(x[field]),)
    return values
