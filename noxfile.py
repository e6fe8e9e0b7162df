"""The test matrix. `nox` runs the default sessions, and `nox -l` lists all."""

import os
import re
import shutil
import sys
import tempfile
from pathlib import Path

import nox

nox.needs_version = ">=2026.10"
nox.options.parallel = "auto"
nox.options.allow_parallel = True
nox.options.default_venv_backend = "uv|virtualenv"

# uv leaves bytecode to the first import, and the tests start many processes.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

PROJECT = nox.project.load_toml("pyproject.toml")
EXTRAS = PROJECT["project"]["optional-dependencies"]

QUANTITIES = nox.project.dependency_groups(PROJECT, "quantities")
NO_QUANTITIES = "--ignore=tests/interface/test_numpy_quantities.py"

# Tests are chosen by the markers that pyproject.toml explains.
LITTLE_FLOAT32 = "(not single or mixed)"


def install(
    session: nox.Session,
    *packages: str,
    extras: str = "",
    group: str = "test",
    torch: str = "torch==2.13.0",
) -> None:
    if "torch" in extras:
        # By pip, whose configuration may name a CPU build, and before anything asks for it.
        session.install("pip")
        session.run_install("python", "-m", "pip", "install", "-q", "--no-compile", "-U", torch)
    tools = nox.project.dependency_groups(PROJECT, group)
    session.install("-e", f".[{extras}]" if extras else ".", *tools, *packages)


def pytest(session: nox.Session, *options: str, kernels: str = "auto") -> None:
    """Sessions share the cores, so idle BLAS and OpenMP threads must not spin."""
    quiet = {
        "OPENBLAS_NUM_THREADS": "1",
        "OMP_WAIT_POLICY": "passive",
        "DIAG2TRID_KERNELS": kernels,
    }
    none_chosen = [5] if session.posargs else []
    session.run(
        "pytest", "-q", *options, *session.posargs, env=quiet, success_codes=[0, *none_chosen]
    )


# The longest sessions come first, so that the cores finish together.


@nox.session
@nox.parametrize("x64", [True, False], ids=["x64", "x32"])
def jax(session: nox.Session, x64: bool) -> None:
    """Test JAX, with and without float64."""
    install(session, extras="jax")
    mode = "--ignore=tests/transforms/test_jax_devices.py" if x64 else "--no-x64"
    # Compiling is slow, so what x32 covers is repeated beside float64 only in part.
    # Large orders run here where rounding matters, and all of them in the session `xla`.
    also = f" and {LITTLE_FLOAT32} and not typeless" if x64 else ""
    pytest(session, "--backend=jax", mode, "-m", f"rounding{also}")
    pytest(
        session, "--backend=jax", mode, "-m", f"not (rounding or large){also}", "--quick-xla"
    )


@nox.session
def torch(session: nox.Session) -> None:
    """Test PyTorch with Numba, without it, and in the plain code that MPS runs."""
    install(session, extras="torch,fast")
    pytest_torch(session)


def pytest_torch(session: nox.Session) -> None:
    pytest(session, "--backend=torch", "--numba", "-m", "not kernel_free")
    pytest(session, "--backend=torch", "-m", "not loop_free")
    pytest(
        session,
        "--backend=torch",
        "-m",
        "not (kernel_free or loop_free or large)",
        kernels="off",
    )


@nox.session
def xla(session: nox.Session) -> None:
    """Test JAX with Numba, whose loops XLA calls."""
    install(session, extras="jax,fast")
    chosen = f"{LITTLE_FLOAT32} and (large or not (kernel_free or loop_free))"
    pytest(session, "--backend=jax", "--numba", "--quick-xla", "-m", chosen)


@nox.session
def triton(session: nox.Session) -> None:
    """Run the GPU kernels in Triton's interpreter, and compile them for three GPUs."""
    if sys.platform != "linux":
        session.skip("Triton is built for Linux only")
    install(session, "triton==3.7.1", extras="torch")
    pytest(session, "--backend=torch", "--triton=run", "tests/kernels/test_triton.py")
    pytest_assembly(session)


def pytest_assembly(session: nox.Session) -> None:
    session.env["TRITON_CACHE_DIR"] = session.create_tmp()
    pytest(session, "--backend=torch", "--triton=compile", "tests/kernels/test_assembly.py")


