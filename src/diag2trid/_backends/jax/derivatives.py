"""How the rolled loops meet JAX's differentiation."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jax.custom_derivatives import SymbolicZero

SHORT = 64  # steps of a loop that reverse mode can afford to store whole


def jvp(function: Callable[..., Any], primals: Any, tangents: Any) -> Any:
    """`jax.jvp`, given symbolic zeros. Those that JAX 0.7 fills in fail in `shard_map`."""

    def filled(x: Any, tangent: Any) -> Any:
        return jnp.zeros_like(x) if isinstance(tangent, SymbolicZero) else tangent

    return jax.jvp(function, primals, jax.tree.map(filled, primals, tangents))


def recomputed(body: Callable[..., Any]) -> Any:
    """``body``, of which reverse mode stores the arguments and nothing else."""
    return jax.checkpoint(body, prevent_cse=False)


def repeat(
    body: Callable[..., Any], state: Any, count: int, segments: int, unroll: int = 1
) -> Any:
    """Run ``body`` so often. Reverse mode stores a state a segment, and those within one."""

    def segment(state: Any, _: None) -> tuple[Any, None]:
        return lax.scan(recomputed(body), state, length=count // segments, unroll=unroll)

    if segments == 1:
        return segment(state, None)[0]
    return lax.scan(recomputed(segment), state, length=segments)[0]
