"""One run tests one backend, named on the command line. It fails if that is not there."""

import gc

import pytest
from hypothesis import HealthCheck, settings

import libraries

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")
gc.set_threshold(100_000)  # tracing makes many objects that live long, and few cycles

LIBRARY = pytest.StashKey()
FULL_SEEDS = range(100, 120)  # no bound was chosen on these


def pytest_addoption(parser):
    parser.addoption("--backend", default="numpy", choices=list(libraries.BY_NAME))
    parser.addoption("--numba", action="store_true", help="require Numba; else it is hidden")
    parser.addoption("--no-x64", action="store_true", help="leave JAX without float64")
    parser.addoption("--quick-xla", action="store_true", help="compile fast, optimise little")
    parser.addoption(
        "--one-type", action="store_true", help="only the widest type, unless --full"
    )
    parser.addoption("--full", action="store_true", help="also what the default run leaves out")
    parser.addoption(
        "--triton",
        choices=["run", "compile"],
        help="force the GPU kernels, or only compile them",
    )
    parser.addoption("--device", default="cpu", help="cpu, cuda or mps")


def pytest_configure(config):
    option = config.option
    try:
        if option.quick_xla:
            libraries.hurry_xla()
        config.stash[LIBRARY] = libraries.load(
            option.backend, option.device, numba=option.numba, x64=not option.no_x64
        )
        if option.triton:
            libraries.use_triton(config.stash[LIBRARY], option.triton)
    except (ImportError, RuntimeError) as error:
        raise pytest.UsageError(f"cannot test {option.backend}: {error}") from error


def pytest_ignore_collect(collection_path, config):
    """A file test_<tag>... imports its library, so others must leave it alone."""
    tag = collection_path.stem.removeprefix("test_").partition("_")[0]
    if collection_path.name.startswith("test_") and tag in libraries.FILE_TAGS:
        return tag not in config.stash[LIBRARY].tags or None
    return None


def pytest_collection_modifyitems(config, items):
    tags = config.stash[LIBRARY].tags
    for item in items:
        for mark in item.iter_markers("only"):
            reason = mark.kwargs["reason"]
            if tags.isdisjoint(mark.args):
                item.add_marker(pytest.mark.skip(reason=reason))
    if not config.option.full:
        config.hook.pytest_deselected(items=[item for item in items if _waits(item, tags)])
        items[:] = [item for item in items if not _waits(item, tags)]


def _waits(item, tags):
    """Whether a test is left to the full run on this backend."""
    return any(not mark.args or tags & set(mark.args) for mark in item.iter_markers("full"))


def pytest_generate_tests(metafunc):
    if "dtype" in metafunc.fixturenames:
        dtypes = metafunc.config.stash[LIBRARY].dtypes
        option = metafunc.config.option
        one = option.one_type and not option.full
        metafunc.parametrize("dtype", dtypes[-1:] if one else dtypes)


@pytest.fixture(scope="session")
def lib(pytestconfig):
    return pytestconfig.stash[LIBRARY]


@pytest.fixture(autouse=True, scope="module")
def release_programs(pytestconfig, lib):
    """XLA maps memory for each program, and a full run would pass Linux's limit on maps."""
    yield
    if pytestconfig.option.full and "jax" in lib.tags:
        lib.transforms.clear_caches()
        gc.collect()


@pytest.fixture(scope="session")
def seeds(pytestconfig, lib):
    """One; or twenty in the full run of NumPy with Numba, whose bits other kernels have."""
    return FULL_SEEDS if pytestconfig.option.full and "numba" in lib.tags else range(1)


@pytest.fixture(params=["givens", "householder"])
def method(request):
    return request.param
