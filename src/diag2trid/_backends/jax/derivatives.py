"""How the rolled loops meet JAX's differentiation."""

from collections.abc import Callable
from typing import Any

import jax
from jax import lax
from jax.custom_derivatives import SymbolicZero

FEW_STEPS = 64  # steps of a loop that reverse mode can afford to store whole


def jvp(function: Callable[..., Any], primals: Any, tangents: Any) -> Any:
    """`jax.jvp`, which holds fixed whatever has a symbolic zero for its tangent."""
    xs, tree = jax.tree.flatten(primals)
    dots = jax.tree.leaves(tangents)
    moving = [i for i, dot in enumerate(dots) if not isinstance(dot, SymbolicZero)]

    def varied(*ys: Any) -> Any:
        given = dict(zip(moving, ys, strict=True))
        return function(*jax.tree.unflatten(tree, [given.get(i, x) for i, x in enumerate(xs)]))

    return jax.jvp(varied, [xs[i] for i in moving], [dots[i] for i in moving])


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
