"""The same contenders, on matrices that are known."""

import numpy as np

import families
import reference

from .contenders import Contender, householder
from .report import table


def worst_entry(contender, case):
    eigenvalues, options, (_, expected) = case
    found = contender.results(eigenvalues, *options.values())[1][: len(expected)]
    if len(found) < len(expected) or not np.isfinite(found).all():
        return "fails"
    return f"{np.abs(found / expected - 1).max():.0e}"


def worst_eigenvalue(contender):
    spectra = families.uniform(10, 200)
    return f"{max(reference.eigenvalue_error(contender.results(x), x) for x in spectra):.0e}"


def compare(bands):
    eigenvalues, options, expected = families.equispaced(129)
    cases = {
        "Offset": (eigenvalues + 1e9, options, expected),
        "Binomial": families.binomial(200),
        "Wilson": families.wilson_chain(),
        "Graded": families.graded("positive"),
        "Laguerre": families.laguerre(100),
    }
    contenders = {'`"householder"` on NumPy': Contender(householder)} | bands
    rows = [
        [name, worst_eigenvalue(c), *(worst_entry(c, case) for case in cases.values())]
        for name, c in contenders.items()
    ]
    return {"accuracy": table(["Relative error", "Eigenvalues", *cases], rows)}
