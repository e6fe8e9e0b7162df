"""Slow preparation on a thread of its own, while the caller waits.

Python raises Ctrl-C, and the exceptions of signal handlers, in the main thread. So they reach
the caller, and cannot be lost in a compiler or be taken for its failure. The new thread is also
outside whatever the caller is tracing or transforming.
"""

import contextlib
import logging  # noqa: F401  # a compiler needs its lock, so ours must be taken first at a fork
import os
import sys
import threading
from collections.abc import Callable
from typing import Any

PATIENCE = 1.0  # seconds, after which a terminal is told

_lock = threading.RLock()


def aside(work: Callable[[], Any], title: str) -> Any:
    """What ``work()`` returns, or the exception that it raises. One runs at a time."""
    outcome, done = [], threading.Event()

    def run() -> None:
        try:
            with _lock:
                outcome.append(work())
        except Exception as error:
            outcome.append(error)
        finally:
            done.set()

    helper = threading.Thread(target=run, name="diag2trid compiler")
    try:
        helper.start()
    except RuntimeError as error:
        if "new thread" not in str(error):
            raise
        run()  # none starts once Python is exiting
    if not done.wait(PATIENCE) and getattr(sys.stderr, "isatty", bool)():
        print(
            f"diag2trid: compiling a loop with {title}, for this call and later ones.",
            file=sys.stderr,
        )
    while helper.is_alive():
        helper.join(0.1)
    return outcome[0]


def _release() -> None:
    with contextlib.suppress(RuntimeError):  # the wait for it was interrupted
        _lock.release()


if hasattr(os, "register_at_fork"):  # a child would inherit the compiler's locks, held for ever
    os.register_at_fork(before=_lock.acquire, after_in_parent=_release, after_in_child=_release)
