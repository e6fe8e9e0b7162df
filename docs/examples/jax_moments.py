"""Turn a batch of moment sets into quadrature nodes under jit, and differentiate them."""

import jax
import jax.numpy as jnp

from diag2trid import from_moments, trid2diag

jax.config.update("jax_enable_x64", True)  # moments lose about a digit for each node


def nodes(mean, deviation):
    """The three-point rule of a normal distribution, from its first six moments."""
    moments = [1.0, mean]
    for k in range(1, 5):
        moments.append(mean * moments[k] + k * deviation**2 * moments[k - 1])
    return trid2diag(*from_moments(jnp.array(moments))).eigenvalues


means, deviations = jax.random.uniform(jax.random.key(0), (2, 1000), minval=0.5, maxval=2)
last_node = jax.value_and_grad(lambda *x: nodes(*x)[-1], argnums=(0, 1))
last, (by_mean, by_deviation) = jax.jit(jax.vmap(last_node))(means, deviations)

# The nodes are the mean, and √3 deviations on either side of it.
errors = last - means - 3**0.5 * deviations, by_mean - 1, by_deviation - 3**0.5
print(
    "largest errors in the node and its derivatives:", *(f"{abs(e).max():.1e}" for e in errors)
)
assert all(abs(e).max() < 1e-9 for e in errors)
