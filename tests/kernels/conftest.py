"""A test that takes a step or a recurrence runs on each one of the package."""

import loops


def pytest_generate_tests(metafunc):
    kinds = {"step": loops.STEPS | {"ODD": loops.ODD}, "recurrence": loops.RECURRENCES}
    for name, values in kinds.items():
        if name in metafunc.fixturenames:
            metafunc.parametrize(name, values.values(), ids=list(values))
        if f"smooth_{name}" in metafunc.fixturenames:  # those that have an adjoint
            chosen = {key: x for key, x in values.items() if x.adjoint}
            metafunc.parametrize(f"smooth_{name}", chosen.values(), ids=list(chosen))
