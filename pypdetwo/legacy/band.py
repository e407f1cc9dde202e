"""DECB and SOLB: GEARB's band LU with partial pivoting, for use by itself."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks
from .._checks import FloatArray
from .._errors import InputError, OnError, check_on_error, report

__all__ = ["decb", "solb"]


def _sizes(ndim: Any, n: Any, ml: Any, mu: Any, b: FloatArray, ip: NDArray[Any]) -> tuple[int, int, int]:
    n = _checks.integer("n", n, least=1)
    ndim = _checks.integer("ndim", ndim, least=n)
    ml, mu = _checks.integer("ml", ml, least=0), _checks.integer("mu", mu, least=0)
    if b.ndim != 2 or len(b) != ndim or b.shape[1] < 2 * ml + mu + 1:
        raise InputError(f"b has shape {b.shape}; it must have shape (ndim, 2 ml + mu + 1) = {ndim, 2 * ml + mu + 1}")
    if ip.ndim != 1 or len(ip) < n or ip.dtype.kind not in "iu":
        raise InputError(f"ip has shape {ip.shape} and dtype {ip.dtype}; it must hold n = {n} integers")
    return n, ml, mu


def decb(ndim: int, n: int, ml: int, mu: int, b: FloatArray, ip: NDArray[Any], *, on_error: OnError = "raise") -> int:
    """Factor a band matrix in place.

    Parameters
    ----------
    ndim, n : int
        The number of rows of `b`, and the order of the matrix A.
    ml, mu : int
        The numbers of diagonals below and above the main one.
    b : ndarray, shape (ndim, 2 * ml + mu + 1)
        On entry ``A[i, j]`` is ``b[i, j - i + ml]``; the last `ml` columns are room. On return row j holds
        column j of the factors, as LAPACK's ``dgbtrf`` stores it.
    ip : ndarray of int32 or int64, shape (n,)
        Receives the pivot rows, counted from 1.
    on_error : {"raise", "return"}

    Returns
    -------
    ier : int
        0, or the number (from 1) of the first zero pivot, which is also the `code` of the `InputError`.

    Examples
    --------
    >>> import numpy as np, pypdetwo as p2
    >>> b = np.array([[0.0, 2, 1, 0], [4, 3, 0, 0]])        # [[2, 1], [4, 3]]
    >>> ip, y = np.zeros(2, int), np.array([4.0, 10.0])
    >>> p2.decb(2, 2, 1, 1, b, ip)
    0
    >>> p2.solb(2, 2, 1, 1, b, y, ip)
    >>> print(y)
    [1. 2.]
    """
    from .._kernels.band import BandLU

    check_on_error(on_error)
    b, ip = _checks.output_array("b", b), _checks.output_array("ip", ip, dtype=(np.int32, np.int64))
    n, ml, mu = _sizes(ndim, n, ml, mu, b, ip)
    lu, band = BandLU(n, ml, mu), b[:n, : ml + mu + 1]
    if not np.isfinite(band).all():  # what lies outside the matrix may be anything
        column = np.arange(n)[:, None] + np.arange(-ml, mu + 1)
        _checks.finite("b", np.where((column >= 0) & (column < n), band, 0.0))
    ier = lu.factor(band)
    b[:n, : 2 * ml + mu + 1], ip[:n] = lu.storage, lu.pivots
    if ier:
        return report(InputError(f"the matrix in b is singular: pivot {ier} is zero or overflows", ier), on_error)
    return 0


def solb(ndim: int, n: int, ml: int, mu: int, b: ArrayLike, y: FloatArray, ip: ArrayLike) -> None:
    """Solve ``A x = y`` with the factors from `decb` or `psetm`.

    Parameters
    ----------
    ndim, n, ml, mu, b, ip
        As `decb` left them.
    y : ndarray, shape (n,)
        The right-hand side, which the solution overwrites.

    Examples
    --------
    >>> import numpy as np, pypdetwo as p2
    >>> y = np.array([3.0])
    >>> p2.solb(1, 1, 0, 0, [[2.0]], y, [1])
    >>> print(y)
    [1.5]
    """
    from .._kernels.band import BandLU

    factors, pivots = _checks.real_array("b", b, check_finite=False), np.asarray(ip)
    n, ml, mu = _sizes(ndim, n, ml, mu, factors, pivots)
    y = _checks.output_array("y", y)
    if y.ndim != 1 or len(y) < n:
        raise InputError(f"y has shape {y.shape}; it must have shape (n,) = ({n},)")
    _checks.finite("y", y[:n])
    rows = np.arange(1, n + 1)
    wrong = np.flatnonzero((pivots[:n] < rows) | (pivots[:n] > np.minimum(rows + ml, n)))
    if wrong.size:
        raise InputError(f"ip[{wrong[0]}] = {pivots[wrong[0]]} is no pivot row; ip must be as decb left it")
    lu = BandLU(n, ml, mu, factors=np.ascontiguousarray(factors[:n, : 2 * ml + mu + 1]))
    lu.pivots[:] = pivots[:n]
    x = y[:n].copy()
    lu.solve(x)
    if not np.isfinite(x).all():
        raise InputError("the solution is not finite; b must hold the factors of a matrix that decb found regular")
    y[:n] = x