@nox.session
def docs(session: nox.Session) -> None:
    """Run all code in the README, the docs and the docstrings; build build/docs."""
    install(session, extras="fast,jax,torch,dask", group="docs")
    pytest(session, "--numba", "tests/docs/documentation.py")
    session.run("sphinx-build", "-q", "-E", "-W", "docs", "build/docs")


@nox.session
def package(session: nox.Session) -> None:
    """Run the main job from the wheel, from a git URL, and by the README's command."""
    session.install("build")
    root = Path.cwd()
    shutil.rmtree("dist", ignore_errors=True)
    session.run("python", "-m", "build", silent=True)  # the wheel is built from the sdist
    for source in next(root.glob("dist/*.whl")), f"git+{root.as_uri()}":
        with tempfile.TemporaryDirectory() as folder, session.chdir(folder):
            session.run("python", "-m", "venv", "clean")
            python = Path(folder, "clean", "Scripts" if os.name == "nt" else "bin", "python")
            session.run(
                python, "-m", "pip", "install", "-q", "--no-compile", source, external=True
            )
            session.run(python, root / "docs/examples/first_matrix.py", external=True)
            marker = "import diag2trid as d; open(d.__path__[0] + '/py.typed')"
            session.run(python, "-c", marker, external=True)
    command = (
        (root / "README.md").read_text(encoding="utf-8").split("```sh\n")[1].split("\n")[0]
    )
    with tempfile.TemporaryDirectory() as folder, session.chdir(folder):
        session.run("git", "clone", "-q", root, ".", external=True)
        session.run("sh", "-c", command, external=True)


@nox.session
def oldest(session: nox.Session) -> None:
    """Test the lower bounds that pyproject.toml declares. `torch_releases` tests PyTorch's."""
    bounds = (
        PROJECT["project"]["dependencies"] + EXTRAS["fast"] + EXTRAS["jax"] + EXTRAS["dask"]
    )
    install(session, *(bound.replace(">=", "==") for bound in bounds))
    chosen = f"{LITTLE_FLOAT32} and not (large or kernel_free)"
    pytest(session, "--numba", "-m", chosen, NO_QUANTITIES)
    pytest(session, "-m", "sample", NO_QUANTITIES)
    pytest_jax_sample(session)
    pytest(session, "--backend=dask", "-m", "sample", "--ignore=tests/interface/test_dask.py")


def pytest_jax_sample(session: nox.Session) -> None:
    pytest(session, "--backend=jax", "-m", f"sample and {LITTLE_FLOAT32}", "--quick-xla")
    pytest(
        session,
        "--backend=jax",
        "--numba",
        "-m",
        "sample and not (kernel_free or single)",
        "--quick-xla",
    )


def newest_python() -> str | None:
    """The newest Python on the path or in pyenv, if it is newer than this one."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    folders = [*map(Path, os.get_exec_path()), *pyenv.glob("versions/*/bin")]
    found = {
        int(match[1]): str(file)
        for folder in folders
        for file in folder.glob("python3.*")
        if (match := re.fullmatch(r"python3\.(\d+)", file.name))
    }
    return found[max(found)] if max(found, default=0) > sys.version_info.minor else None


@nox.session(name="newest", python=newest_python())
def newest(session: nox.Session) -> None:
    """Test the newest Python on the machine, with the newest NumPy and JAX."""
    if not session.python:
        session.skip("there is no newer Python than the one that runs the other sessions")
    install(session, extras="jax,fast")
    pytest(session, "-m", f"{LITTLE_FLOAT32} and not large", NO_QUANTITIES)
    pytest_jax_sample(session)


@nox.session
def mypy(session: nox.Session) -> None:
    """Check the source's types, and the types that a user sees."""
    install(session, extras="jax,torch,dask", group="typing")
    session.run("mypy")
    session.run("pytest", "-q", "tests/interface/user_types.py")


@nox.session
def numpy(session: nox.Session) -> None:
    """Test NumPy without Numba."""
    install(session, *QUANTITIES)
    pytest(session)


