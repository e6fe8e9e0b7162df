"""Type aliases for kernels. Triton looks annotations up, and accepts only constants there."""

from typing import TYPE_CHECKING

import triton.language as tl

if TYPE_CHECKING:
    from ..._types import Array, Arrays
else:
    Array = Arrays = tl.constexpr(None)

__all__ = ["Array", "Arrays"]
