"""The compiled loops: the same numbers, however the work is cut up, and good manners."""

import os
import re
import shutil
import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import numpy as np
import pytest

import diag2trid as package
import families
import reference
from diag2trid import diag2trid_bands, trid2diag
from diag2trid._algorithms.core.loops import Adjoint, Chase, Fold, Sort
from diag2trid._algorithms.plain import EagerBackend
from diag2trid._algorithms.to_matrix.measure import EQUAL, LINEAR, LOGARITHMIC
from diag2trid._algorithms.to_matrix.reduction import Reduce
from diag2trid._algorithms.to_matrix.two_spectra import PRODUCT
from diag2trid._algorithms.to_spectrum.twisted import HALF
from diag2trid._backends.numpy import NAMESPACE
from diag2trid._kernels.cpu import fold, loops, sweep, threads
from processes import finish, python, start
from reference import assert_close, assert_same


def compiled(loop, *arrays, most=None):
    return threads.run(loops.compiled(loop, arrays[0].dtype.name), loop, arrays, most)


@np.errstate(all="ignore")
def plain(loop, *arrays):
    return EagerBackend(NAMESPACE).plain(loop, *arrays)


def measure(shape, dtype):
    nodes, amplitudes = families.separated(*shape), families.moderate_weights(*shape)
    return nodes.astype(dtype), amplitudes.astype(dtype), np.ones(shape, dtype)


@pytest.mark.parametrize(("shape", "size"), [((600,), 600), ((600,), 7), ((37, 40), 40)])
def test_compiled_and_plain_chases_agree(dtype, shape, size):
    inputs = measure(shape, dtype)
    assert_close(compiled(Chase(size), *inputs), plain(Chase(size), *inputs), 100)


@pytest.mark.parametrize(
    ("shape", "size"), [((1700,), 1700), ((2, 2500), 1600), ((20_000,), 2600), ((99, 99), 99)]
)
def test_threads_change_no_bit(monkeypatch, dtype, shape, size):
    inputs = measure(shape, dtype)
    alone = compiled(Chase(size), *inputs, most=1)
    monkeypatch.setattr(threads, "count", lambda *_: 5)
    assert_same(compiled(Chase(size), *inputs), alone)


@pytest.mark.parametrize("kind", [EQUAL, LINEAR])
@pytest.mark.parametrize("n", [2, 3, 16, 17, 50, 100])
def test_the_whole_reduction_in_one_kernel_changes_no_bit(dtype, n, kind):
    rng, symmetric = np.random.default_rng(0), np.arange(n) - n // 2
    awkward = [
        symmetric,
        symmetric // 2,
        np.r_[np.nan, symmetric[1:]],
        np.r_[np.inf, symmetric[1:]],
    ]
    spectra = rng.permuted(np.vstack([families.hard(n, dtype), *awkward]).astype(dtype), axis=1)
    weights = np.finfo(dtype).tiny ** (
        rng.random(spectra.shape) * rng.random((len(spectra), 1))
    )
    weights[::3, 0] = 0
    for rows in slice(None), slice(1), slice(5):  # the network, the merge sort; all regular
        arguments = Reduce(kind, n), spectra[rows], weights[rows].astype(dtype)
        assert_same(compiled(*arguments), plain(*arguments))


def test_and_with_logarithms_only_those_of_the_exponential(dtype):
    logs = families.separated(9, 12, seed=1) * np.geomspace(1, 1e4, 9)[:, None]
    arguments = (
        Reduce(LOGARITHMIC, 12),
        families.separated(9, 12).astype(dtype),
        logs.astype(dtype),
    )
    assert_close(compiled(*arguments), plain(*arguments), 200)


