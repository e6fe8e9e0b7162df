"""One run tests one backend, named on the command line. It fails if that is not there."""

import gc

import pytest
from hypothesis import HealthCheck, settings

import libraries
import loops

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


def pytest_addoption(parser):
    parser.addoption("--backend", default="numpy", choices=list(libraries.BY_NAME))
    parser.addoption("--numba", action="store_true", help="require Numba; else it is hidden")
    parser.addoption("--no-x64", action="store_true", help="leave JAX without float64")
    parser.addoption("--quick-xla", action="store_true", help="compile fast, optimise little")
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
    foreign = [
        item
        for item in items
        if any(tags.isdisjoint(m.args) for m in item.iter_markers("only"))
    ]
    config.hook.pytest_deselected(items=foreign)
    items[:] = [item for item in items if item not in foreign]


def pytest_generate_tests(metafunc):
    if "dtype" in metafunc.fixturenames:
        single, *double = metafunc.config.stash[LIBRARY].dtypes
        metafunc.parametrize("dtype", [pytest.param(single, marks=pytest.mark.single), *double])

    for name, values in (
        ("step", loops.STEPS | {"ODD": loops.ODD}),
        ("recurrence", loops.RECURRENCES),
    ):
        if name in metafunc.fixturenames:
            metafunc.parametrize(name, values.values(), ids=list(values))
        if f"smooth_{name}" in metafunc.fixturenames:  # those that have an adjoint
            chosen = {key: x for key, x in values.items() if x.adjoint}
            metafunc.parametrize(f"smooth_{name}", chosen.values(), ids=list(chosen))


@pytest.fixture(scope="session")
def lib(pytestconfig):
    return pytestconfig.stash[LIBRARY]


@pytest.fixture(params=["givens", pytest.param("householder", marks=pytest.mark.kernel_free)])
def method(request):
    return request.param
