"""Type aliases that all layers share."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Literal, Protocol, TypeAlias

Array: TypeAlias = Any
Arrays: TypeAlias = tuple[Array, ...]
Shape: TypeAlias = tuple[int, ...]
Method: TypeAlias = Literal["givens", "householder", "naive"]


class OnDevice(Protocol):
    """What tells an array from a list, for a type checker."""

    @property
    def shape(self) -> Any: ...

    @property
    def device(self) -> Any: ...


class Convertible(Protocol):
    """Whatever NumPy can make an array of."""

    def __array__(self) -> Any: ...


Numbers: TypeAlias = Iterable[Any] | Convertible

if TYPE_CHECKING:  # with a default, one signature serves for arrays and for lists
    from typing_extensions import TypeVar

    ArrayT = TypeVar("ArrayT", bound=OnDevice, default=Any)
else:
    from typing import TypeVar

    ArrayT = TypeVar("ArrayT", bound=OnDevice)
