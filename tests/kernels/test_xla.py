"""JAX with Numba: the compiled loops as custom calls. The shared tests check their values."""

import re
import subprocess
from pathlib import Path

import jax
import jax.export
import jax.numpy as jnp
import numpy as np
import pytest

import entry_points
import families
from diag2trid import diag2trid_bands, trid2diag
from diag2trid._kernels.cpu import xla
from diag2trid._kernels.cpu.xla import structs
from marks import cpu, full, sample
from processes import python
from reference import assert_close

pytestmark = cpu

RENAMED = "using XLA_FFI_Extension_Base = decltype(XLA_FFI_Metadata_Extension::extension_base);"


@sample
def test_the_structs_are_those_of_jaxlibs_header(tmp_path):
    """The C compiler is the judge; only this test needs one."""
    claims = [
        f"XLA_FFI_API_MAJOR == {structs.MAJOR}",
        f"XLA_FFI_API_MINOR >= {structs.OLDEST_MINOR}",
        f"XLA_FFI_Extension_Metadata == {structs.EXTENSION_METADATA}",
        f"XLA_FFI_AttrType_SCALAR == {structs.ATTRIBUTE_SCALAR}",
        f"XLA_FFI_Error_Code_RESOURCE_EXHAUSTED == {structs.RESOURCE_EXHAUSTED}",
        f"XLA_FFI_Error_Code_FAILED_PRECONDITION == {structs.FAILED_PRECONDITION}",
    ]
    for name, struct in structs.STRUCTS.items():
        claims.append(f"sizeof(XLA_FFI_{name}) >= {struct.itemsize}")
        for field in set(struct.names) - {"unused", "unused_too"}:
            dtype, offset = struct.fields[field]
            claims.append(f"offsetof(XLA_FFI_{name}, {field}) == {offset}")
            claims.append(f"sizeof(((XLA_FFI_{name}*) 0)->{field}) == {dtype.itemsize}")
    source = tmp_path / "claims.cc"
    lines = [
        f'#include "{xla.HEADER}"',
        RENAMED,
        *(f"static_assert({claim});" for claim in claims),
    ]
    source.write_text("\n".join(lines))
    result = subprocess.run(["c++", "-std=c++17", "-fsyntax-only", source], capture_output=True)
    assert result.returncode == 0, result.stderr.decode()


def total(function):
    return lambda x: sum((y * y).sum() for y in function(x))


FUNCTIONS = {"chase": diag2trid_bands, "way back": lambda x: trid2diag(x, x[..., 1:])}


@pytest.mark.parametrize("name", FUNCTIONS)
@sample
def test_value_and_gradient_are_custom_calls_that_agree_with_lax(lib, monkeypatch, name):
    def run():
        program = jax.jit(jax.value_and_grad(total(FUNCTIONS[name]))).lower(x)
        return program.as_text(), tuple(map(np.asarray, program.compile()(x)))

    x = lib.array(families.separated(37, 9) + 2)
    text, found = run()
    assert text.count("custom_call @diag2trid") >= 2
    assert "stablehlo.sort" not in text
    monkeypatch.setenv("DIAG2TRID_KERNELS", "off")
    text, expected = run()
    assert "@diag2trid" not in text
    for y, z in zip(found, expected, strict=True):
        assert_close(y, z, 2000, scale=np.abs(z).max())


@pytest.mark.parametrize("shape", [(2000,), (300, 64)])
@sample
def test_on_xlas_threads(lib, shape):
    x = families.separated(*shape).astype(lib.default_float)
    assert_close(lib.call(jax.jit(diag2trid_bands), x), diag2trid_bands(x), 0)
    assert_close(
        lib.call(jax.jit(jax.grad(total(lambda x: diag2trid_bands(x)[:1]))), x).sum(-1),
        2 * x.sum(-1),
        50 * shape[-1],
        scale=10,
    )


def test_third_derivatives(lib):
    def cubes(x):
        a, b = diag2trid_bands(x)
        return (a**3).sum() + 3 * (b**2 * (a[1:] + a[:-1])).sum()

    third = jax.grad(lambda x: jax.grad(lambda y: jax.grad(cubes)(y)[0])(x)[0])
    assert_close(lib.call(jax.jit(third), [-1, 0.5, 2]), [6, 0, 0], 5000)