@pytest.mark.parametrize("keys", [1, 2, 3])
@pytest.mark.parametrize("shape", [(1, 0), (1, 1), (1, 3000), (37, 23)])
def test_the_sort_is_stable(dtype, shape, keys):
    values = np.random.default_rng(0).integers(-2, 3, (keys, *shape)).astype(dtype)
    values[0, ::2] += families.separated(shape[1]) if shape[1] else 0  # lanes without a tie
    np.testing.assert_array_equal(compiled(Sort(), *values)[0], np.lexsort(values[::-1]))


@pytest.mark.parametrize("recurrence", [HALF, PRODUCT], ids=["half", "product"])
def test_a_fold_and_its_adjoint(dtype, recurrence):
    rows, places = families.moderate_weights(recurrence.row, 3, 9), np.arange(150) % 10
    operands = [
        x.astype(dtype)
        for x in (*rows, 4 + families.separated(3, 150), np.tile(places, (3, 1)))
    ]
    assert_same(compiled(Fold(recurrence), *operands), plain(Fold(recurrence), *operands))
    bars = families.separated(len(recurrence.start), 3, 150).astype(dtype)
    arguments = Adjoint(Fold(recurrence), len(operands)), *operands, *bars
    for found, expected in zip(compiled(*arguments), plain(*arguments), strict=True):
        assert_close(found, expected, 50, scale=np.abs(expected).max())


def test_a_hundred_glued_wilkinson_matrices():
    bands = families.wilkinson_bands(10, 100, 1e-14)
    reference.assert_moments(bands, trid2diag(*bands))


