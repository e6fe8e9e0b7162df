"""Type aliases that all layers share."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal, Protocol, TypeAlias

Array: TypeAlias = Any
Arrays: TypeAlias = tuple[Array, ...]
Shape: TypeAlias = tuple[int, ...]
Method: TypeAlias = Literal["givens", "householder", "naive", "precise"]


class OnDevice(Protocol):
    """What tells an array from a list, for a type checker."""

    @property
    def shape(self) -> Any: ...

    @property
    def device(self) -> Any: ...


class Labelled(Protocol):
    """A pandas Series, or the like."""

    def to_numpy(self) -> Any: ...


class Lazy(Protocol):
    """A Dask array."""

    def __dask_graph__(self) -> Any: ...


# What else may stand for an array. No `OnDevice` may match it, or its type would be lost.
Numbers: TypeAlias = Sequence[Any] | Labelled | Lazy

if TYPE_CHECKING:  # with a default, one signature serves for arrays and for lists
    from typing_extensions import TypeVar

    ArrayT = TypeVar("ArrayT", bound=OnDevice, default=Any)
else:
    from typing import TypeVar

    ArrayT = TypeVar("ArrayT", bound=OnDevice)
