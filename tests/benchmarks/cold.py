"""What only a new process shows: start-up, compilation and peak memory (Linux)."""

from processes import python

from .report import figure, table, target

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
NO_NUMBA = "import sys; sys.modules['numba'] = None\n"
WARM = "jax.jit(bands)(jnp.arange(3.0))\n"  # imports and start-up, which another row has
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
from diag2trid import diag2trid_bands as bands, trid2diag
{}
def megabytes(field):
    status = pathlib.Path("/proc/self/status").read_text()
    return int(re.search(field + r":\\s+(\\d+)", status)[1]) * 1024 / 1e6
before = megabytes("VmRSS")
{}
print(megabytes("VmHWM") - before)
"""
BACKWARD = "bands(torch.arange(1e4, dtype=float, requires_grad=True))[1].sum().backward()"
WAY_BACK_IN_JAX = """
moment = lambda a: jnp.dot(*trid2diag(a, jnp.ones(3999)))
assert abs(jax.jit(jax.grad(moment))(jnp.zeros(4000))[0] - 1) < 1e-9
"""
WAY_BACK_IN_TORCH = """
a = torch.zeros(4000, dtype=float, requires_grad=True)
torch.dot(*trid2diag(a, np.ones(3999))).backward()
assert abs(a.grad[0] - 1) < 1e-9
"""
COLD = """
import os, tempfile
folder = tempfile.TemporaryDirectory()
os.environ["NUMBA_CACHE_DIR"] = folder.name
"""
MEASUREMENTS = [
    ("Import and first call, when Numba has to compile", "s", None, COLD + FIRST_CALL),
    ("Import and first call, with Numba's cache warm", "s", 2, FIRST_CALL),
    (
        "JAX compilation with Numba, the worst of n = 10 to 10⁶",
        "s",
        1.5,
        COMPILATION.format(JAX + WARM, "bands"),
    ),
    ("The same for the gradient", "s", 1.5, COMPILATION.format(JAX + WARM, "gradient")),
    ("JAX compilation without Numba", "s", 10, COMPILATION.format(NO_NUMBA + JAX, "bands")),
    ("The same for the gradient", "s", 10, COMPILATION.format(NO_NUMBA + JAX, "gradient")),
    ("`torch.compile`, forward and backward, n = 256", "s", 60, TORCH_COMPILATION),
    ("Bands at n = 100,000", "MB", 100, MEMORY.format("import numba", "bands(np.arange(1e5))")),
    (
        "Gradient at n = 10,000: JAX alone",
        "MB",
        1000,
        MEMORY.format(NO_NUMBA + JAX, "jax.jit(gradient)(jnp.arange(1e4)).block_until_ready()"),
    ),
    ("PyTorch with Numba", "MB", 1000, MEMORY.format("import torch, numba", BACKWARD)),
    (
        "PyTorch alone",
        "MB",
        1000,
        MEMORY.format(NO_NUMBA + "import torch", BACKWARD),
    ),
    *(
        (f"Gradient of `trid2diag` at n = 4000: {name}", "MB", 1000, MEMORY.format(*code))
        for name, *code in [
            ("JAX with Numba", JAX, WAY_BACK_IN_JAX),
            ("JAX alone", NO_NUMBA + JAX, WAY_BACK_IN_JAX),
            ("PyTorch with Numba", "import torch, numba", WAY_BACK_IN_TORCH),
            ("PyTorch alone", NO_NUMBA + "import torch", WAY_BACK_IN_TORCH),
        ]
    ),
]


def measure():
    rows = []
    for label, unit, most, code in MEASUREMENTS:
        value = float(python(code))
        if most:
            target(f"{label}, in {unit}", value, most=most)
        rows.append([label, f"{figure(value)} {unit}"])
    return {"cold": table(["In a new process", "Measured"], rows)}
