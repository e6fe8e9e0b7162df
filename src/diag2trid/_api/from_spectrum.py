"""From eigenvalues, and perhaps weights, to the matrix."""

from typing import Any, SupportsIndex, overload

from .._inputs.arrays import Arguments
from .._inputs.options import (
    checked_size,
    require_dense_fits,
    require_method,
    require_nonempty,
    require_time_fits,
    warn_if_naive_loses_digits,
)
from .._results import Bands
from .._tasks import TASKS
from .._types import Arrays, ArrayT, Method, Options


@overload
def diag2trid(
    eigenvalues: ArrayT,
    weights: object = None,
    *,
    log_weights: object = None,
    size: SupportsIndex | None = None,
    method: Method = "givens",
    check: bool = True,
) -> ArrayT: ...
@overload
def diag2trid(
    eigenvalues: object,
    weights: object = None,
    *,
    log_weights: object = None,
    size: SupportsIndex | None = None,
    method: Method = "givens",
    check: bool = True,
) -> Any: ...
def diag2trid(
    eigenvalues: object,
    weights: object = None,
    *,
    log_weights: object = None,
    size: SupportsIndex | None = None,
    method: Method = "givens",
    check: bool = True,
) -> Any:
    """Build the symmetric, unreduced, tridiagonal matrix with the given eigenvalues.

    Parameters
    ----------
    eigenvalues, weights, log_weights, size, method, check
        As for `diag2trid_bands`, which returns the same matrix in O(n) memory.

    Returns
    -------
    array, shape (..., size, size)
        In the library, on the device and of the floating type of the input.

    Raises
    ------
    TypeError, ValueError
        As `diag2trid_bands` does, and a ValueError if `size` is above 65,536.

    Examples
    --------
    >>> from diag2trid import diag2trid
    >>> diag2trid([10, 20])
    array([[15.,  5.],
           [ 5., 15.]])
    """
    bands = _build(eigenvalues, weights, log_weights, size, method, check, dense=True)
    return Bands(*bands).to_dense()


@overload
def diag2trid_bands(
    eigenvalues: ArrayT,
    weights: object = None,
    *,
    log_weights: object = None,
    size: SupportsIndex | None = None,
    method: Method = "givens",
    check: bool = True,
) -> Bands[ArrayT]: ...
@overload
def diag2trid_bands(
    eigenvalues: object,
    weights: object = None,
    *,
    log_weights: object = None,
    size: SupportsIndex | None = None,
    method: Method = "givens",
    check: bool = True,
) -> Bands[Any]: ...
def diag2trid_bands(
    eigenvalues: object,
    weights: object = None,
    *,
    log_weights: object = None,
    size: SupportsIndex | None = None,
    method: Method = "givens",
    check: bool = True,
) -> Bands[Any]:
    """Build the two bands of the tridiagonal matrix with the given eigenvalues.

    Parameters
    ----------
    eigenvalues : array_like, shape (..., n)
        Real, and in any order: the order changes no bit of the result. Leading axes are
        a batch, so shape (n, 1) means n matrices of order 1.
    weights : array_like, optional
        The squared first components of the eigenvectors, up to a common factor. They
        broadcast against `eigenvalues`. By default all are equal.
    log_weights : array_like, optional
        Their natural logarithms, instead of `weights`, for weights that span more than a
        float can.
    size : int, optional
        Build only the leading block of this order, in O(n · size) time by default.
    method : {"givens", "householder", "naive"}, optional
        "givens" takes O(n²) time and O(n) memory, and is the most accurate. "householder"
        is Algorithm 3 of Dieci and Pugliese, in O(n³). "naive" is their Algorithm 1: it is
        unstable, takes no weights, and is there for comparison.
    check : bool, optional
        Whether to inspect the values, which waits once for their device. Under ``jit``,
        ``vmap`` and ``torch.compile`` they are never inspected.

    Returns
    -------
    Bands
        The diagonal, shape (..., size), and the positive off-diagonal, shape
        (..., size - 1), in the library, on the device and of the floating type of the
        input. Integers take the default float, and half precision becomes float32.

    Raises
    ------
    TypeError
        For complex, boolean, text or masked input, or arrays of two libraries.
    ValueError
        For a bad shape or option. If values are inspected, also for one that is not
        finite, a negative weight, or fewer than `size` distinct eigenvalues of positive
        weight. If they are not, the first two give that matrix NaN bands, and the last
        gives a reduced matrix.

    Notes
    -----
    Repeated eigenvalues add their weights, and a zero weight removes its eigenvalue, so a
    ragged batch can be padded. What is removed has derivative zero.

    The result is the Jacobi matrix of the measure with these nodes and weights: its bands
    are the recurrence coefficients of the orthonormal polynomials.

    References
    ----------
    L. Dieci and A. Pugliese, "Forming a symmetric, unreduced, tridiagonal matrix with a
    given spectrum".

    Examples
    --------
    >>> from diag2trid import diag2trid_bands
    >>> a, b = diag2trid_bands([1, 2, 4])
    >>> a * 21, b**2 * 441
    (array([49., 59., 39.]), array([686., 243.]))

    Repeats and zero weights:

    >>> diag2trid_bands([10, 20, 20, 99], [2, 1, 1, 0], size=2)
    Bands(diagonal=array([15., 15.]), off_diagonal=array([5.]))
    """
    return Bands(*_build(eigenvalues, weights, log_weights, size, method, check))


