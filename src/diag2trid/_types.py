"""The vocabulary that the layers share."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple, Protocol, TypeAlias, TypeVar

Array: TypeAlias = Any
Arrays: TypeAlias = tuple[Array, ...]
Namespace: TypeAlias = Any
Shape: TypeAlias = tuple[int, ...]
Method: TypeAlias = Literal["givens", "householder", "naive"]


class OnDevice(Protocol):
    """What tells an array from a list, for a type checker."""

    @property
    def shape(self) -> Any: ...

    @property
    def device(self) -> Any: ...


ArrayT = TypeVar("ArrayT", bound=OnDevice)


class Options(NamedTuple):
    """All that a task is told besides its arrays. Compilers treat it as a constant."""

    size: int
    method: str = "givens"
    logarithmic: bool = False  # the weights are logarithms
    vectors: bool = False  # eigenvectors are wanted too
    check: bool = False
    origin: Shape = ()  # where this part starts in the caller's batch, for messages


class Task(NamedTuple):
    """The work behind a public function, in a form that a backend can defer."""

    name: str
    compute: Callable[..., Arrays]  # (backend, options, *arrays), with one batch shape
    shapes: Callable[[Options], list[Shape]]  # of the results, without the batch axes
