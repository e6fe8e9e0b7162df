"""Particle sizes from moments in SI units, in float32, under jit, with their derivatives."""

import jax
import jax.numpy as jnp

from diag2trid import from_moments, trid2diag

# Each cell holds up to three sizes, in metres, with so many particles in a cubic metre.
keys = jax.random.split(jax.random.key(0))
sizes = jnp.array([1e-6, 3e-6, 9e-6]) * jax.random.uniform(
    keys[0], (1000, 3), minval=1, maxval=1.5
)
present = jnp.arange(3) < jnp.arange(1000)[:, None] % 4  # none, one, two or all three
numbers = 1e12 * jax.random.uniform(keys[1], (1000, 3), minval=0.2) * present


def largest(sizes, numbers):
    """The largest size in a cell, from its first six moments alone."""
    moments = jnp.stack([(numbers * sizes**k).sum() for k in range(6)])
    nodes, weights = trid2diag(*from_moments(moments, allow_fewer=True))
    return jnp.where(weights > 0, nodes, 0).max()


found, gradients = jax.jit(jax.vmap(jax.value_and_grad(largest)))(sizes, numbers)

expected = jnp.where(present, sizes, 0).max(axis=1)
errors = (found - expected) / sizes[:, 0], gradients - (sizes == expected[:, None])
print(
    "largest errors in the size and its derivatives:", *(f"{abs(e).max():.1e}" for e in errors)
)
assert all(abs(e).max() < 1e-3 for e in errors)
