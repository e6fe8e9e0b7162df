"""Every entry point, times every way to batch, times every way to differentiate."""

import contextlib
import functools
import itertools

import pytest
import torch
from torch.autograd import forward_ad

import crossing
import entry_points
from marks import full, sample


def direction(x):
    return x.new_tensor(crossing.DIRECTION).expand_as(x).contiguous()


def backward(function):
    def derivative(x):
        again = x.requires_grad
        x = x if again else x.clone().requires_grad_()
        (gradient,) = torch.autograd.grad(function(x).sum(), x, create_graph=again)
        return (gradient * direction(x)).sum(-1)

    return derivative


def dual(function):
    def derivative(x):
        with forward_ad.dual_level():
            result = function(forward_ad.make_dual(x, direction(x)))
            return forward_ad.unpack_dual(result).tangent

    return derivative


def grad(function):
    return lambda x: (torch.func.grad(lambda y: function(y).sum())(x) * direction(x)).sum(-1)


def jvp(function):
    return lambda x: torch.func.jvp(function, (x,), (direction(x),))[1]


WAYS = {way.__name__: way for way in (backward, dual, grad, jvp)}
STACKS = [(name,) for name in WAYS] + list(itertools.product(WAYS, repeat=2))
# The default run has each way once, and the four compositions of the two modes.
USUAL = [*STACKS[:4], ("backward",) * 2, ("grad", "jvp"), ("jvp", "grad"), ("jvp",) * 2]


def works_with_eigh(case):
    """PyTorch itself refuses some, such as `backward` inside `vmap`."""
    function = crossing.loss(
        torch, lambda x: torch.linalg.eigh(x[..., None] + x.diag_embed())[1]
    )
    with contextlib.suppress(RuntimeError, AssertionError):
        return case.apply(function, WAYS, torch.vmap)(torch.tensor(case.values())) is not None
    return False


def marks(case):
    if case.ways not in USUAL:
        return [full]
    return [sample] if case.batching == "vmap" and case.ways == ("backward",) else []


CASES = list(filter(works_with_eigh, crossing.crossings(STACKS)))


def test_eigh_allows_the_usual_ways():
    assert {case.ways for case in CASES if case.batching == "vmap twice"} >= set(USUAL)


@pytest.mark.parametrize("case", [pytest.param(x, marks=marks(x)) for x in CASES], ids=str)
@pytest.mark.parametrize("name", entry_points.ALL)
def test_crossed(lib, name, case):
    function = case.apply(crossing.loss(torch, entry_points.ALL[name]), WAYS, torch.vmap)
    crossing.assert_right(lib.call(function, case.values()), name, case)


def test_second_derivatives_through_nested_loops(lib):
    """Under vmap, trid2diag has an adjoint within an adjoint."""
    test_crossed(lib, "trid2diag", crossing.Crossing("vmap", ("grad", "grad"), 2))


@pytest.mark.parametrize("name", entry_points.SPARINGLY)
def test_backward_after_a_compiled_vmap(lib, name):
    torch.compiler.reset()
    case = crossing.Crossing("vmap", ("backward",), 0)
    compiled = functools.partial(torch.compile, fullgraph=True, backend="aot_eager")
    function = compiled(torch.vmap(crossing.loss(torch, entry_points.ALL[name])))
    crossing.assert_right(lib.call(backward(function), case.values()), name, case)
