"""A digest of all the source that can reach a kernel, for the names of cached machine code.

The package imports this first, so `AT_IMPORT` is taken before any of that source is read.
"""

import hashlib
from collections.abc import Iterator
from importlib import resources
from importlib.resources.abc import Traversable

_FOLDERS = "_algorithms", "_kernels"


def digest() -> str | None:
    """Of the files as they are now, in a folder or a zip. None if they cannot be read."""
    try:
        package = resources.files(__package__)
        sources = [source for name in _FOLDERS for source in _sources(package / name)]
    except Exception:  # each kind of archive fails in its own way, such as in an upgrade
        return None
    return hashlib.sha256(b"\0".join(sources)).hexdigest() if sources else None


def _sources(folder: Traversable) -> Iterator[bytes]:
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
        if entry.name.endswith((".py", ".pyc")):
            yield entry.name.encode()
            yield entry.read_bytes()
        elif entry.name != "__pycache__" and entry.is_dir():
            yield from _sources(entry)


AT_IMPORT = digest()
