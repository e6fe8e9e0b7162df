"""The symmetric, unreduced, tridiagonal matrix with given eigenvalues."""

from ._api.from_spectrum import diag2trid, diag2trid_bands, diag2trid_eigenvectors
from ._api.inverse_problems import from_two_spectra, persymmetric, trid2diag
from ._api.polynomials import schmeisser, schmeisser_exact
from ._results import Bands, Spectrum

__version__ = "0.1.0"

__all__ = [
    "Bands",
    "Spectrum",
    "diag2trid",
    "diag2trid_bands",
    "diag2trid_eigenvectors",
    "from_two_spectra",
    "persymmetric",
    "schmeisser",
    "schmeisser_exact",
    "trid2diag",
]
