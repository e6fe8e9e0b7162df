"""`torch.compile` and the other tracers."""

import numpy as np
import pytest
import torch
from torch.fx.experimental.proxy_tensor import make_fx

import entry_points
import families
from diag2trid import diag2trid, diag2trid_bands
from reference import assert_close


@pytest.fixture(autouse=True)
def fresh_compiler():
    torch.compiler.reset()


def value_and_gradient(lib, function, values):
    def both(x):
        y = function(x.requires_grad_())
        return y, *torch.autograd.grad(y.sin().sum(), x)

    return lib.call(both, values)


def assert_compiles(lib, function, values, backend="aot_eager", **options):
    compiled = torch.compile(function, fullgraph=True, backend=backend, **options)
    for x in values:
        expected = value_and_gradient(lib, function, x)
        assert_close(value_and_gradient(lib, compiled, x), expected, 1000)


@pytest.mark.parametrize("name", entry_points.ALL)
def test_one_graph_forward_and_backward(lib, name):
    assert_compiles(lib, entry_points.ALL[name], [entry_points.values(2, 4)])


def test_the_default_compiler(lib):
    assert_compiles(lib, lambda x: diag2trid(2 * x), [families.separated(40)], "inductor")


def test_changing_shapes_and_a_list_of_weights(lib):
    assert_compiles(lib, diag2trid, [families.separated(*s) for s in [(2, 3), (3, 4), (4, 5)]])
    assert_compiles(lib, lambda x: diag2trid(x, [1, 2.5, 3]), [families.separated(2, 3)])


def test_the_graph_does_not_grow(lib, method):
    lengths = []

    def count(graph, _):
        lengths.append(len(graph.graph.nodes))
        return graph

    build = torch.compile(diag2trid_bands, fullgraph=True, backend=count, dynamic=False)
    for n in 4, 256:
        build(lib.array(np.arange(n)), method=method)
    assert lengths[0] == lengths[1]


@pytest.mark.parametrize("name", ["vmap", "jacrev", "jacfwd"])
def test_transforms_inside_compile(lib, name):
    function, x = getattr(torch.func, name)(diag2trid), families.separated(2, 3)
    compiled = torch.compile(function, fullgraph=True, backend="aot_eager")
    assert_close(lib.call(compiled, x), lib.call(function, x), 100)


def test_values_are_not_checked(lib):
    compiled = torch.compile(diag2trid_bands, fullgraph=True, backend="aot_eager")
    a, _ = lib.call(compiled, [[10, 20], [10, np.nan]])
    assert_close(a[0], 15, 4, scale=20)
    assert np.isnan(a[1]).all()


class Build(torch.nn.Module):
    def forward(self, x):
        return diag2trid(x)


@pytest.mark.parametrize(
    "trace",
    [lambda x: make_fx(Build())(x), lambda x: torch.export.export(Build(), (x,)).module()],
)
def test_a_traced_program_holds_no_stale_result(lib, trace):
    program = trace(lib.array([1, 2]))
    assert_close(lib.call(program, [10, 20]), [[15, 5], [5, 15]], 4, scale=20)
