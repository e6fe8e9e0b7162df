"""What a user's mypy sees. The session `torch` runs this file, with every library installed."""

import mypy.api

PROGRAM = """
from fractions import Fraction
from typing import Any, assert_type

import jax, numpy, torch
import diag2trid as d

def tensors(x: torch.Tensor) -> None:
    assert_type(d.diag2trid(x), torch.Tensor)
    assert_type(d.diag2trid_bands(x, [1, 2], size=2).to_dense(), torch.Tensor)
    assert_type(d.diag2trid_eigenvectors(x), tuple[d.Bands[torch.Tensor], torch.Tensor])
    assert_type(d.trid2diag(*d.persymmetric(x)).weights, torch.Tensor)
    assert_type(d.from_two_spectra(x, x).diagonal, torch.Tensor)
    assert_type(d.schmeisser(x), d.Bands[torch.Tensor])
    assert_type(d.trid2diag(x, x, log=True).log_weights, torch.Tensor)
    assert_type(d.funm_column(torch.exp, x, x), torch.Tensor)
    assert_type(d.bidiagonal(x).to_dense(), torch.Tensor)
    assert_type(d.pin_eigenvalues(*d.from_moments(x), [0]), d.Bands[torch.Tensor])

def others(x: jax.Array, y: numpy.typing.NDArray[numpy.float64]) -> None:
    assert_type(d.diag2trid(x), jax.Array)
    assert_type(d.diag2trid(y), numpy.typing.NDArray[numpy.float64])
    assert_type(d.schmeisser_exact(roots=[1])[0], tuple[Fraction, ...])
    assert_type(d.diag2trid([1, 2]), Any)
    d.diag2trid([1, 2], method="qr")  # type: ignore[arg-type]
"""


def test_the_library_that_goes_in_comes_out(tmp_path):
    (program := tmp_path / "program.py").write_text(PROGRAM)
    *report, status = mypy.api.run([str(program)])
    assert status == 0, report
