"""What the public functions return."""

from typing import Generic, NamedTuple, TypeVar

from ._inputs.arrays import long_and_short
from ._inputs.options import require_dense_fits
from ._tasks import TASKS
from ._types import Options

T = TypeVar("T")


class Bands(NamedTuple, Generic[T]):
    """A symmetric tridiagonal matrix, or a batch of them.

    It unpacks as the first two arguments of `scipy.linalg.eigh_tridiagonal` and of
    `trid2diag`.

    Attributes
    ----------
    diagonal : array, shape (..., n)
        The main diagonal.
    off_diagonal : array, shape (..., n - 1)
        The entries next to it, above and below.
    """

    diagonal: T
    off_diagonal: T

    def to_dense(self) -> T:
        """Build the full matrix.

        Returns
        -------
        array, shape (..., n, n)
            In the library, on the device and of the floating type of the bands.

        Raises
        ------
        ValueError
            If n is above 65,536.

        Examples
        --------
        >>> from diag2trid import Bands
        >>> Bands([1.0, 2.0], [3.0]).to_dense()
        array([[1., 3.],
               [3., 2.]])
        """
        backend, n, bands = long_and_short(
            diagonal=self.diagonal, off_diagonal=self.off_diagonal
        )
        require_dense_fits("to_dense", n)
        matrix: T = backend.run(TASKS["to_dense"], Options(n), *bands)[0]
        return matrix


class Spectrum(NamedTuple, Generic[T]):
    """The spectral data that determine a matrix, or a batch of them.

    It unpacks as the first two arguments of `diag2trid_bands`.

    Attributes
    ----------
    eigenvalues : array, shape (..., n)
        In ascending order.
    weights : array, shape (..., n)
        The squared first components of the unit eigenvectors. They sum to 1.
    """

    eigenvalues: T
    weights: T
