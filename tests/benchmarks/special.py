"""What each special path gains over the general one beside it, which must be a tenth."""

import functools
import os
from unittest import mock

import jax
import numba
import numpy as np
from diag2trid._kernels.cpu.lanes import interleave, separate

from diag2trid import diag2trid_bands, trid2diag
from diag2trid._algorithms.to_matrix import reduction
from diag2trid._backends.jax import namespace as jax_namespace
from diag2trid._kernels.cpu.sort import order
from diag2trid._kernels.ufuncs import rows

from .contenders import with_kernels, without_numba
from .report import figure, table, target
from .timing import fastest, spectra


@numba.njit
def side_by_side(x, lanes):
    """The kernel's sort on one thread. With one lane, it has no use for its network."""
    results = np.empty_like(x)
    for low in range(0, len(x), lanes):
        flat = interleave(x[low : low + lanes])
        separate(flat[order((flat, flat, flat), lanes)], results[low : low + lanes])
    return (results,)


def in_jax_alone(x, few):
    with mock.patch.object(jax_namespace, "FEW_TO_SORT", few):
        jax.clear_caches()
        program = jax.jit(with_kernels(diag2trid_bands)).lower(x).compile()
    x = jax.device_put(x)
    return lambda: jax.block_until_ready(program(x))


def paths():
    """Triples of a name, a call with the path, and the same call without it."""
    batch, patch = spectra(4096, 32), mock.patch
    build, one = (functools.partial(diag2trid_bands, x) for x in (batch, spectra(4000)))
    way_back = functools.partial(without_numba(trid2diag), *build())
    staged, alone = (
        patch.object(reduction, "SHORT", 0),
        patch.dict(os.environ, OMP_NUM_THREADS="1"),
    )
    yield "Sorting and arranging inside the kernel, 4096 × 32", build, staged(build)
    yield "Threads that share one spectrum, 1 × 4000", one, alone(one)
    sorts = (functools.partial(side_by_side, batch, lanes) for lanes in (64, 1))
    yield "The sorting network, in a sort of 4096 × 32", *sorts
    yield (
        "JAX alone: sorting by all pairs, 4096 × 32",
        in_jax_alone(batch, 128),
        in_jax_alone(batch, 0),
    )
    yield "NumPy alone: the ufunc tape, 4096 × 32", without_numba(build), with_kernels(build)
    unguided = patch.object(rows, "DENSE", 0)(way_back)
    yield "NumPy alone: LAPACK's starting values in `trid2diag`, 4096 × 32", way_back, unguided


def weigh():
    lines = []
    for name, *calls in paths():
        np.testing.assert_allclose(*(call()[0] for call in calls), rtol=0, atol=1e-11)
        special, general = fastest(dict(enumerate(calls)), rounds=3).values()
        target(f"Gain: {name}", general / special, least=1.1)
        lines.append([name, figure(1e3 * special), figure(1e3 * general)])
    return {"special": table(["Time in ms", "With it", "Without it"], lines)}
