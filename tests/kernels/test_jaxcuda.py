"""Programs with the GPU kernels, compiled by XLA for an H100 that is not there."""

import re

import jax
import numpy as np
import pytest
from jax.experimental import topologies
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from diag2trid import diag2trid_bands, trid2diag
from diag2trid._kernels.gpu import launch, on_jax

H100 = """
    platform_name: "CUDA"
    device_description_str: "NVIDIA H100 80GB HBM3"
    gpu_device_info {
        cuda_compute_capability { major: 9 feature_extension: ACCELERATED_FEATURES }
        core_count: 132 fpus_per_core: 128 clock_rate_ghz: 1.98 threads_per_warp: 32
        threads_per_block_limit: 1024 threads_per_core_limit: 2048
        max_blocks_per_multiprocessor: 32
        thread_dim_limit_x: 1024 thread_dim_limit_y: 1024 thread_dim_limit_z: 64
        block_dim_limit_x: 2147483647 block_dim_limit_y: 65535 block_dim_limit_z: 65535
        registers_per_block_limit: 65536 registers_per_core_limit: 65536
        shared_memory_per_block: 49152 shared_memory_per_block_optin: 232448
        shared_memory_per_core: 233472 l2_cache_size: 52428800
        device_memory_size: 84978434048 memory_bandwidth: 3352320000000
        driver_version: "13.0.0" runtime_version: "13.0.0"
        compile_time_toolkit_version: "13.0.0" dnn_version: "9.10.0" cub_version: "3.1.2"
    }
"""
KERNEL_CALL = 'custom_call_target="triton_kernel_call'
gradient = jax.grad(lambda x: diag2trid_bands(x).off_diagonal.sum())


@pytest.fixture(autouse=True)
def capability(monkeypatch):
    monkeypatch.setattr(on_jax, "CAPABILITY", 90)


def compiled(function, shape, devices=1):
    topology = f"1x1x{devices}"
    found = topologies.get_topology_desc("h100", "cuda", target_config=H100, topology=topology)
    sharding = NamedSharding(Mesh(np.array(found.devices), "batch"), PartitionSpec("batch"))
    x = jax.ShapeDtypeStruct(shape, "float32", sharding=sharding)
    return jax.jit(function).lower(x).compile()


def launches(text, name=None):
    """In a computation of an HLO module. Its loops must have known lengths."""
    head = rf"%?{re.escape(name)}" if name else r"ENTRY \S+"
    body = re.search(rf"^{head} [^\n]*\n(.*?)^}}", text, re.DOTALL | re.MULTILINE)[1]
    total = 0
    for line in body.splitlines():
        if " while(" in line:
            turns = int(re.search(r'known_trip_count":{"n":"(\d+)', line)[1])
            total += turns * launches(text, re.search(r"body=%?([\w.-]+)", line)[1])
        elif " call(" in line:
            total += launches(text, re.search(r"to_apply=%?([\w.-]+)", line)[1])
        elif re.search(r" (fusion|copy|sort|custom-call)\(", line):
            total += "AllocateBuffer" not in line
    return total


@pytest.mark.parametrize(
    ("function", "kernels", "most"), [(diag2trid_bands, 1, 50), (gradient, 2, 100)]
)
def test_few_launches(function, kernels, most):
    text = compiled(function, (4096, 32)).as_text()
    assert text.count(KERNEL_CALL) == kernels
    assert kernels < launches(text) < most


def test_the_loops_over_rows_compile():
    def loss(x):
        nodes, weights = trid2diag(x, x[:, 1:])
        return (weights * nodes**3).sum()

    # Only as far as Triton's part: XLA needs a device for the dense solver's work space.
    traced = jax.jit(jax.grad(loss)).trace(jax.ShapeDtypeStruct((64, 32), "float32"))
    text = traced.lower(lowering_platforms=("cuda",)).as_text()
    assert text.count("@triton_kernel_call") >= 3


def test_a_sharded_batch_stays_in_place():
    text = compiled(gradient, (4096, 32), devices=2).as_text()
    assert text.count(KERNEL_CALL) == 2
    assert not re.search("all-gather|all-reduce|all-to-all|collective-permute", text)


def test_chunks_share_their_scratch():
    program = compiled(gradient, (16_384, 256))
    assert program.as_text().count(KERNEL_CALL) > 4
    assert program.memory_analysis().temp_size_in_bytes < 2 * launch.SCRATCH


def test_an_export_has_no_kernel():
    export = jax.export.export(jax.jit(gradient), platforms=["cuda"])
    assert "triton_kernel" not in export(jax.ShapeDtypeStruct((8, 5), "float32")).mlir_module()
