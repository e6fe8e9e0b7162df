"""Where a test runs. `pyproject.toml` explains the four markers."""

import pytest

only, full = pytest.mark.only, pytest.mark.full
large, sample = pytest.mark.large, pytest.mark.sample

float64 = only("float64", reason="it needs float64")
cpu = only("cpu", reason="it is about the CPU")
differentiable = only("jax", "torch", reason="it needs derivatives")
foreign = only("strict", "jax", "torch", "dask", reason="it needs a library besides NumPy")
numpy_alone = only("numpy", reason="no other array library plays a part")
torch_alone = only("torch", reason="it is about PyTorch's own tools")
compiled = only("compiled", reason="it needs the compiled loops")
