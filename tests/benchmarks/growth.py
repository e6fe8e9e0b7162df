"""How time and memory grow, and how near a step comes to what the divider allows."""

import functools
import os
import re
from unittest import mock

import numba
import numpy as np

from diag2trid import diag2trid_bands
from diag2trid._algorithms.to_matrix.givens import GIVENS
from diag2trid._kernels.cpu.compiler import machine, simd
from processes import python

from .cold import MEMORY
from .report import figure, table
from .speed import SHAPES
from .timing import fastest, spectra

TENFOLD = [
    ("n, from 4000", (4000,), (40_000,), None),
    ("the batch, from 1000 × 128", (1000, 128), (10_000, 128), None),
    ("n, from 100,000, with `size=50`", (100_000,), (1_000_000,), 50),
]


WARM_UP = """
x = np.random.default_rng(0).uniform(size={shape})
{call}
pathlib.Path("/proc/self/clear_refs").write_text("5")  # forgets the peak so far
"""


def peak(shape, size):
    """The megabytes that a warm call adds to a process, a kernel's scratch included.

    glibc must give back each block of a page or more, or it would reuse the first call's.
    """
    call = f"bands(x, size={size})"
    code = MEMORY.format(WARM_UP.format(shape=shape, call=call), call)
    return float(python(code, DIAG2TRID_KERNELS="numba", MALLOC_MMAP_THRESHOLD_="4096"))


def tenfold():
    rows = []
    for label, *shapes, size in TENFOLD:
        calls = {s: functools.partial(diag2trid_bands, spectra(*s), size=size) for s in shapes}
        small, large = fastest(calls).values()
        memory = [f"{peak(shape, size):.1f}" for shape in shapes]
        rows.append([label, figure(large / small), *memory])
    header = ["What grows tenfold", "Factor in time", "MB before", "MB after"]
    return {"growth": table(header, rows)}


@numba.njit(error_model="numpy")
def divider(x, repeats):
    """One root and two divisions an entry, which is what a step needs."""
    for _ in range(repeats):
        for i in range(len(x)):
            root = np.sqrt(x[i])
            x[i] = x.dtype.type(3) / root + x[i] / root


def root_instruction(dtype):
    """The square root in the inner loop's assembly that has the most lanes."""
    code = simd.module(GIVENS.advance, dtype, (GIVENS.row, GIVENS.carry))
    assembly = machine.target().emit_assembly(machine.parse(str(code)))
    found = re.findall(r"(\w*sqrt\S*)\s+%?([a-z]+)", assembly)
    return "`{}` on `{}`".format(*max(found, key=lambda pair: pair[1]))


def steps():
    n, rows = 4000, []
    for dtype in "float64", "float32":
        calls = {
            n * (n + 1) // 2: functools.partial(diag2trid_bands, spectra(n).astype(dtype)),
            512 * 10_000: functools.partial(divider, np.ones(512, dtype), 10_000),
        }
        with mock.patch.dict(os.environ, OMP_NUM_THREADS="1"):
            each = [1e9 * seconds / count for count, seconds in fastest(calls).items()]
        rows.append([dtype, *map(figure, each), root_instruction(dtype)])
    header = ["Time in ns, on one thread", "A step", "A root and two divisions", "Root"]
    return {"steps": table(header, rows), "divider": shares_of_the_divider()}


def shares_of_the_divider():
    """What the roots and divisions of a call would take on all cores, over what it takes."""
    calls = {
        label: functools.partial(diag2trid_bands, spectra(*shape))
        for label, shape in SHAPES.items()
    }
    times = fastest(calls | {"divider": functools.partial(divider, np.ones(512), 10_000)})
    step = times["divider"] / (512 * 10_000) / os.cpu_count()
    shares = [
        f"{np.prod(shape) * (shape[-1] + 1) / 2 * step / times[label]:.0%}"
        for label, shape in SHAPES.items()
    ]
    return table(["In float64", *SHAPES], [["Share of the divider's limit", *shares]])
