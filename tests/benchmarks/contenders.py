"""Ways to get the bands from eigenvalues and, optionally, weights."""

import math
from collections.abc import Callable
from typing import NamedTuple
from unittest import mock

import jax
import jax.numpy as jnp
import numba
import numpy as np
import torch
from linear_operator.utils.lanczos import lanczos_tridiag
from matfree import decomp
from scipy.linalg import lapack

import reference
from diag2trid import diag2trid_bands
from diag2trid._backends import compiled

jax.config.update("jax_enable_x64", True)


class Contender(NamedTuple):
    call: Callable  # returns a tuple of arrays, once they are computed
    convert: Callable = np.asarray
    largest: float = math.inf  # beyond this order it takes minutes

    def results(self, *arrays):
        results = self.call(*map(self.convert, arrays))
        return [x.numpy(force=True) if torch.is_tensor(x) else np.asarray(x) for x in results]


def without_numba(*arrays):
    with mock.patch.object(compiled, "load", return_value=None):
        return diag2trid_bands(*arrays)


def householder(*arrays):
    return diag2trid_bands(*arrays, method="householder")


def dsytrd(x, w=None):
    """LAPACK on the bordered matrix, with a blocked workspace."""
    if x.ndim > 1:
        return tuple(map(np.array, zip(*map(dsytrd, x), strict=True)))
    order = len(x) + 1
    bordered = np.zeros((order, order), order="F")
    bordered[1:, 0] = 1 if w is None else np.sqrt(w)
    bordered.ravel("F")[order + 1 :: order + 1] = x
    _, a, b, _, _ = lapack.dsytrd(bordered, lower=1, lwork=64 * order, overwrite_a=1)
    return a[1:], np.abs(b[1:])


def jax_tridiagonal(x, w=None):
    bordered = jnp.diag(jnp.r_[0, x]).at[1:, 0].set(1 if w is None else jnp.sqrt(w))
    _, a, b, _ = jax.lax.linalg.tridiagonal(bordered)
    return a[1:], jnp.abs(b[1:])


_root_free = numba.njit(reference.root_free, error_model="numpy")


@numba.njit
def _root_free_rows(x, w, a, squares):
    for i in range(len(x)):
        _root_free(x[i], w, a[i], squares[i])


def scalar(x, w=None):
    a, squares = np.empty_like(x), np.empty_like(x)
    w = np.ones(x.shape[-1]) if w is None else w
    _root_free_rows(np.atleast_2d(x), w, np.atleast_2d(a), np.atleast_2d(squares))
    return a, np.sqrt(squares[..., 1:])


def matfree(x, w=None):
    start = jnp.ones_like(x) if w is None else jnp.sqrt(w)
    lanczos = decomp.tridiag_sym(len(x), materialize=False)
    return tuple(lanczos(lambda v, x: x * v, start, x).J_small)


def linear_operator(x, w=None):
    n, start = x.shape[-1], torch.ones_like(x) if w is None else w.sqrt()
    shapes = torch.Size([n, n]), x.shape[:-1]
    _, T = lanczos_tridiag(
        lambda v: x[..., None] * v, n, x.dtype, x.device, *shapes, start[..., None]
    )
    return T.diagonal(0, -2, -1), T.diagonal(1, -2, -1)


def _mapped(function):
    return lambda x, *w: (jax.vmap(function) if x.ndim > 1 else function)(x, *w)


def _jax_gradient(function):
    return jax.grad(lambda x: sum(band.sum() for band in function(x)), argnums=(0,))


def _torch_gradient(x):
    x = x.detach().requires_grad_()
    return torch.autograd.grad(sum(band.sum() for band in diag2trid_bands(x)), x)


def on(device):
    """The contenders for the bands, and those for the gradient of their sum.

    JAX and PyTorch use the device. MPS has neither float64 nor JAX.
    """
    jax_device = jax.devices("cpu" if device == "mps" else device)[0]
    torch_type = torch.float32 if device == "mps" else torch.float64

    def in_jax(function, **limit):
        jitted = jax.jit(function)
        return Contender(
            lambda *x: jax.block_until_ready(jitted(*x)),
            lambda x: jax.device_put(x, jax_device),
            **limit,
        )

    def in_torch(function, **limit):
        def call(*tensors):
            results = function(*tensors)
            getattr(torch, device).synchronize()
            return results

        return Contender(
            call, lambda x: torch.tensor(x, dtype=torch_type, device=device), **limit
        )

    bands = {
        "NumPy with Numba": Contender(diag2trid_bands),
        "NumPy alone": Contender(without_numba),
        "JAX under `jit`": in_jax(diag2trid_bands),
        "PyTorch with Numba": in_torch(diag2trid_bands),
        "SciPy `dsytrd`": Contender(dsytrd),
        "JAX `tridiagonal`": in_jax(_mapped(jax_tridiagonal)),
        "scalar loop": Contender(scalar),
        "matfree": in_jax(_mapped(matfree), largest=1000),
        "linear_operator": in_torch(linear_operator, largest=1000),
    }
    gradients = {
        "JAX gradient": in_jax(_jax_gradient(diag2trid_bands), largest=1000),
        "PyTorch gradient": in_torch(_torch_gradient, largest=1000),
        "matfree gradient": in_jax(_jax_gradient(_mapped(matfree)), largest=1000),
    }
    return bands, gradients
