"""What each special path gains over the general one beside it, which must be a tenth."""

import functools
import os
from unittest import mock

import numpy as np

from diag2trid import diag2trid_bands, trid2diag
from diag2trid._algorithms import reduction
from diag2trid._algorithms.loops import Sort
from diag2trid._backends.numpy import NAMESPACE, NumPyBackend
from diag2trid._kernels.ufuncs import rows

from .contenders import with_kernels, without_numba
from .report import figure, table, target
from .timing import fastest, spectra


def paths():
    """Triples of a name, a call with the path, and the same call without it."""
    batch, long = spectra(4096, 32), spectra(4000)
    bands, sort = diag2trid_bands(batch), NumPyBackend(NAMESPACE).run
    build = functools.partial(diag2trid_bands, batch)
    way_back = functools.partial(without_numba(trid2diag), *bands)
    one = functools.partial(diag2trid_bands, long)
    yield (
        "Sorting and arranging inside the kernel, 4096 × 32",
        build,
        mock.patch.object(reduction, "SHORT", 0)(build),
    )
    yield (
        "The sorting network, against NumPy's sort, 4096 × 32",
        lambda: sort(Sort(), batch),
        lambda: NAMESPACE.lexsort(batch),
    )
    yield (
        "Threads that share one spectrum, 1 × 4000",
        one,
        mock.patch.dict(os.environ, OMP_NUM_THREADS="1")(one),
    )
    yield "The ufunc tape, 4096 × 32", without_numba(build), with_kernels(build)
    yield (
        "LAPACK's starting values in `trid2diag`, 4096 × 32",
        way_back,
        mock.patch.object(rows, "DENSE", 0)(way_back),
    )


def weigh():
    lines = []
    for name, *calls in paths():
        np.testing.assert_allclose(*(call()[0] for call in calls), rtol=0, atol=1e-12)
        special, general = fastest(dict(enumerate(calls)), rounds=3).values()
        target(f"Gain: {name}", general / special, least=1.1)
        lines.append([name, figure(1e3 * special), figure(1e3 * general)])
    return {"special": table(["Time in ms", "With it", "Without it"], lines)}
