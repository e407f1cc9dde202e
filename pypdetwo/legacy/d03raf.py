"""D03RAF: implicit PDE systems on a rectangle, with local uniform grid refinement.

The interface is that of the NAG Fortran Library routine document D03RAF (Mark 19). What it leaves out of the
method follows VLUGR2 (J. G. Blom, R. A. Trompert and J. G. Verwer, ACM Algorithm 758), from which D03RAF derives.
The kernels in csrc/lugr list their departures; those of the interface are:

1. The work arrays hold only what a continuation needs, so IFAIL = 3 comes later than in the original, and never
   for LWK.
2. With IND = 1, a change to an argument that may not change is refused.
3. DT(3) limits the first step of a call too: the default DT(1), or the step carried over from the last call.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks, _lugr
from .._checks import FloatArray
from .._errors import InputError, report
from .._kernels.lugr_equations import Equations
from .._kernels.lugr_stepper import Stepper
from .._routines import bind
from . import _d03raf_arguments as arguments
from . import _d03raf_signatures as signatures
from ._d03raf_arguments import BAD_INPUT
from ._d03raf_run import STOPPED, SUCCESS, TOO_FEW_LEVELS, Call, check_time
from ._d03raf_state import WorkArrays, suggested_lengths
from ._d03raf_trace import NEWTON, SILENT, Trace

__all__ = ["d03raf", "d03raf_levels", "d03raf_work"]

_RAISE, _WARN, _QUIET = 0, -1, 1
_STEPS_WITH_PDEIV = 2


class D03rafResult(NamedTuple):
    """The scalar outputs of `d03raf`."""

    ts: float
    ind: int
    ifail: int


class D03rafWork(NamedTuple):
    """The work arrays of `d03raf`."""

    rwk: FloatArray
    iwk: NDArray[np.int32]
    lwk: NDArray[np.bool_]


class D03rafLevel(NamedTuple):
    """The points of one level, and the solution there with shape (points, npde)."""

    x: FloatArray
    y: FloatArray
    u: FloatArray


def d03raf(
    npde: int,
    ts: float,
    tout: float,
    dt: FloatArray,
    xmin: float,
    xmax: float,
    ymin: float,
    ymax: float,
    nx: int,
    ny: int,
    tols: float,
    tolt: float,
    pdedef: Any,
    bndary: Any,
    pdeiv: Any,
    monitr: Any,
    opti: ArrayLike,
    optr: ArrayLike,
    rwk: FloatArray,
    lenrwk: int,
    iwk: NDArray[Any],
    leniwk: int,
    lwk: NDArray[Any],
    lenlwk: int,
    itrace: int,
    ind: int,
    ifail: int,
) -> D03rafResult:
    """Integrate F(t, x, y, u, u_t, u_x, u_y, u_xx, u_xy, u_yy) = 0 on a rectangle, refining the grid locally.

    The method is variable-step BDF2 on nested uniform grids, each twice as fine as the one below and covering
    only where the solution bends sharply. It is for parabolic systems, which may have algebraic components; it
    is not for hyperbolic ones. The solution is handed to `monitr`.

    Parameters
    ----------
    npde : int
        The number of components, at least 1.
    ts, tout : float
        Where this call starts and ends; `tout` is the greater.
    dt : ndarray, shape (3,)
        The initial, minimum and maximum step. A 0 means ``0.01 * (tout - ts)``, 10 machine epsilons and
        ``tout - ts``. On return ``dt[0]`` is the next step and the defaults are filled in, so a default maximum
        stays in force in later calls unless it is set to 0 again.
    xmin, xmax, ymin, ymax : float
        The rectangle.
    nx, ny : int
        The points of the base grid, each at least 4. There may be 2^31 - 1 unknowns on all levels together.
    tols, tolt : float
        The space and the time tolerance. They bound second differences and the change in a step, not errors.
        A relative change below ``min(tolt**2, tols) / 200`` in one step is dropped, so very short steps need a
        small `tolt`.
    pdedef : routine
        ``pdedef(npts, npde, t, x, y, u, ut, ux, uy, uxx, uxy, uyy, res)`` puts F in `res` at the inner points of
        one grid. `x` and `y` have shape (npts,) and the other arrays (npts, npde).
    bndary : routine
        ``bndary(npts, npde, t, x, y, u, ut, ux, uy, nbpts, lbnd, res)`` puts the boundary residuals in the rows
        ``lbnd - 1`` of `res`, and in no others: the entries of `lbnd` count from 1.
    pdeiv : routine
        ``pdeiv(npts, npde, t, x, y, u)`` puts the initial values in `u`. It is called for every grid of the
        first two steps, even with ``ind = 1``.
    monitr : routine
        ``monitr(npde, t, dt, dtnew, tlast, nlev, ngpts, xpts, ypts, lsol, sol)`` is called after each accepted
        step; `d03raf_levels` unpacks its arrays. It returns 1 to stop the run, and otherwise None or 0.
    opti : array_like, shape (4,)
        The most levels, Jacobians in a Newton solve, Newton iterations, and linear iterations. A 0 means 3, 2,
        10 and 100; if ``opti[0]`` is 0, all four take their defaults.
    optr : array_like, shape (3, npde)
        For each component, its approximate largest size, its weight in the space monitor, and its weight in the
        time monitor. Use 1 where nothing is known.
    rwk, lenrwk, iwk, leniwk, lwk, lenlwk
        The work arrays of `d03raf_work`, and their lengths. They hold the run, so copies of them are a
        checkpoint. With m levels allowed, ``iwk[0]`` and ``iwk[1]`` count accepted and rejected steps, and the
        rows of ``iwk[2 : 2 + 6 * m].reshape(6, m)`` give by level the residuals, Jacobians, Newton iterations
        and linear iterations, and the most Newton and linear iterations in one solve.
    itrace : int
        Print nothing (-1), warnings (0), and also each step (1), Newton iteration (2) and linear solve (3).
    ind : {0, 1}
        Start a run, or go on with the one in the work arrays.
    ifail : {0, -1, 1}
        On failure raise, warn, or only return the code. Codes 4 and 5 warn instead of raising.

    Returns
    -------
    ts : float
        The time reached.
    ind : int
        1, once a run has begun.
    ifail : int
        0: success. 1: bad input. 2: the step fell below its minimum. 3: the work arrays are too small.
        4: `monitr` asked for a stop. 5: `tout` was reached, but `tols` asked for more levels than allowed.

    Raises
    ------
    InputError
        Code 1. A routine that leaves an output unset or writes where it may not raises whatever `ifail` is.
    IntegrationError
        Codes 2 and 3. After these, a routine's exception or Ctrl-C, the run can go on with ``ind = 1``.

    Examples
    --------
    A hot spot spreads over a plate whose edge is kept at 0.

    >>> import numpy as np
    >>> import pypdetwo as p2
    >>> def pdedef(npts, npde, t, x, y, u, ut, ux, uy, uxx, uxy, uyy, res):
    ...     res[:] = ut - 0.01 * (uxx + uyy)
    >>> def bndary(npts, npde, t, x, y, u, ut, ux, uy, nbpts, lbnd, res):
    ...     res[lbnd - 1] = u[lbnd - 1]
    >>> def pdeiv(npts, npde, t, x, y, u):
    ...     u[:, 0] = np.exp(-100 * (x**2 + y**2))
    >>> def monitr(npde, t, dt, dtnew, tlast, nlev, ngpts, xpts, ypts, lsol, sol):
    ...     if tlast:
    ...         finest = p2.d03raf_levels(npde, ngpts, xpts, ypts, lsol, sol)[-1]
    ...         print(f"{nlev} levels, peak {finest.u.max():.2f}")
    >>> rwk, iwk, lwk = p2.d03raf_work(npde=1, maxpts=2000, levels=4)
    >>> p2.d03raf(1, 0.0, 0.25, np.zeros(3), -1, 1, -1, 1, 21, 21, 0.1, 0.05, pdedef, bndary, pdeiv, monitr,
    ...           [4, 0, 0, 0], np.ones((3, 1)), rwk, rwk.size, iwk, iwk.size, lwk, lwk.size, 0, 0, 0)
    3 levels, peak 0.50
    D03rafResult(ts=0.25, ind=1, ifail=0)
    """
    mode = _checks.choice("ifail", ifail, (_RAISE, _WARN, _QUIET), code=BAD_INPUT)
    try:
        region = arguments.region(npde, nx, ny, xmin, xmax, ymin, ymax)
        t, tout = arguments.interval(ts, tout)
        starting = _checks.choice("ind", ind, (0, 1), code=BAD_INPUT) == 0
        itrace = _checks.integer("itrace", itrace, code=BAD_INPUT)
        dt = _checks.output_array("dt", dt, (3,), code=BAD_INPUT)
        steps, limits = arguments.steps(dt, t, tout, starting), arguments.limits(opti)
        arrays = WorkArrays(region, limits[0], rwk, lenrwk, iwk, leniwk, lwk, lenlwk)
        controls = arguments.controls(region.npde, tols, tolt, optr, limits, steps, arrays.room)
        saved = None if starting else arrays.load()
        if saved is not None:
            check_time(saved, t, tout)
        sizes = {"npde": region.npde}
        needs_pdeiv = saved is None or saved.state.accepted < _STEPS_WITH_PDEIV
        equations = Equations(
            region.npde,
            bind("pdedef", pdedef, signatures.PDEDEF, sizes, BAD_INPUT),
            bind("bndary", bndary, signatures.BNDARY, sizes, BAD_INPUT),
            bind("pdeiv", pdeiv, signatures.PDEIV, sizes, BAD_INPUT) if needs_pdeiv else None,
        )
        monitor = bind("monitr", monitr, signatures.MONITR, sizes, BAD_INPUT)
    except InputError as error:
        return D03rafResult(ts, ind, _exit_code(error, mode))

    stepper = Stepper(equations, region[3:], region.nx, region.ny)
    trace = Trace(itrace, controls.newton_tolerance) if itrace > SILENT else None
    stepper.configure(controls, trace, trace if itrace >= NEWTON else None)
    call = Call(stepper, controls, monitor, arrays, dt)
    failure = call.start(t, steps.first) if saved is None else call.resume(saved.state)
    if failure is not None:
        return D03rafResult(ts, ind, _exit_code(failure, mode))
    failure = call.integrate(t, tout, raising=mode == _RAISE)
    return D03rafResult(stepper.t, 1, SUCCESS if failure is None else _exit_code(failure, mode))


def _exit_code(failure: Any, mode: int) -> int:
    if mode == _QUIET:
        return int(failure.code or BAD_INPUT)
    raising = mode == _RAISE and failure.code not in (STOPPED, TOO_FEW_LEVELS)
    return report(failure, "raise" if raising else "return", stacklevel=4)


def d03raf_work(npde: int, maxpts: int, levels: int = 3) -> D03rafWork:
    """Work arrays for `d03raf`, of the sizes that its manual suggests.

    Parameters
    ----------
    npde : int
        The number of components.
    maxpts : int
        The most points expected on any one level, at least ``nx * ny``. A generous guess costs little, since
        the part of an array that is never written takes no memory.
    levels : int
        The most levels: ``opti[0]``, or 3 if that is 0.

    Returns
    -------
    rwk, iwk, lwk : ndarray
        Zeros of float64, int32 and bool. Pass the `size` of each as its length.

    Examples
    --------
    >>> import pypdetwo as p2
    >>> [array.size for array in p2.d03raf_work(npde=1, maxpts=2000)]
    [88000, 58023, 2001]
    """
    npde = _checks.integer("npde", npde, least=1, code=BAD_INPUT)
    maxpts = _checks.integer(
        "maxpts", maxpts, least=arguments.LEAST_POINTS**2, most=_lugr.MOST_UNKNOWNS, code=BAD_INPUT
    )
    levels = _checks.integer("levels", levels, least=0, code=BAD_INPUT) or _lugr.Controls.levels
    reals, integers, flags = suggested_lengths(npde, maxpts, levels)
    _checks.require_memory(
        f"work space for npde = {npde}, maxpts = {maxpts} and levels = {levels}",
        8 * reals + 4 * integers + flags,
        "lower maxpts",
        code=BAD_INPUT,
    )
    return D03rafWork(np.zeros(reals), np.zeros(integers, np.int32), np.zeros(flags, np.bool_))


def d03raf_levels(
    npde: int, ngpts: ArrayLike, xpts: ArrayLike, ypts: ArrayLike, lsol: ArrayLike, sol: ArrayLike
) -> list[D03rafLevel]:
    """The flat arrays that `d03raf` gives to `monitr`, level by level.

    Parameters
    ----------
    npde, ngpts, xpts, ypts, lsol, sol
        The arguments of `monitr` with these names.

    Returns
    -------
    list of (x, y, u)
        Named tuples, the base grid first. `x` and `y` have shape (points,) and `u` has shape (points, npde).
        They are copies, so they may be kept and changed. The points go row by row from the bottom, so on the
        base grid ``u.reshape(ny, nx, npde)`` is a picture of the solution.

    Examples
    --------
    >>> import pypdetwo as p2
    >>> base, fine = p2.d03raf_levels(2, [2, 1], [0, 1, 0.5], [0, 0, 0], [0, 4], [1, 2, 10, 20, 1.5, 15])
    >>> base.u.tolist(), fine.x.tolist()
    ([[1.0, 10.0], [2.0, 20.0]], [0.5])
    """
    npde = _checks.integer("npde", npde, least=1)
    x, y, values = (
        _checks.real_array(name, array, check_finite=False).reshape(-1)
        for name, array in (("xpts", xpts), ("ypts", ypts), ("sol", sol))
    )
    sizes, starts = np.ravel(ngpts), np.ravel(lsol)
    if sizes.size != starts.size:
        raise InputError(f"ngpts has {sizes.size} entries and lsol has {starts.size}; each needs one a level")
    levels, first = [], 0
    for k in range(sizes.size):
        points = _checks.integer(f"ngpts[{k}]", sizes[k], least=0, most=min(x.size, y.size) - first)
        start = _checks.integer(f"lsol[{k}]", starts[k], least=0, most=values.size - npde * points)
        u = values[start : start + npde * points].reshape(npde, points).T
        levels.append(D03rafLevel(*map(np.array, (x[first : first + points], y[first : first + points], u))))
        first += points
    return levels
