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
from diag2trid import diag2trid_bands
from diag2trid._backends import NUMPY, Backend
from diag2trid._backends.compiled import loops, sweep, team
from processes import finish, python, start
from reference import assert_close, assert_same


def measure(shape, dtype):
    nodes, amplitudes = families.separated(*shape), families.moderate_weights(*shape)
    return nodes.astype(dtype), amplitudes.astype(dtype), np.ones(shape, dtype)


@pytest.mark.parametrize(("shape", "size"), [((600,), 600), ((600,), 7), ((37, 40), 40)])
def test_compiled_and_eager_loops_agree(dtype, shape, size):
    inputs = measure(shape, dtype)
    assert_close(loops.chase(*inputs, size), Backend.chase(NUMPY, *inputs, size), 100)


@pytest.mark.parametrize(("shape", "size"), [((1700,), 1700), ((2500,), 1600), ((99, 99), 99)])
def test_threads_change_no_bit(monkeypatch, dtype, shape, size):
    inputs = measure(shape, dtype)
    alone = loops.chase(*inputs, size, limit=1)
    monkeypatch.setattr(team, "size", lambda *_: 5)
    assert_same(loops.chase(*inputs, size), alone)


@pytest.mark.parametrize("copies", [1, 3])
@pytest.mark.parametrize("n", [2, 3, 16, 17, 50, 100])
def test_the_shortcut_for_equal_weights_changes_no_bit(dtype, n, copies):
    symmetric = np.arange(n, dtype=dtype) - n // 2
    spectra = np.tile(np.vstack([families.hard(n, dtype), symmetric]), (copies, 1))
    spectra = np.random.default_rng(0).permuted(spectra, axis=1)
    spectra = spectra[[len(set(row)) == n for row in spectra]]
    assert_same(loops.equal_weights(spectra, n), diag2trid_bands(spectra, 1))


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, 0.25])
@pytest.mark.parametrize("shape", [(1, 20), (40, 20)])
def test_the_shortcut_declines_a_bad_value_or_a_repeat(shape, bad):
    spectra = families.separated(*shape)
    spectra[-1, [3, 11]] = bad, 0.25
    assert loops.equal_weights(spectra, 20) is None


def test_thread_count(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    assert (team.size(10**9, None), team.size(10**9, 3), team.size(1000, None)) == (8, 3, 1)
    monkeypatch.setenv("OMP_NUM_THREADS", "2,1")
    assert team.size(10**9, None) == 2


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
@pytest.mark.parametrize("shape", [(3_000_000,), (2, 2_000_000)])
def test_ctrl_c_stops_hours_of_work(shape):
    process = start(f"""
        import signal, threading, time, numpy as np
        from diag2trid import diag2trid_bands
        signal.signal(signal.SIGINT, signal.default_int_handler)
        def announce():
            while threading.active_count() < 3:
                time.sleep(0.01)
            time.sleep(0.3)
            print("running", flush=True)
        diag2trid_bands(np.arange(2000.0)), diag2trid_bands(np.arange(9.0))
        try:
            threading.Thread(target=announce).start()
            diag2trid_bands(np.broadcast_to(np.arange(float({shape[-1]})), {shape}))
        except KeyboardInterrupt:
            print("stopped")
    """)
    assert process.stdout.readline() == "running\n"
    process.send_signal(signal.SIGINT)
    assert finish(process) == "stopped"


CACHE_HITS = """
    import diag2trid
    from diag2trid._backends.compiled.shortcut import equal_weights as kernel
    assert diag2trid.diag2trid([10, 20]).round(9).tolist() == [[15, 5], [5, 15]]
    print(len(kernel.signatures), len(kernel.stats.cache_hits))
"""


def test_a_new_process_finds_the_kernel_on_disk():
    diag2trid_bands([10, 20])
    assert python(CACHE_HITS) == "1 1"


def test_nowhere_to_write_a_cache(tmp_path):
    # Files stand where the folders would go, which stops even the superuser.
    copy, blocked = tmp_path / "diag2trid", tmp_path / "file"
    source = Path(package.__file__).parent
    shutil.copytree(source, copy, ignore=shutil.ignore_patterns("__pycache__"))
    for file in blocked, copy / "_backends" / "compiled" / "__pycache__":
        file.touch()
    places = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], blocked)
    assert python(CACHE_HITS, PYTHONPATH=tmp_path, **places) == "1 0"


def test_the_inner_loop_is_simd_without_fast_math(dtype):
    @numba.njit
    def tick(a, b, block):
        sweep.run_tick(a, b, block)

    tick(np.zeros(8, dtype), np.zeros(8, dtype), np.zeros(sweep.BLOCK, dtype))
    code = tick.inspect_llvm(tick.signatures[0])
    assert re.search(r"call <\d+ x (float|double)> @llvm\.sqrt", code)
    assert re.search(r"fdiv <\d+ x (float|double)>", code)
    assert not re.search(r"= f(add|mul|div) (fast|reassoc|arcp)", code)
