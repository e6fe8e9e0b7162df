"""Code in a process of its own."""

import os
import subprocess
import sys
import textwrap


def start(code, *arguments, **environment):
    return subprocess.Popen(
        [sys.executable, "-c", textwrap.dedent(code), *map(str, arguments)],
        env=os.environ | {name: str(value) for name, value in environment.items()},
        stdout=subprocess.PIPE,
        text=True,
    )


def finish(process):
    """What the process printed. It must succeed."""
    with process:
        try:
            output, _ = process.communicate(timeout=300)
        finally:
            process.kill()
    assert process.returncode == 0
    return output.strip()


def python(code, *arguments, **environment):
    return finish(start(code, *arguments, **environment))