def test_a_program_for_an_accelerator_has_no_custom_call(lib):
    traced = jax.jit(jax.grad(total(entry_points.ALL["trid2diag"]))).trace(jnp.ones(4))
    assert "@diag2trid" not in traced.lower(lowering_platforms=("cuda",)).as_text()


def test_an_export_does_not_cost_later_calls_their_kernel(lib):
    function, x = jax.jit(lambda x: diag2trid_bands(x).diagonal), lib.array([1, 2, 4])
    assert "@diag2trid" not in jax.export.export(function)(x).mlir_module()
    assert "custom_call @diag2trid" in function.lower(x).as_text()


def test_one_gradient_asks_for_one_thread_and_so_for_one_tape(monkeypatch):
    monkeypatch.setattr(xla.threads, "count", lambda *_: 2)
    spec = jax.ShapeDtypeStruct((20_000,), jnp.float32)
    text = jax.jit(jax.grad(total(diag2trid_bands))).lower(spec).as_text()
    assert re.findall(r"threads = (\d+)", text)[-2:] == ["2", "1"]


PREAMBLE = """
        import jax, jax.numpy as jnp, diag2trid
        build = jax.jit(diag2trid.diag2trid_bands)
"""


def test_the_persistent_cache_and_an_exit_with_work_still_queued(tmp_path):
    code = f"""{PREAMBLE}
        hits = []
        jax.monitoring.register_event_listener(lambda event, **_: hits.append(event))
        x = jnp.tile(jnp.arange(1000.0), (40, 1))
        hits.clear()
        print(round(float(build(x).diagonal.mean()), 1), any("cache_hits" in x for x in hits))
        queued = [build(x) for _ in range(20)]
    """
    cache = {
        "JAX_COMPILATION_CACHE_DIR": tmp_path,
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": 0,
    }
    assert [python(code, **cache) for _ in "ab"] == ["499.5 False", "499.5 True"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        pytest.param(
            "xla.structs.MAJOR = 7", "of XLA's interface has not been tested", marks=full
        ),
        pytest.param("xla.HEADER = xla.HEADER / 'gone'", "NotADirectoryError", marks=full),
        ("xla._attributes = lambda *_: {}", "diag2trid cannot run this call"),
    ],
)
def test_on_any_doubt_the_lax_code_runs(change, cause):
    code = f"""{PREAMBLE}
        import warnings
        from diag2trid._kernels.cpu import xla
        {change}
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            for x in [10, 20], [10, 15, 20]:
                assert abs(build(jnp.array(x)).diagonal - 15).max() < 1e-4
        print(sum("diag2trid cannot use" in str(warning.message) for warning in caught))
        diag2trid.show_config()
    """
    output = python(code, DIAG2TRID_KERNELS="auto")
    assert output.startswith("1\n")
    assert cause in output.split("JAX on cpu: plain array code (not Numba, called by XLA: ")[1]


@pytest.mark.skipif(not Path("/proc/self/statm").exists(), reason="needs Linux")
def test_running_out_of_memory_is_an_exception():
    code = f"""{PREAMBLE}
        import resource
        from diag2trid._algorithms.core.chase import Chase
        from diag2trid._algorithms.core.loops import Adjoint
        from diag2trid._algorithms.to_matrix.givens import GIVENS
        from diag2trid._backends.jax.primitive import KernelBackend
        loop = Adjoint(Chase(GIVENS, 10**6), 3)
        adjoint = jax.jit(lambda x: KernelBackend().run(loop, x, x, x, jnp.tile(x, 2)))
        x = jnp.ones(10**6)
        program = adjoint.lower(x).compile()
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + 2**31,) * 2)
        try:
            jax.block_until_ready(program(x))
        except Exception as error:
            print(error)
    """
    assert "RESOURCE_EXHAUSTED: diag2trid could not allocate" in python(code)


def test_a_first_call_from_a_thread_that_outlives_the_main_one():
    code = f"""{PREAMBLE}
        import threading
        def call():
            threading.main_thread().join()
            print("@diag2trid" in build.lower(jnp.ones(3)).as_text())
        threading.Thread(target=call).start()
    """
    assert python(code, DIAG2TRID_KERNELS="auto") == "True"
