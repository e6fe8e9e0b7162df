"""A function of the matrix."""

import functools
from collections.abc import Callable
from typing import Any

from .._algorithms.problems import Problem
from .._algorithms.to_spectrum.functions import first_column
from .._inputs.arguments import Arguments
from .._inputs.callables import entrywise, require_callable
from .._inputs.options import require_dense_fits, require_lapack_type
from .._types import ArrayT, Numbers
from .entry import public


@public
def funm_column(
    function: Callable[[Any], Any],
    diagonal: ArrayT | Numbers,
    off_diagonal: object,
    *,
    check: bool = True,
) -> ArrayT:
    """Compute f(T) e₁, the first column of a function of a symmetric tridiagonal matrix.

    Its first entry is the Gauss rule's Σ w f(λ). With f(λ) = exp(−iλt) it is the state of a
    chain at time t.

    Parameters
    ----------
    function : callable
        It acts entry by entry on a real array of the bands' library. The leading axes of that
        array are the batch, and the last has any length. It may be complex-valued, and may
        close over parameters, which get gradients too.
    diagonal : array_like, shape (..., n)
        The main diagonal.
    off_diagonal : array_like, shape (..., n - 1)
        The entries next to it, of any sign or zero. The batch axes of the two broadcast.
    check : bool, optional
        Whether to inspect the bands' values, as for `diag2trid_bands`.

    Returns
    -------
    array, shape (..., n)
        It has the type that `function` returns, and is accurate relative to ‖f(T)‖.

    Raises
    ------
    TypeError
        If `function` is not callable, or the bands are in extended precision.
    ValueError
        If the shapes do not match, `function` does not act entry by entry, n is above 65,536,
        or an entry is not finite. If values are not inspected, the last gives NaN for that
        matrix.

    Notes
    -----
    It takes O(n³) time and O(n²) memory. The first derivative is right however close the
    eigenvalues are. Higher derivatives by the bands are NaN if two eigenvalues are within
    6e-6 ‖T‖ of each other, or 5e-3 ‖T‖ in float32.

    Examples
    --------
    >>> import numpy as np
    >>> from diag2trid import funm_column
    >>> funm_column(np.square, [1, 2, 3], [4, 5]).round(12)
    array([17., 12., 20.])
    """
    require_callable("function", function)
    arguments = Arguments(diagonal=diagonal, off_diagonal=off_diagonal)
    n = arguments.order("diagonal", "off_diagonal")
    require_dense_fits("funm_column", n)
    require_lapack_type("funm_column", arguments.dtype())
    library = arguments.library
    wanted = library.differentiates(*(arguments.arrays[name] for name in arguments.foreign))
    data = arguments.solve(Problem("spectral_data", n, vectors=wanted), check)
    return first_column(library.xp, functools.partial(entrywise, library, function), *data)
