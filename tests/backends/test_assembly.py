"""Every GPU kernel compiled for real GPUs, which needs none."""

import inspect
import re
import subprocess

import pytest
import torch
import triton
from triton.backends.compiler import GPUTarget
from triton.compiler import ASTSource
from triton.runtime.jit import mangle_type

from diag2trid._algorithms.core.loops import Adjoint, Chase, Fold
from diag2trid._algorithms.to_matrix import givens
from diag2trid._algorithms.to_matrix.two_spectra import PRODUCT
from diag2trid._algorithms.to_spectrum.clusters import PULL
from diag2trid._algorithms.to_spectrum.sturm import COUNT, Search
from diag2trid._algorithms.to_spectrum.twisted import HALF, TWIST
from diag2trid._kernels.gpu import formulas, launch

TARGETS = {
    "sm_80": GPUTarget("cuda", 80, 32),
    "sm_90": GPUTarget("cuda", 90, 32),
    "gfx942": GPUTarget("hip", "gfx942", 64),
}
CASES = {  # the loop, how many arrays it takes, and its tile
    **{f"chase {tile}": (Chase(4), 3, tile) for tile in range(3)},
    **{f"adjoint {tile}": (Adjoint(Chase(4), 3), 5, tile) for tile in range(3)},
    **{
        r.step.__name__: (Fold(r), r.row + r.point, 0)
        for r in (COUNT, TWIST, HALF, PRODUCT, PULL)
    },
    "search": (Search(), 6, 0),
}


@pytest.fixture
def source(monkeypatch):
    """What a launch asks Triton to compile."""

    def capture(name, dtype, target, shape=(3, 4)):
        def run(kernel, *args, grid, warmup, **constants):
            options = {k: constants.pop(k) for k in list(constants) if k.islower()}
            types = {
                p.name: p.annotation_type or mangle_type(x)
                for p, x in zip(kernel.params, args, strict=False)
            }
            assert all(p.do_not_specialize for p in kernel.params if types.get(p.name) == "i64")
            signature = types | dict.fromkeys(constants, "constexpr")
            seen.append((ASTSource(kernel, signature, constants), options))

        seen, (loop, count, tile) = [], CASES[name]
        monkeypatch.setattr(triton.JITFunction, "run", run)
        monkeypatch.setattr(launch, "warp_size", lambda _: target.warp_size)
        monkeypatch.setattr(torch.version, "hip", "7.0" if target.backend == "hip" else None)
        x = torch.ones(shape, dtype=getattr(torch, dtype))
        launch.run(loop, [x] * count, tile=launch.tiles(target.warp_size)[tile])
        (only,) = seen
        return only

    return capture


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("name", CASES)
def test_no_spill_and_no_approximation(source, tmp_path, dtype, name, target):
    code, options = source(name, dtype, TARGETS[target])
    assembly = triton.compile(code, target=TARGETS[target], options=options).asm
    if target == "gfx942":
        assert set(re.findall(r"\.[sv]gpr_spill_count:\s+(\d+)", assembly["amdgcn"])) == {"0"}
        assert "v_div_fixup" in assembly["amdgcn"] or name in ("twist_step", "half_step")
        assert ".amdhsa_float_denorm_mode_32 3" in assembly["amdgcn"]
        return
    (cubin := tmp_path / "kernel.cubin").write_bytes(assembly["cubin"])
    usage = subprocess.check_output([triton.knobs.nvidia.cuobjdump.path, "-res-usage", cubin])
    assert re.search(rb"STACK:0 .*LOCAL:0 ", usage)
    operations = set(
        re.findall(r"\b(?:div|sqrt|rsqrt|rcp|fma)\.[\w.]*f(?:32|64)", assembly["ptx"])
    )
    assert {x.rpartition(".")[0] for x in operations} <= {"div.rn", "sqrt.rn"}
    assert operations or name in ("twist_step", "half_step")
    assert ".ftz" not in assembly["ptx"]


@pytest.mark.parametrize("name", ["chase 1", "adjoint 1", "half_step", "search"])
def test_another_shape_is_the_same_program(source, name):
    shapes = (1, 16), (3, 7), (32, 1000)
    assert (
        len({source(name, "float32", TARGETS["sm_80"], shape)[0].hash() for shape in shapes})
        == 1
    )


def test_an_edit_to_a_formula_is_another_program(source, monkeypatch):
    before, read = source("chase 1", "float32", TARGETS["sm_80"])[0].hash(), inspect.getsource
    monkeypatch.setattr(formulas, "version", formulas.version.__wrapped__)
    monkeypatch.setattr(inspect, "getsource", lambda x: read(x) + "# edit" * (x is givens))
    assert source("chase 1", "float32", TARGETS["sm_80"])[0].hash() != before
