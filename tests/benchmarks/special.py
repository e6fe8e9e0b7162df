"""What each special path gains over the general one beside it, which must be a tenth."""

import contextlib
import functools
import importlib.util
import os
import sys
from unittest import mock

import jax
import numpy as np

from diag2trid import _kernels, diag2trid_bands, trid2diag
from diag2trid._algorithms.core.chase import Chase
from diag2trid._algorithms.core.loops import Sort
from diag2trid._algorithms.to_matrix import reduction
from diag2trid._algorithms.to_spectrum.sturm import Search
from diag2trid._backends.jax import namespace as jax_namespace
from diag2trid._kernels import ufuncs
from diag2trid._kernels.cpu import loops

from .contenders import compiled_without_kernels, with_kernels, without_numba
from .report import figure, table, target
from .timing import fastest, spectra


def recompiled(call, *patches):
    """``call``, with the kernels that it gets under these patches."""
    call = with_kernels(call, _kernels.NUMBA)
    with contextlib.ExitStack() as stack:
        for patch in *patches, mock.patch.object(loops, "_programs", kept := {}):
            stack.enter_context(patch)
        call()
    call.programs = kept
    return call


def altered(kind, **constants):
    """A patch that gives a loop a copy of its kernel, with other constants."""
    module = loops._KERNELS[kind]
    name = "_".join([module.__name__, *constants])
    spec = importlib.util.spec_from_file_location(name, module.__file__)
    copy = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(copy)
    vars(copy).update(constants)
    return mock.patch.dict(loops._KERNELS, {kind: copy})


def in_jax_alone(x, few):
    with mock.patch.object(jax_namespace, "FEW_TO_SORT", few):
        jax.clear_caches()
        program = compiled_without_kernels(diag2trid_bands, x)
    x = jax.device_put(x)
    return lambda: jax.block_until_ready(program(x))


def paths():
    """Triples of a name, a call with the path, and the same call without it."""
    batch, patch, partial = spectra(4096, 32), mock.patch.object, functools.partial
    build, one, small = (
        partial(diag2trid_bands, x) for x in (batch, spectra(4000), spectra(16))
    )
    back, alone = partial(trid2diag, *build()), mock.patch.dict(os.environ, OMP_NUM_THREADS="1")
    yield (
        "Sorting and arranging inside the kernel, 4096 × 32",
        build,
        patch(reduction, "SHORT", 0)(build),
    )
    yield "The short way to the kernel, 1 × 16", small, partial(small, size=16)
    yield "Threads that share one spectrum, 1 × 4000", one, alone(one)

    def sort():
        return _kernels.find("numpy", "cpu", "float64", Sort()).run(Sort(), [batch], 1)

    yield (
        "The sorting network, in a sort of 4096 × 32",
        sort,
        recompiled(sort, altered(Sort, FEW_LANES=999)),
    )
    yield (
        "A grid of counts in `trid2diag`, 4096 × 32 on one thread",
        alone(back),
        alone(recompiled(back, altered(Search, BOUND=-1.0))),
    )
    yield (
        "JAX alone: sorting by all pairs, 4096 × 32",
        in_jax_alone(batch, 128),
        in_jax_alone(batch, 0),
    )
    others = {kind: run for kind, run in ufuncs._LOOPS.items() if kind is not Chase}
    build, back = without_numba(build), without_numba(back)
    yield (
        "NumPy alone: the ufunc tape, 4096 × 32",
        build,
        patch(ufuncs, "_LOOPS", others)(build),
    )
    unguided = patch(ufuncs.rows, "DENSE", 0)(back)
    yield "NumPy alone: LAPACK's starting values in `trid2diag`, 4096 × 32", back, unguided


def weigh():
    lines = []
    for name, *calls in paths():
        np.testing.assert_allclose(*(call()[0] for call in calls), rtol=0, atol=1e-11)
        special, general = fastest(dict(enumerate(calls)), rounds=8).values()
        target(f"Gain: {name}", general / special, least=1.1)
        lines.append([name, figure(1e3 * special), figure(1e3 * general)])
    return {"special": table(["Time in ms", "With it", "Without it"], lines)}