@nox.session
def numba(session: nox.Session) -> None:
    """Test NumPy with Numba."""
    install(session, extras="fast")
    pytest(session, "--numba", "-m", "not kernel_free", NO_QUANTITIES)


@nox.session
def strict(session: nox.Session) -> None:
    """Test array-api-strict, which has nothing but the standard."""
    install(session, "array-api-strict")
    # Its arrays are slow, and large orders call nothing that smaller ones do not.
    pytest(session, "--backend=strict", "-m", "not large")


@nox.session
def dask(session: nox.Session) -> None:
    """Test Dask, on threads and on a local cluster."""
    install(session, "distributed", extras="dask,fast")
    pytest(session, "--backend=dask", "--numba", "-m", LITTLE_FLOAT32)


@nox.session
def ruff(session: nox.Session) -> None:
    """Lint all code, check its format, and see that the layers import one way."""
    install(session, group="lint")
    lint(session)


def lint(session: nox.Session) -> None:
    session.run("ruff", "check")
    session.run("ruff", "format", "--check")
    session.run("lint-imports", "--no-cache", silent=True)


@nox.session(default=False, reuse_venv=True)
def quick(session: nox.Session) -> None:
    """Lint, and test NumPy at the smaller orders: under a minute."""
    install(session, *nox.project.dependency_groups(PROJECT, "lint"))
    lint(session)
    pytest(session, "-m", "not large", NO_QUANTITIES)


@nox.session(default=False)
@nox.parametrize(
    "release", [EXTRAS["torch"][0].replace(">=", "=="), "torch"], ids=["oldest", "newest"]
)
def torch_releases(session: nox.Session, release: str) -> None:
    """Test the oldest PyTorch that we declare, and the newest. Each may be gigabytes."""
    install(session, "setuptools", extras="torch,fast", torch=release)  # 2.6 forgets to ask
    session.run("python", "-c", "import torch; print('PyTorch', torch.__version__)")
    pytest_torch(session)


@nox.session(default=False)
@nox.parametrize("release", ["triton==3.4.0", "triton"], ids=["oldest", "newest"])
def triton_releases(session: nox.Session, release: str) -> None:
    """Compile every GPU kernel with the oldest Triton that gets them, and with the newest.

    For AMD the oldest needs LLVM's linker, as /usr/bin/ld.lld or in TRITON_HIP_LLD_PATH.
    """
    install(session, release, "setuptools", extras="torch")
    session.run("python", "-c", "import triton; print('Triton', triton.__version__)")
    pytest_assembly(session)


@nox.session(default=False, allow_parallel=False)
def benchmark(session: nox.Session) -> None:
    """Measure us and the peers, and rewrite the figures of docs/performance.md."""
    install(session, extras="fast,jax,torch", group="benchmark")
    measure(session, *session.posargs)


def measure(session: nox.Session, *options: str) -> None:
    session.run(
        "python",
        "-m",
        "benchmarks",
        *options,
        env={"PYTHONPATH": os.pathsep.join(["tests", "tests/support"])},
    )


@nox.session(default=False, allow_parallel=False)
def gpu(session: nox.Session) -> None:
    """Test and benchmark on CUDA, ROCm or MPS. Fails where there is none."""
    install(session, extras="torch")
    probe = (
        "import torch; print(*(d for d in ('cuda', 'mps') if getattr(torch, d).is_available()))"
    )
    device = str(session.run("python", "-c", probe, silent=True, stderr=None)).strip()
    if not device:
        session.error("PyTorch finds no CUDA or MPS device, so nothing was tested on a GPU.")
    install(session, *nox.project.dependency_groups(PROJECT, "benchmark"), extras="fast,jax")
    session.run("pytest", "-q", "--backend=torch", f"--device={device}")
    if device == "cuda":
        # The line above ran the kernels; this holds them to the plain code.
        kernels = "--triton=run", "tests/kernels/test_triton.py"
        session.run("pytest", "-q", "--backend=torch", "--device=cuda", *kernels)
        session.install("jax[cuda13]")
        session.env["XLA_PYTHON_CLIENT_PREALLOCATE"] = "false"  # PyTorch needs memory too
        session.run("pytest", "-q", "--backend=jax", "--device=cuda")
    measure(session, f"--device={device}", "--only", "machine", "speed", "accuracy", "way_back")
