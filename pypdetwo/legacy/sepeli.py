"""SEPELI (J. C. Adams, NCAR, in FISHPACK): separable elliptic equations on a rectangle.

The difference equations, the deferred correction and the singular case are the original's. Departures:

1. The linear system is solved by diagonalising one direction, not by generalised cyclic reduction. Strong
   convection in y, which the original refuses with IERROR 4 or 5, is solved.
2. IERROR = 4 means a system that is singular to working precision, or a solution that overflows.
3. With INTL = 1 the factors in W are used only if they still apply. W may be None, and its length is that of
   the array, not W(1).
4. GRHS is left intact.
"""

import warnings
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import FloatArray
from .._elliptic import Axis, End, Planner, coefficients
from .._errors import InputError, OnError, SolverWarning, check_on_error, report
from .._routines import bind
from .._routines.signature import Signature
from . import _sepeli_arguments as arguments
from ._sepeli_arguments import ENDS, Ierror
from ._sepeli_signatures import COFX, COFY

__all__ = ["sepeli", "sepeli_work"]

_COPIES_OF_THE_GRID = 4
# On a mesh more slender than this, the long direction is too costly to be the one that is diagonalised.
_SLENDER = 4


class SepeliResult(NamedTuple):
    pertrb: float
    ierror: int


def sepeli_work(m: int, n: int) -> FloatArray:
    """Allocate a work array in which `sepeli` can keep its factors.

    Parameters
    ----------
    m, n : int
        The numbers of intervals in x and y.

    Returns
    -------
    w : ndarray
        About ``4 * max(m, n)**2`` zeros. Only strong convection touches more than a quarter of them.

    Examples
    --------
    >>> from pypdetwo import sepeli_work
    >>> sepeli_work(32, 32).shape
    (4466,)
    """
    m, n = arguments.sizes(m, n)
    side = min(max(m, n), _SLENDER * min(m, n)) + 1
    length = arguments.least_work(m, n) + 4 * side**2
    _checks.require_memory(f"w for m = {m} and n = {n}", 8.0 * length, "pass w=None", code=Ierror.W.value)
    return np.zeros(length)


