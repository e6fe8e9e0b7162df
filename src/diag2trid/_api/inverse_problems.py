"""The map back to the spectrum, and the inverse problems that build on weights."""

from typing import Any, overload

from .._inputs.arrays import Arguments, long_and_short
from .._inputs.options import require_dense_fits, require_nonempty, require_time_fits
from .._results import Bands, Spectrum
from .._tasks import TASKS
from .._types import ArrayT, Options


@overload
def trid2diag(
    diagonal: ArrayT, off_diagonal: object, *, check: bool = True
) -> Spectrum[ArrayT]: ...
@overload
def trid2diag(
    diagonal: object, off_diagonal: object, *, check: bool = True
) -> Spectrum[Any]: ...
def trid2diag(diagonal: object, off_diagonal: object, *, check: bool = True) -> Spectrum[Any]:
    """Find the eigenvalues and weights of a symmetric tridiagonal matrix.

    This is the inverse of `diag2trid_bands`, by the method of Golub and Welsch.

    Parameters
    ----------
    diagonal : array_like, shape (..., n)
        The main diagonal.
    off_diagonal : array_like, shape (..., n - 1)
        The entries next to it, of any sign. The batch axes of the two broadcast.
    check : bool, optional
        Whether to inspect the values, as for `diag2trid_bands`.

    Returns
    -------
    Spectrum
        The eigenvalues, ascending, and the weights, which sum to 1.

    Raises
    ------
    ValueError
        If the shapes do not match, n is above 65,536, or an entry is not finite. If values
        are not inspected, the last gives NaN for that matrix.

    Notes
    -----
    It runs the array library's dense ``eigh``, in O(n³) time. The weights have absolute
    accuracy only: tiny ones may have no correct digit, or come out as zero.

    Examples
    --------
    >>> from diag2trid import trid2diag
    >>> trid2diag([15, 15], [5])
    Spectrum(eigenvalues=array([10., 20.]), weights=array([0.5, 0.5]))
    """
    backend, n, bands = long_and_short(diagonal=diagonal, off_diagonal=off_diagonal)
    require_dense_fits("trid2diag", n)
    return Spectrum(*backend.run(TASKS["to_spectrum"], Options(n, check=bool(check)), *bands))


@overload
def persymmetric(eigenvalues: ArrayT, *, check: bool = True) -> Bands[ArrayT]: ...
@overload
def persymmetric(eigenvalues: object, *, check: bool = True) -> Bands[Any]: ...
def persymmetric(eigenvalues: object, *, check: bool = True) -> Bands[Any]:
    """Build the one mirror-symmetric tridiagonal matrix with the given eigenvalues.

    These are the spin chains that can transfer a state perfectly from end to end.

    Parameters
    ----------
    eigenvalues : array_like, shape (..., n)
        Real and distinct, in any order.
    check : bool, optional
        Whether to inspect the values, as for `diag2trid_bands`.

    Returns
    -------
    Bands
        Both read exactly the same backwards. They take O(n²) time and O(n) memory.

    Raises
    ------
    TypeError, ValueError
        As `diag2trid_bands` does.

    Examples
    --------
    >>> from diag2trid import persymmetric
    >>> persymmetric([0, 3, -3, 4, -4, 7, -7]).off_diagonal ** 2
    array([10.5,  5.5, 21. , 21. ,  5.5, 10.5])
    """
    arguments = Arguments(eigenvalues=eigenvalues)
    n = arguments.length("eigenvalues")
    require_nonempty("eigenvalues", n)
    require_time_fits(n, n)
    arrays = arguments.floating(arguments.common_shape())
    options = Options(n, check=bool(check))
    return Bands(*arguments.backend.run(TASKS["persymmetric"], options, *arrays))


@overload
def from_two_spectra(
    eigenvalues: ArrayT, minor_eigenvalues: object, *, check: bool = True
) -> Bands[ArrayT]: ...
@overload
def from_two_spectra(
    eigenvalues: object, minor_eigenvalues: object, *, check: bool = True
) -> Bands[Any]: ...
def from_two_spectra(
    eigenvalues: object, minor_eigenvalues: object, *, check: bool = True
) -> Bands[Any]:
    """Build the tridiagonal matrix with given spectra for itself and its trailing block.

    Parameters
    ----------
    eigenvalues : array_like, shape (..., n)
        Those of the matrix, in any order.
    minor_eigenvalues : array_like, shape (..., n - 1)
        Those of the matrix without its first row and column, in any order. Exactly one
        lies strictly between each two neighbouring `eigenvalues`. The batch axes of the
        two broadcast.
    check : bool, optional
        Whether to inspect the values, as for `diag2trid_bands`.

    Returns
    -------
    Bands
        They take O(n²) time and O(n) memory.

    Raises
    ------
    ValueError
        If the shapes do not match, a value is not finite, or the spectra do not strictly
        interlace. If values are not inspected, the last two give NaN bands.

    Examples
    --------
    >>> from diag2trid import from_two_spectra
    >>> from_two_spectra([0, 5], [1])
    Bands(diagonal=array([4., 1.]), off_diagonal=array([2.]))
    """
    backend, n, spectra = long_and_short(
        eigenvalues=eigenvalues, minor_eigenvalues=minor_eigenvalues
    )
    require_time_fits(n, n)
    return Bands(*backend.run(TASKS["two_spectra"], Options(n, check=bool(check)), *spectra))
