"""How functions are compiled, and kept on disk."""

import contextlib
import functools
import zlib
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from numba import types
from numba.core.caching import FunctionCache
from numba.core.ccallback import CFunc
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.extending import register_jitable


class _Part(JITCodeLibrary):  # type: ignore[misc]
    """Code that only ever runs as part of a kernel, and is optimised and emitted there.

    Numba would do both for each function, and again for every function that calls it,
    which takes several times as long.
    """

    codegen = SimpleNamespace(set_env=lambda *_: None)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


class _PartCompiler(Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        self.state.library = _Part(self.state.targetctx.codegen(), "diag2trid")
        return super().define_pipelines()


# Division must not test for zero, or no loop is vectorised. There is no fast-math.
OUTER = {"error_model": "numpy", "pipeline_class": _PartCompiler, "no_cfunc_wrapper": True}
INNER = {**OUTER, "forceinline": True}
outer, inner = register_jitable(**OUTER), register_jitable(**INNER)

# For loops that allocate nothing: counting references would cost more than a short pass.
hot = register_jitable(**OUTER, _nrt=False)


class _Cache(FunctionCache):  # type: ignore[misc]
    """Numba's cache, except that a full disk or a damaged file only costs a compilation."""

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        return codegen.magic_tuple(), _checksum()  # Numba watches the function's file alone

    def load_overload(self, *args: Any) -> Any:
        try:
            return super().load_overload(*args)
        except Exception:
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *args: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(*args)


@functools.cache
def _checksum() -> int:
    """Of all the source that goes into a kernel."""
    here = Path(__file__).parent
    files = [*here.rglob("*.py"), *here.parents[1].glob("_algorithms/**/*.py")]
    return zlib.crc32(b"".join(file.read_bytes() for file in sorted(files)))


def c_function(name: str, function: Callable[[int], int]) -> Any:
    """A function of one address as machine code, which any thread can run without the GIL."""
    function.__name__ = function.__qualname__ = name  # this names its symbol and its files
    compiled: Any = CFunc(function, ((types.int64,), types.int64), {}, {"error_model": "numpy"})
    with contextlib.suppress(OSError, RuntimeError):  # no source, or nowhere to write
        compiled._cache = _Cache(function)
    compiled.compile()
    return compiled
