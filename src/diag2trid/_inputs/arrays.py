"""Types: arguments become floating arrays of one library, device and type."""

import numbers
from decimal import Decimal
from typing import Any

import numpy as np

from .._backends import NUMPY, Backend, backend_of
from .._types import Array
from .options import require_nonempty

_NATIVE = (np.dtype(np.float64), np.dtype(np.float32))


class Arguments:
    """The array arguments of one call, by name.

    Their shapes can be checked before `floating` allocates anything for them.
    """

    def __init__(self, **given: Any) -> None:
        self.arrays: dict[str, Array] = given
        self.leaders: list[str] = []  # those that came as arrays; the others follow them
        self.backend: Backend = NUMPY
        for name, x in given.items():
            if backend := backend_of(x):
                self._follow(name, backend)
        xp = self.backend.xp
        for name, x in list(given.items()):
            if name in self.leaders and self.backend is not NUMPY:
                _require_real(name, xp, x.dtype)
            elif self.backend.compiling():
                self.arrays[name] = xp.asarray(x, dtype=xp.float64, device="cpu")
            else:
                self.arrays[name] = _on_host(name, x)

    def _follow(self, name: str, backend: Backend) -> None:
        if self.leaders:
            first = self.leaders[0]
            if backend.xp is not self.backend.xp:
                raise TypeError(
                    f"{first} is an array of {_library(self.backend)} and {name} one of "
                    f"{_library(backend)}. Convert them to one library."
                )
            here, there = (backend.device(self.arrays[key]) for key in (first, name))
            if here != there:
                raise ValueError(
                    f"{first} is on {here} and {name} on {there}. Move them to one device."
                )
        self.backend = backend
        self.leaders.append(name)

    def length(self, name: str) -> int:
        """The length of an argument's last axis."""
        shape = self.arrays[name].shape
        if not shape:
            raise ValueError(f"{name} is a scalar. Pass an array with at least one axis.")
        if self.backend is not NUMPY and any(k is None or k != k for k in shape):
            raise ValueError(f"{name} has the unknown shape {shape}. Compute its sizes first.")
        length: int = shape[-1]
        return length

    def common_shape(self, batch_only: bool = False) -> tuple[int, ...]:
        """The shape, or the shape without the last axis, that the arguments broadcast to."""
        shapes = [tuple(x.shape[:-1] if batch_only else x.shape) for x in self.arrays.values()]
        if len(shapes) == 1:
            return shapes[0]
        try:
            return self.backend.broadcast_shapes(*shapes)
        except ValueError:
            both = " and ".join(
                f"{k} of shape {tuple(x.shape)}" for k, x in self.arrays.items()
            )
            axes = "The axes before the last" if batch_only else "Their axes"
            raise ValueError(
                f"{both} do not broadcast. {axes} must be equal in length, or of length 1."
            ) from None

    def floating(self, *shapes: tuple[int, ...]) -> list[Array]:
        """The arguments in the type that the result will have, broadcast to these shapes."""
        backend, xp = self.backend, self.backend.xp
        deciding = [self.arrays[name] for name in self.leaders or self.arrays]
        types = [_working_type(backend, x) for x in deciding]
        dtype = types[0] if types[0] == types[-1] else xp.result_type(*types)
        arrays = []
        for (name, x), shape in zip(self.arrays.items(), shapes, strict=True):
            if name not in self.leaders:
                x = xp.asarray(x, dtype=dtype, device=backend.device(deciding[0]))
            elif x.dtype != dtype:
                x = xp.astype(x, dtype)  # not asarray, which may cut a tensor from its graph
            arrays.append(x if x.shape == shape else xp.broadcast_to(x, shape))
        return arrays


def _library(backend: Backend) -> str:
    return str(backend.xp.__name__).removeprefix("array_api_compat.").partition(".")[0]


def _working_type(backend: Backend, x: Array) -> Any:
    xp, dtype = backend.xp, x.dtype
    if dtype == xp.float64 or dtype == xp.float32:
        return dtype
    if xp.isdtype(dtype, "integral"):
        dtype = backend.default_float(x)
    return xp.float32 if xp.finfo(dtype).bits < 32 else dtype


def _require_real(name: str, xp: Any, dtype: Any) -> None:
    if xp.isdtype(dtype, ("real floating", "integral")):
        return
    if xp.isdtype(dtype, "complex floating"):
        raise TypeError(
            f"{name} is complex ({dtype}). If the imaginary parts are rounding errors, pass "
            "its .real; the eigenvalues of a symmetric matrix come out real from eigvalsh."
        )
    kind = "boolean" if xp.isdtype(dtype, "bool") else f"of type {dtype}"
    raise TypeError(f"{name} is {kind}. Pass real numbers.")


def _on_host(name: str, x: Any) -> Array:
    """A list, a Series, a NumPy array or the like, as a plain NumPy array of real numbers."""
    if type(x) is np.ndarray and x.dtype in _NATIVE:
        return x
    _require_plain(name, x)
    try:
        array = np.arange(x.start, x.stop, x.step) if isinstance(x, range) else np.asarray(x)
    except ValueError as error:
        raise ValueError(
            f"{name} is ragged. Pad the rows to one length, with zero weights and size= if "
            "they are eigenvalues."
        ) from error
    if array.dtype.kind in "SUT":
        raise TypeError(f"{name} is text. Pass real numbers.")
    if array.dtype.kind == "O":
        return _from_objects(name, array)
    if array.dtype.name == "bfloat16":
        return array.astype(np.float32)
    _require_real(name, np, array.dtype)
    return array.astype(array.dtype.newbyteorder("="), copy=False)


def _require_plain(name: str, x: Any) -> None:
    """Refuse what NumPy would convert with a loss: of a mask, a device or a gradient."""
    if isinstance(x, list | tuple):
        if not set(map(type, x)) <= {float, int}:
            for item in x:
                if isinstance(item, bool | np.bool_):
                    raise TypeError(f"{name} holds the boolean {item}. Pass real numbers.")
                _require_plain(name, item)
    elif isinstance(x, np.ma.MaskedArray):
        raise TypeError(
            f"{name} is a masked array. Pass its .compressed(), or fill it and give the "
            "masked eigenvalues zero weight."
        )
    elif (backend := backend_of(x)) not in (None, NUMPY):
        raise TypeError(
            f"{name} is a sequence of {_library(backend)} arrays. Stack them into one array."
        )


def _from_objects(name: str, array: Array) -> Array:
    """Large integers, fractions and decimals, as floats."""
    for item in array.flat:
        if isinstance(item, complex):
            _require_real(name, np, np.dtype(complex))
        if isinstance(item, bool) or not isinstance(item, numbers.Real | Decimal):
            raise TypeError(f"{name} holds a {type(item).__name__}. Pass real numbers.")
    try:
        return array.astype(np.float64)
    except OverflowError:
        advice = "Pass log_weights instead" if name == "weights" else "Scale it down"
        raise ValueError(f"{name} holds a number too large for a float. {advice}.") from None


def long_and_short(**given: Any) -> tuple[Backend, int, list[Array]]:
    """Two arguments with n and n − 1 entries, in one type and over one batch; and n."""
    arguments = Arguments(**given)
    long, short = given
    n, m = arguments.length(long), arguments.length(short)
    require_nonempty(long, n)
    if m != n - 1:
        raise ValueError(f"{short} has {m} entries and {long} has {n}. It must have {n - 1}.")
    batch = arguments.common_shape(batch_only=True)
    return arguments.backend, n, arguments.floating((*batch, n), (*batch, m))
