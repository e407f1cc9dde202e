"""PDETWO and PSETM: the right-hand side and its Jacobian, for use with any integrator.

D. K. Melgaard's report of 1976, and ACM TOMS Algorithm 565 (Melgaard and Sincovec, 1981). The drivers are in
`gearb`, and docs/pdetwo.md lists our departures.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import FloatArray
from .._errors import InputError, OnError, check_on_error, report
from .._kernels.sweep import is_finite
from ._common import Common, checked
from ._pdetwo_equations import DIFFERENCES, ILLEGAL, USER_JACOBIAN, Equations

__all__ = ["Common", "pdetwo", "psetm"]


def _borrow(common: Common) -> Equations:
    """Kernels that nobody else is using. Put them back in ``common._idle``."""
    try:
        equations = common._idle.pop()
    except IndexError:
        equations = None
    if equations is None:
        return common._equations()
    equations.refresh()
    return equations


def pdetwo(n: int, t: float, u: FloatArray, udot: FloatArray, *, common: Common) -> None:
    """Evaluate the system of ordinary differential equations that five-point differences give.

    Parameters
    ----------
    n : int
        ``npde * nx * ny``.
    t : float
    u : ndarray, shape (npde, nx, ny) or (n,)
        The solution. Boundary values that a condition fixes (B = 0) are written into it.
    udot : ndarray, like `u`
        Receives the time derivative, which is 0 at the fixed values.
    common : Common
        The differences are those of 1976, unless `drivep` made its present run.

    Raises
    ------
    InputError, IntegrationError
        The second if a routine gives NaN or infinity.

    Examples
    --------
    >>> import numpy as np, pypdetwo as p2
    >>> from pypdetwo.examples import melgaard
    >>> common, u = melgaard.example3()
    >>> udot = np.empty_like(u)
    >>> p2.pdetwo(u.size, 0.0, u, udot, common=common)
    >>> print(udot[0, 2, 2])
    -0.25
    """
    equations = _borrow(checked(common))
    try:
        equations.check_n(n)
        t = _checks.real("t", t, code=ILLEGAL)
        values, rates = equations.output("u", u), equations.output("udot", udot)
        if np.may_share_memory(values, rates) and np.shares_memory(values, rates):
            raise InputError("udot shares memory with u; they must be separate arrays", ILLEGAL)
        flat = values.ravel("F")
        if not is_finite(flat):
            _checks.finite("u", u, code=ILLEGAL)
        result = rates.ravel("F") if rates.flags.f_contiguous else np.empty(equations.n)
        if equations.system(t, flat, result):
            raise equations.not_finite(t)
        if not values.flags.f_contiguous:
            values[...] = flat.reshape(values.shape, order="F")
        if not rates.flags.f_contiguous:
            rates[...] = result.reshape(rates.shape, order="F")
        common._t = t
    finally:
        common._idle.append(equations)


def psetm(
    y: ArrayLike,
    n0: int,
    con: float,
    miter: int,
    *,
    common: Common,
    t: float | None = None,
    on_error: OnError = "raise",
) -> int:
    """Form ``I + con J`` in band storage and factor it.

    With MITER 2 the Jacobian J costs 6 NPDE evaluations (5 NPDE after `drivep`) whatever the mesh, besides the
    one at `y` itself. The factors are left in ``common.pw`` and ``common.ipiv`` for `solb`, with
    ``ml = mu = npde * (nx + 1) - 1``. A run in progress is not disturbed.

    Parameters
    ----------
    y : array_like
        The solution, as `pdetwo` takes it, or a history array of shape (n0, k) whose first column is.
    n0 : int
        ``npde * nx * ny``.
    con : float
    miter : {1, 2}
        J from `pdb`, or from differences.
    common : Common
    t : float, optional
        By default the time of the last call with `common`, or 0.
    on_error : {"raise", "return"}

    Returns
    -------
    ier : int
        0, or the number (from 1) of the first zero pivot.

    Examples
    --------
    >>> import pypdetwo as p2
    >>> from pypdetwo.examples import melgaard
    >>> common, u = melgaard.example3()
    >>> p2.psetm(u, u.size, -0.01, 2, common=common), common.pw.shape
    (0, (50, 34))
    """
    check_on_error(on_error)
    equations = _borrow(checked(common))
    try:
        if _checks.integer("n0", n0, code=ILLEGAL) != equations.n:
            raise InputError(f"n0 = {n0}; it must be npde * nx * ny = {equations.n}", ILLEGAL)
        con = _checks.real("con", con, code=ILLEGAL)
        miter = _checks.choice("miter", miter, (USER_JACOBIAN, DIFFERENCES), code=ILLEGAL)
        t = common._t if t is None else _checks.real("t", t, code=ILLEGAL)
        given = _checks.real_array("y", y, check_finite=False, code=ILLEGAL)
        if given.ndim == 2 and len(given) == n0 and given.size:
            given = given[:, 0]
        _checks.finite("y", given, code=ILLEGAL)
        solver = _factor(equations, t, equations.shaped("y", given).flatten("F"), con, miter)
    finally:
        common._idle.append(equations)
    common.pw, common.ipiv = solver.lu.storage, solver.lu.pivots
    if solver.zero_pivot:
        message = f"I + con J is singular for con = {con}: pivot {solver.zero_pivot} is zero; change con"
        return report(InputError(message, solver.zero_pivot), on_error)
    return 0


def _factor(equations: Equations, t: float, y: FloatArray, con: float, miter: int) -> Any:
    jacobian, solver = equations.chord(miter, equations.band, "band", 1)
    f = np.empty_like(y)
    if equations.system(t, y, f):
        raise equations.not_finite(t)
    # With no run to say how large each unknown gets, it counts as large as its component's largest value.
    largest = np.abs(y).reshape(-1, equations.shape[0]).max(axis=0)
    scale = np.tile(np.where(largest > 0, largest, 1.0), len(y) // len(largest))
    if jacobian(t, y, f, scale, 0.0):
        raise equations.not_finite(t, jacobian)
    solver.prepare(con)
    return solver
