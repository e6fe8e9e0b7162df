"""The array arguments of a call become floating arrays of one library, device and type."""

import functools
import warnings
from typing import Any

import numpy as np

from .._algorithms.core.protocol import BadValuesError
from .._algorithms.problems import Problem
from .._backends import NUMPY, Library, jit_tracing, library_of
from .._types import Array, Arrays, Shape
from .host import on_host, require_one_unit, require_real, require_unmasked
from .options import require_nonempty
from .values import doubt_about, explain

_OWN_SCALE = ("weights", "log_weights", "moments")  # the others are all like eigenvalues
_NARROW_TYPES = ("bfloat16", "float16", "float32")  # by ascending precision


class Arguments:
    """The array arguments of one call, by name.

    Their shapes can be checked before `solve` allocates anything for them.
    """

    def __init__(self, **given: Any) -> None:
        self.given = given
        self.arrays: dict[str, Array] = dict(given)
        self.library: Library = NUMPY
        self.foreign: list[str] = []  # arrays that are not NumPy's; all else follows them
        self.typed: list[str] = []  # those whose floating type counts
        for name, x in given.items():
            if (library := library_of(x)) is NUMPY:
                self.typed.append(name)
            elif library:
                self._follow(name, library)
        if self.foreign:
            strong = [name for name in self.foreign if not self.library.is_weak(given[name])]
            self.typed = strong or self.typed or self.foreign

        xp = self.library.xp
        compiling = self.library.compiling()
        for name, x in given.items():
            if name in self.foreign:
                require_real(name, xp, x.dtype)
                if self.library.defer:
                    require_unmasked(name, x)
            elif compiling:
                self.arrays[name] = xp.asarray(x, dtype=xp.float64, device="cpu")
            else:
                self.arrays[name] = on_host(name, x)
        if not compiling and any(type(x) is not np.ndarray for x in given.values()):
            require_one_unit({k: x for k, x in given.items() if k not in _OWN_SCALE})

    def _follow(self, name: str, library: Library) -> None:
        if self.foreign:
            first = self.foreign[0]
            if library.name != self.library.name:
                raise TypeError(
                    f"{first} is an array of {self.library.name} and {name} one of "
                    f"{library.name}. Convert them to one library."
                )
            here, there = (library.xp.device_of(self.arrays[key]) for key in (first, name))
            if here != there:
                raise ValueError(
                    f"{first} is on {here} and {name} on {there}. Move them to one device."
                )
        self.library = library
        self.foreign.append(name)

    def length(self, name: str, may_be_symbolic: bool = False) -> int:
        """The length of an argument's last axis."""
        shape = self.arrays[name].shape
        if not shape:
            raise ValueError(f"{name} is a scalar. Pass an array with at least one axis.")
        if self.foreign and any(k is None or isinstance(k, float) for k in shape):
            raise ValueError(f"{name} has the unknown shape {shape}. Compute its sizes first.")
        length: int = shape[-1]
        if self.library.is_symbolic(length) and not may_be_symbolic:
            raise ValueError(
                f"{name} has the symbolic length {length} along its last axis. Only the batch "
                "axes may be symbolic: export the function once for each order."
            )
        return length

    def order(self, long: str, short: str | None = None, may_be_symbolic: bool = False) -> int:
        """The length n of an argument that must not be empty. ``short`` must have n − 1."""
        n = self.length(long, may_be_symbolic)
        require_nonempty(long, n)
        if short and (m := self.length(short, may_be_symbolic)) != n - 1:
            raise ValueError(
                f"{short} has {m} entries and {long} has {n}. It must have {n - 1}."
            )
        return n

    def common_shape(self, batch_only: bool = False) -> Shape:
        """The shape, or the shape without the last axis, that the arguments broadcast to."""
        shapes = [tuple(x.shape[:-1] if batch_only else x.shape) for x in self.arrays.values()]
        if len(shapes) == 1 or (len(shapes) == 2 and shapes[0] == shapes[1]):
            return shapes[0]
        try:
            return self.library.broadcast_shapes(*shapes)
        except ValueError:
            both = " and ".join(
                f"{k} of shape {tuple(x.shape)}" for k, x in self.arrays.items()
            )
            axes = "The axes before the last" if batch_only else "Their axes"
            raise ValueError(
                f"{both} do not broadcast. {axes} must be equal in length, or of length 1."
            ) from None

    def dtype(self) -> Any:
        """The floating type of the result."""
        types = [self._working_type(name) for name in self.typed or self.arrays]
        return types[0] if len(types) == 1 else self.library.xp.result_type(*types)

    def _working_type(self, name: str) -> Any:
        xp = self.library.xp
        x = self.arrays[name]
        if x.dtype == xp.float64 and not self.foreign:
            return x.dtype
        # A NumPy array counts beside nothing but weak ones, and then as their library sees it.
        dtype = xp.result_type(x) if self.foreign and name not in self.foreign else x.dtype
        if dtype != xp.float32 and xp.isdtype(dtype, "integral"):
            dtype = self.library.default_float(x)
        if isinstance(dtype, np.dtype):
            dtype = dtype if dtype.isnative else dtype.newbyteorder("=")
        return xp.float32 if xp.finfo(dtype).bits < 32 else dtype

    def warn_above(
        self, order: int, single: int, double: int, message: str, depth: int
    ) -> None:
        """Warn the caller of a public function if an unstable method's order is too high."""
        limit = single if self.dtype() == self.library.xp.float32 else double
        if order > limit and not self.library.compiling():
            warnings.warn(message, RuntimeWarning, stacklevel=depth)

    def solve(
        self,
        problem: Problem,
        check: object,
        shape: Shape | None = None,
        *,
        origin: Shape = (),
        coarsest: str | None = None,
    ) -> Arrays:
        """The results, with the arguments broadcast to ``shape``, or else over one batch.

        The last two are for messages about a chunk: its place, and `_coarsest` of the whole.
        """
        library = self.library
        xp = self.library.xp
        dtype = self.dtype()
        batch = shape[:-1] if shape else self.common_shape(batch_only=True)
        arrays = []
        for name, x in self.arrays.items():
            if self.foreign and name not in self.foreign:
                x = library.from_host(x, dtype, self.arrays[self.foreign[0]])
            elif x.dtype != dtype or library.is_weak(x):
                x = xp.astype(x, dtype)  # not asarray, which may cut a tensor from its graph
            target = shape or (*batch, x.shape[-1])
            # A recorded program may meet other shapes, and must broadcast or refuse them.
            fits = x.shape == target and not (self.foreign and jit_tracing())
            arrays.append(x if fits else xp.broadcast_to(x, target))

        if library.defer:
            names = tuple(self.arrays)
            chunk = functools.partial(
                _solve_chunk, problem, bool(check), names, self._coarsest()
            )
            return library.defer(chunk, problem.shapes(), *arrays)
        try:
            return library.solve(problem, bool(check), *arrays)
        except BadValuesError as error:
            valid, *readable = map(library.readable, (*error.args, *arrays))
        if doubt := doubt_about(problem, valid, origin):
            warnings.warn(doubt, RuntimeWarning, stacklevel=4)
            return library.solve(problem, False, *arrays)
        named = dict(zip(self.arrays, readable, strict=True))
        raise ValueError(explain(problem, valid, named, origin, coarsest or self._coarsest()))

    def _coarsest(self) -> str | None:
        """The narrowest type below float64 that the eigenvalues or their like have had."""
        types = [getattr(x, "dtype", "") for k, x in self.given.items() if k not in _OWN_SCALE]
        names = {str(dtype).rpartition(".")[2].strip("'>") for dtype in (*types, self.dtype())}
        return next((name for name in _NARROW_TYPES if name in names), None)


def _solve_chunk(
    problem: Problem,
    check: bool,
    names: tuple[str, ...],
    coarsest: str | None,
    origin: Shape,
    *chunks: Array,
) -> Arrays:
    """A chunk may be of any library, masked or byte-swapped, so it is converted afresh."""
    arguments = Arguments(**dict(zip(names, chunks, strict=True)))
    return arguments.solve(problem, check, origin=origin, coarsest=coarsest)
