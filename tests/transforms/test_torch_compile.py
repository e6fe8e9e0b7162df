"""`torch.compile` and the other tracers."""

import numpy as np
import pytest
import torch
from torch.autograd import forward_ad
from torch.fx.experimental.proxy_tensor import make_fx

import entry_points
import families
from diag2trid import diag2trid, diag2trid_bands, trid2diag
from marks import full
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


@full  # the crossed tests compile each under vmap
@pytest.mark.parametrize("name", entry_points.ALL)
def test_one_graph_forward_and_backward(lib, name):
    assert_compiles(lib, entry_points.ALL[name], [entry_points.values(2, 4)])


def test_the_default_compiler(lib):
    """It fuses what it can, which must not reach the double words of "precise"."""
    x = families.separated(40)

    def function(x):
        return diag2trid(2 * x, method="precise")

    found = value_and_gradient(lib, torch.compile(function, fullgraph=True), x)
    expected = value_and_gradient(lib, function, x)
    np.testing.assert_array_equal(found[0], expected[0])
    assert_close(found, expected, 1000)


def test_the_trace_at_an_unchecked_repeat(lib):
    trace = torch.compile(lambda x: diag2trid(x).trace(), fullgraph=True, backend="aot_eager")
    x = lib.array([0.1, 0.5, 0.5, 0.9, 1.3]).requires_grad_()
    trace(x).backward()
    assert_close(lib.numpy(x.grad), 1, 30)


@pytest.mark.parametrize("name", entry_points.ALL)
def test_jit_trace_follows_the_order_and_does_not_warn(lib, name):
    function, x = entry_points.ALL[name], entry_points.values(3, 5)
    traced = torch.jit.trace(lambda x: function(x), lib.array(entry_points.values(2, 3)))
    assert_close(value_and_gradient(lib, traced, x), value_and_gradient(lib, function, x), 1000)


def test_jit_trace_keeps_a_size_and_refuses_what_does_not_fit(lib):
    x, y = lib.array([1, 2, 4]), lib.array([1, 2, 4, 8])
    assert torch.jit.trace(lambda x: diag2trid(x, size=3), x)(y).shape == (3, 3)
    with pytest.raises((ValueError, RuntimeError), match=r"arrays of the lengths \(4, 2\)"):
        torch.jit.trace(lambda a, b: trid2diag(a, b)[0], (x, x[1:]))(y, x[1:])


def test_symbolic_trace_is_pointed_to_export():
    with pytest.raises(TypeError, match=r"Trace with torch\.export"):
        torch.fx.symbolic_trace(Build())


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


@pytest.mark.parametrize("name", ["jacrev", pytest.param("jacfwd", marks=full)])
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


def test_a_numpy_array_follows_a_tensor_under_compile(lib):
    weights = np.array([1, 2.5, 3])
    assert_compiles(lib, lambda x: diag2trid(x, weights), [families.separated(2, 3)])


@pytest.mark.parametrize("name", ["jacfwd", "jacrev", "hessian"])
def test_transforms_of_an_exported_program(lib, name):
    program = torch.export.export(Build(), (lib.array([1, 2, 4]),)).module()
    found, expected = (
        lib.call(getattr(torch.func, name)(f), [0, 3, 5]) for f in (program, diag2trid)
    )
    assert np.abs(expected).max() > 0.1
    assert_close(found, expected, 100)


def test_forward_mode_through_a_function_that_is_already_compiled(lib):
    compiled, x = torch.compile(diag2trid, backend="aot_eager"), lib.array([1, 2, 4])
    compiled(x)
    with forward_ad.dual_level():
        matrix = compiled(forward_ad.make_dual(x, torch.ones_like(x)))
        assert_close(lib.numpy(forward_ad.unpack_dual(matrix).tangent), np.eye(3), 30)


def second_moment(a):
    nodes, weights = trid2diag(a, [1, 2])
    return (weights * nodes**2).sum()


def test_grad_of_trid2diag_inside_compile(lib):
    compiled = torch.compile(
        torch.func.grad(second_moment), fullgraph=True, backend="aot_eager"
    )
    assert_close(lib.call(compiled, [3, 1, 2]), [6, 0, 0], 300)


@pytest.mark.filterwarnings("ignore:The .grad attribute")  # the compiler looks at it
def test_compiled_autograd(lib):
    a = lib.array([3, 1, 2]).requires_grad_()
    moment = second_moment(a)
    with torch._dynamo.compiled_autograd._enable(
        torch.compile(backend="eager", fullgraph=True)
    ):
        moment.backward()
    assert_close(lib.numpy(a.grad), [6, 0, 0], 300)


def test_a_compiled_backward_with_saved_tensors_on_the_cpu(lib):
    with torch.autograd.graph.save_on_cpu():
        assert_compiles(lib, diag2trid, [families.separated(2, 3)])
