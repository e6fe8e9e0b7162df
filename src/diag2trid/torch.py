"""Importing this registers the PyTorch operators, so that a saved program loads."""

from ._backends import torch as _backend  # noqa: F401