def sepeli(
    intl: int, iorder: int,
    a: float, b: float, m: int, mbdcnd: int,
    bda: ArrayLike | None, alpha: float | None, bdb: ArrayLike | None, beta: float | None,
    c: float, d: float, n: int, nbdcnd: int,
    bdc: ArrayLike | None, gama: float | None, bdd: ArrayLike | None, xnu: float | None,
    cofx: Any, cofy: Any, grhs: ArrayLike, usol: FloatArray, idmn: int, w: FloatArray | None,
    *, on_error: OnError = "raise",
) -> SepeliResult:  # fmt: skip
    """Solve a separable elliptic equation on a rectangle, to second or fourth order.

    The equation, on a uniform mesh over [a, b] x [c, d], is::

        afun(x) u_xx + bfun(x) u_x + cfun(x) u + dfun(y) u_yy + efun(y) u_y + ffun(y) u = g(x, y)

    Parameters
    ----------
    intl : {0, 1}
        0 to factor afresh; 1 to use the factors in `w` if they still apply. The result is the same.
    iorder : {2, 4}
        The order of accuracy. 4 adds one deferred correction.
    a, b : float
        The range of x, with ``a < b``.
    m : int
        The number of intervals in x, at least 6.
    mbdcnd : {0, 1, 2, 3, 4}
        The conditions at `a` and `b`: 0 periodic; 1 u is given at both; 2 u is given at `a` and `b` is mixed;
        3 both are mixed; 4 `a` is mixed and u is given at `b`.
    bda, alpha, bdb, beta : array_like of n + 1 entries, float
        The mixed conditions ``u_x + alpha u = bda[j]`` at `a` and ``u_x + beta u = bdb[j]`` at `b`. The
        derivative is along x at both ends, not outward. Those of a side that is not mixed are ignored.
    c, d : float
        The range of y, with ``c < d``.
    n : int
        The number of intervals in y, at least 5.
    nbdcnd : {0, 1, 2, 3, 4}
        As `mbdcnd`, at `c` and `d`.
    bdc, gama, bdd, xnu : array_like of m + 1 entries, float
        ``u_y + gama u = bdc[i]`` at `c` and ``u_y + xnu u = bdd[i]`` at `d`.
    cofx, cofy : routine
        ``cofx(x)`` returns ``(afun, bfun, cfun)`` and ``cofy(y)`` returns ``(dfun, efun, ffun)``. Each may be
        plain, `vectorized`, `jit` or compiled. ``afun * dfun`` must be positive at all interior nodes.
    grhs : array_like, shape (idmn, n + 1)
        g at node (i, j), read wherever u is unknown. It is not changed, and may be `usol` itself.
    usol : ndarray of float64, shape (idmn, n + 1)
        Brings u on the sides where it is given, and receives the solution at all nodes.
    idmn : int
        The number of rows of `grhs` and `usol`, at least m + 1.
    w : ndarray of float64, or None
        Keeps the factors between calls if it has room; see `sepeli_work`.
    on_error : {"raise", "return"}
        With "return", a failure that has a code gives a warning and that code as `ierror`.

    Returns
    -------
    pertrb : float
        0, except in the singular case: cfun = ffun = 0, and each direction is periodic or has pure derivative
        conditions. Then it is the constant taken from g to make a solution exist, and should be small beside
        g. The solution given is the one of weighted mean zero.
    ierror : int
        0 for success.

    Raises
    ------
    InputError
        With `usol` unchanged, and IERROR as its ``code``: 1 an empty range, 2 `mbdcnd`, 3 `nbdcnd`, 4 a
        singular system, 5 `idmn`, 6 `m`, 7 `n`, 8 `iorder`, 9 `intl`, 10 not elliptic, 11 `w`.

    Warns
    -----
    SolverWarning
        If the system is so nearly singular that fewer than about five digits are sure.

    Examples
    --------
    Poisson's equation with u = x y (1 - x) (1 - y), for which the differences are exact:

    >>> import numpy as np
    >>> from pypdetwo import sepeli
    >>> x, y = np.ogrid[0:1:9j, 0:1:7j]
    >>> grhs, usol = -2 * (x - x**2 + y - y**2), np.zeros((9, 7))
    >>> def laplace(z):
    ...     return 1.0, 0.0, 0.0
    >>> sepeli(0, 2, 0, 1, 8, 1, None, 0, None, 0, 0, 1, 6, 1, None, 0, None, 0,
    ...        laplace, laplace, grhs, usol, 9, None)
    SepeliResult(pertrb=0.0, ierror=0)
    >>> print(round(usol[4, 3], 12))
    0.0625
    """
    check_on_error(on_error)
    try:
        # In the original's order, since the first failure is the one reported.
        x_range, y_range = arguments.interval("a", a, "b", b), arguments.interval("c", c, "d", d)
        x_ends = ENDS[_checks.integer("mbdcnd", mbdcnd, least=0, most=4, code=Ierror.MBDCND.value)]
        y_ends = ENDS[_checks.integer("nbdcnd", nbdcnd, least=0, most=4, code=Ierror.NBDCND.value)]
        idmn = _checks.integer("idmn", idmn, least=arguments.LEAST_M + 1, code=Ierror.IDMN.value)
        m, n = arguments.sizes(m, n, idmn)
        iorder = _checks.choice("iorder", iorder, (2, 4), code=Ierror.IORDER.value)
        intl = _checks.choice("intl", intl, (0, 1), code=Ierror.INTL.value)

        solution = arguments.mesh_part("usol", _checks.output_array("usol", usol), m, n, idmn)
        rhs = arguments.mesh_part("grhs", _checks.real_array("grhs", grhs, check_finite=False), m, n, idmn)
        nbytes = 8.0 * _COPIES_OF_THE_GRID * rhs.size
        _checks.require_memory(f"a mesh with m = {m} and n = {n}", nbytes, "use a coarser one")
    except InputError as error:
        return SepeliResult(0.0, report(error, on_error))

    # A routine's errors have no IERROR, and those of a solver that it calls are not ours to return.
    x, y = _axis(x_range, m, x_ends, cofx, COFX), _axis(y_range, n, y_ends, cofy, COFY)
    try:
        planner = Planner(x, y, repeated=False, code=Ierror.NOT_ELLIPTIC.value)
        sides = (
            arguments.mixed_side(x.low, y, "alpha", alpha, "bda", bda),
            arguments.mixed_side(x.high, y, "beta", beta, "bdb", bdb),
            arguments.mixed_side(y.low, x, "gama", gama, "bdc", bdc),
            arguments.mixed_side(y.high, x, "xnu", xnu, "bdd", bdd),
        )
        arguments.check_dirichlet_values(solution, x, y)
        work = None if w is None else arguments.work_array(w, m, n, rhs, solution)

        recalled = planner.kept = arguments.recall(work) if work is not None and intl == 1 else None
        pertrb = _solve(planner, iorder, sides, rhs, solution)
    except InputError as error:
        return SepeliResult(0.0, report(error, on_error))

    if work is not None and planner.kept is not None and planner.kept is not recalled:
        arguments.keep(work, planner.kept)
    if doubt := planner.doubt("usol"):
        warnings.warn(doubt, SolverWarning, stacklevel=2)
    return SepeliResult(pertrb, 0)


def _axis(span: tuple[float, float], intervals: int, ends: tuple[End, End], cof: Any, role: Signature) -> Axis:
    nodes = np.linspace(*span, intervals + 1)
    a, b, c = coefficients(bind(role.role, cof, role, {}), nodes, *ends)
    return Axis(nodes, a, b, c, *ends)


def _solve(
    planner: Planner,
    order: int,
    sides: tuple[tuple[float, FloatArray | None], ...],
    rhs: FloatArray,
    usol: FloatArray,
) -> float:
    """Write the solution into `usol`, and give PERTRB."""
    solver = planner.solver(order)
    scalars, data = zip(*sides, strict=True)
    if status := solver(rhs, usol, scalars, data):
        arguments.finite_at("grhs", rhs, planner.x.unknowns, planner.y.unknowns)
        raise InputError(solver.failure(status), Ierror.SOLVER.value)
    return solver.pertrb