@overload
def diag2trid_eigenvectors(
    eigenvalues: ArrayT,
    weights: object = None,
    *,
    log_weights: object = None,
    method: Method = "givens",
    check: bool = True,
) -> tuple[Bands[ArrayT], ArrayT]: ...
@overload
def diag2trid_eigenvectors(
    eigenvalues: object,
    weights: object = None,
    *,
    log_weights: object = None,
    method: Method = "givens",
    check: bool = True,
) -> tuple[Bands[Any], Any]: ...
def diag2trid_eigenvectors(
    eigenvalues: object,
    weights: object = None,
    *,
    log_weights: object = None,
    method: Method = "givens",
    check: bool = True,
) -> tuple[Bands[Any], Any]:
    """Build the matrix with the given eigenvalues, and its eigenvectors.

    The eigenvectors are the accumulated transformations of the reduction, in O(n³) time.
    No eigensolver is involved, so they are a known answer to test one against.

    Parameters
    ----------
    eigenvalues, weights, log_weights, check
        As for `diag2trid_bands`.
    method : {"givens", "householder"}, optional
        The reduction to accumulate.

    Returns
    -------
    bands : Bands
        The matrix T that `diag2trid_bands` gives.
    vectors : array, shape (..., n, n)
        The orthogonal U with T U = U diag(eigenvalues), its columns in the order given and
        its first row positive.

    Raises
    ------
    TypeError, ValueError
        As `diag2trid_bands` does, and a ValueError if n is above 65,536.

    Examples
    --------
    >>> from diag2trid import diag2trid_eigenvectors
    >>> bands, vectors = diag2trid_eigenvectors([20, 10], [9, 16])
    >>> vectors
    array([[ 0.6,  0.8],
           [ 0.8, -0.6]])
    """
    a, b, vectors = _build(eigenvalues, weights, log_weights, None, method, check, vectors=True)
    return Bands(a, b), vectors


def _build(
    eigenvalues: object,
    weights: object,
    log_weights: object,
    size: SupportsIndex | None,
    method: Method,
    check: bool,
    *,
    dense: bool = False,
    vectors: bool = False,
) -> Arrays:
    given = {"eigenvalues": eigenvalues}
    if weights is not None:
        given["weights"] = weights
    if log_weights is not None:
        given["log_weights"] = log_weights
    if len(given) == 3:
        raise ValueError("Both weights and log_weights were given. Pass one of them.")
    require_method(method, len(given) > 1, vectors)

    arguments = Arguments(**given)
    require_nonempty("eigenvalues", arguments.length("eigenvalues"))
    shape = arguments.common_shape()
    n = shape[-1]
    order = checked_size(size, n)
    if dense or vectors:
        require_dense_fits("The result", order)
    if method == "householder":
        require_dense_fits("method='householder'", n)
    require_time_fits(n, n if method == "naive" else order)

    backend, arrays = arguments.backend, arguments.floating(*[shape] * len(given))
    if method == "naive":
        warn_if_naive_loses_digits(backend, arrays[0])
    options = Options(order, method, log_weights is not None, vectors, bool(check))
    return backend.run(
        TASKS["naive" if method == "naive" else "from_spectrum"], options, *arrays
    )