def test_thread_count(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setattr(threads, "quota", lambda: None)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    assert [threads.count(*x) for x in [(10**9, None), (10**9, 3), (1000, None)]] == [8, 3, 1]
    monkeypatch.setattr(threads, "quota", lambda: 4)
    assert threads.count(10**9, None) == 4
    monkeypatch.setenv("OMP_NUM_THREADS", "2,1")
    assert threads.count(10**9, None) == 2


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({}, None),
        ({"cpu.max": "max 100000"}, None),
        ({"cpu.max": "250000 100000"}, 3),
        ({"pod/cpu.max": "200000 100000", "pod/app/cpu.max": "400000 100000"}, 2),
        ({"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, 1),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, None),
    ],
)
def test_a_containers_quota(tmp_path, files, cores):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": "0::/pod/app"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert threads.quota(tmp_path) == cores


def test_calls_while_python_exits():
    code = """
        import atexit, threading, numpy as np
        from diag2trid import diag2trid_bands
        def call():
            print(diag2trid_bands(np.tile(np.arange(1000.0), (2, 1))).diagonal.mean().round(6))
        threading.Thread(target=lambda: (threading.main_thread().join(), call())).start()
        atexit.register(call)
    """
    assert python(code).split() == ["499.5"] * 2


def test_concurrent_callers():
    batches = [families.uniform(64, 128, seed=seed) for seed in range(8)]
    batches.append(families.uniform(2000))
    with ThreadPoolExecutor(4) as pool:
        for batch, bands in zip(batches, pool.map(diag2trid_bands, batches), strict=True):
            assert_same(bands, diag2trid_bands(batch))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_fork_after_threads():
    code = """
        import multiprocessing, numpy as np
        from diag2trid import diag2trid_bands
        batch = np.random.default_rng(0).random((64, 128))
        here = diag2trid_bands(batch).diagonal
        with multiprocessing.get_context("fork").Pool(2) as pool:
            print([(a == here).all().item() for a, _ in pool.map(diag2trid_bands, [batch] * 2)])
    """
    assert python(code) == "[True, True]"


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize(
    "call",
    [
        "diag2trid_bands(np.arange(3 * n))",
        "diag2trid_bands(np.broadcast_to(np.arange(2 * n), (2, 2 * n)))",
        "trid2diag(np.zeros(n), np.ones(n - 1))",
    ],
)
def test_ctrl_c_stops_hours_of_work(call):
    process = start(f"""
        import signal, threading, time, numpy as np
        from diag2trid import diag2trid_bands, trid2diag
        signal.signal(signal.SIGINT, signal.default_int_handler)
        def announce():
            while threading.active_count() < 3:
                time.sleep(0.01)
            time.sleep(0.3)
            print("running", flush=True)
        run = lambda n: {call}
        run(1000)
        try:
            threading.Thread(target=announce).start()
            run(1_000_000)
        except KeyboardInterrupt:
            print("stopped")
    """)
    assert process.stdout.readline() == "running\n"
    process.send_signal(signal.SIGINT)
    assert finish(process) == "stopped"


CACHE_HITS = """
    import numpy as np
    from diag2trid._algorithms.core.loops import Sort
    from diag2trid._kernels.cpu import loops, threads
    kernel = loops.compiled(Sort(), "float64")
    assert threads.run(kernel, Sort(), [np.array([2.0, 3, 1])], 1)[0].tolist() == [2, 0, 1]
    print(kernel.cache_hits)
"""


def test_a_damaged_cache_is_written_afresh(tmp_path):
    assert [python(CACHE_HITS, NUMBA_CACHE_DIR=tmp_path) for _ in "ab"] == ["0", "1"]
    for pattern in "*.nbc", "*.nbi":
        (file,) = tmp_path.rglob(pattern)
        file.write_bytes(file.read_bytes()[:40])
        assert [python(CACHE_HITS, NUMBA_CACHE_DIR=tmp_path) for _ in "ab"] == ["0", "1"]


@pytest.mark.skipif(os.name != "posix", reason="needs resource limits")
def test_a_full_disk(tmp_path):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    assert python(f"\n    {full}{CACHE_HITS}", NUMBA_CACHE_DIR=tmp_path) == "0"


@pytest.mark.skipif(not Path("/proc/self/statm").exists(), reason="needs Linux")
def test_running_out_of_memory():
    code = """
        import resource, numpy as np
        from diag2trid._algorithms.core.loops import Adjoint, Chase
        from diag2trid._kernels.cpu import loops, threads
        loop, x = Adjoint(Chase(10**6), 3), np.ones(10**6)
        kernel = loops.compiled(loop, "float64")
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + 2**30,) * 2)
        try:
            threads.run(kernel, loop, [x] * 5, 1)
        except MemoryError as error:
            print(error)
    """
    assert "could not allocate" in python(code)


def test_nowhere_to_write_a_cache(tmp_path):
    # Files stand where the folders would go, which stops even the superuser.
    copy, blocked = tmp_path / "diag2trid", tmp_path / "file"
    source = Path(package.__file__).parent
    shutil.copytree(source, copy, ignore=shutil.ignore_patterns("__pycache__"))
    for file in blocked, copy / "_kernels" / "cpu" / "__pycache__":
        file.touch()
    places = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], blocked)
    assert python(CACHE_HITS, PYTHONPATH=tmp_path, **places) == "0"


@pytest.mark.parametrize(
    "loop", [Chase(1), Fold(HALF), Fold(PRODUCT)], ids=["chase", "half", "product"]
)
def test_the_inner_loop_is_simd_without_fast_math(dtype, loop):
    recurrence = getattr(loop, "recurrence", HALF)
    step, like, x = recurrence.step, fold.template(recurrence), np.ones(sweep.BLOCK, dtype)
    if isinstance(loop, Chase):
        run = numba.njit(lambda x, y, z, n: sweep.run_tick(x[:n], y, z))
    else:
        run = numba.njit(lambda x, y, z, n: fold.run_rows(step, like, x, 0, n, z, n))
    run(x, x.copy(), x.copy(), 8)
    code = run.inspect_llvm(run.signatures[0])
    assert re.search(r"fmul <\d+ x (float|double)>", code)
    assert not re.search(r"= f(add|mul|div) (fast|reassoc|arcp)", code)
    if isinstance(loop, Chase):
        assert re.search(r"call <\d+ x (float|double)> @llvm\.sqrt", code)
        assert re.search(r"fdiv <\d+ x (float|double)>", code)
