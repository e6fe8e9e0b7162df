"""What only a new process shows: start-up, compilation and peak memory (Linux)."""

from processes import python

from .report import figure, table

FIRST_CALL = """
import time
start = time.perf_counter()
import diag2trid
diag2trid.diag2trid_bands([1, 2, 4])
print(time.perf_counter() - start)
"""
JAX = """
import jax, jax.numpy as jnp
jax.config.update("jax_enable_x64", True)
gradient = jax.grad(lambda x: bands(x).off_diagonal.sum())
"""
COMPILATION = """
import time
from diag2trid import diag2trid_bands as bands
{}
seconds = []
for n in 10, 100, 10_000, 1_000_000:
    start = time.perf_counter()
    jax.jit({}).lower(jax.ShapeDtypeStruct((n,), jnp.float64)).compile()
    seconds.append(time.perf_counter() - start)
print(max(seconds))
"""
TORCH_COMPILATION = """
import time, torch
from diag2trid import diag2trid
torch.compiler.config.force_disable_caches = True
x = torch.arange(256.0, requires_grad=True)
start = time.perf_counter()
torch.compile(lambda x: diag2trid(x).square().sum(), fullgraph=True)(x).backward()
print(time.perf_counter() - start)
"""
MEMORY = """
import pathlib, re, numpy as np
from diag2trid import diag2trid_bands as bands
{}
def megabytes(field):
    status = pathlib.Path("/proc/self/status").read_text()
    return int(re.search(field + r":\\s+(\\d+)", status)[1]) * 1024 / 1e6
before = megabytes("VmRSS")
{}
print(megabytes("VmHWM") - before)
"""
BACKWARD = "bands(torch.arange(1e4, dtype=float, requires_grad=True))[1].sum().backward()"
MEASUREMENTS = [
    ("Import and first call, with Numba's cache warm", "s", 2, FIRST_CALL),
    ("JAX compilation, the worst of n = 10 to 10⁶", "s", 10, COMPILATION.format(JAX, "bands")),
    ("The same for the gradient", "s", 10, COMPILATION.format(JAX, "gradient")),
    ("`torch.compile`, forward and backward, n = 256", "s", 60, TORCH_COMPILATION),
    ("Bands at n = 100,000", "MB", 100, MEMORY.format("import numba", "bands(np.arange(1e5))")),
    (
        "Gradient at n = 10,000: JAX",
        "MB",
        1000,
        MEMORY.format(JAX, "jax.jit(gradient)(jnp.arange(1e4)).block_until_ready()"),
    ),
    ("PyTorch with Numba", "MB", 1000, MEMORY.format("import torch, numba", BACKWARD)),
    (
        "PyTorch alone",
        "MB",
        1000,
        MEMORY.format("import sys, torch; sys.modules['numba'] = None", BACKWARD),
    ),
]


def measure():
    rows = []
    for label, unit, most, code in MEASUREMENTS:
        value = float(python(code))
        verdict = f"{most} {unit}{', **missed**' if value > most else ''}"
        rows.append([label, f"{figure(value)} {unit}", verdict])
    return {"cold": table(["In a new process", "Measured", "At most"], rows)}
