"""HYPACK: a hyperbolic system coupled with one elliptic equation, by Runge-Kutta marching.

J. Gary, report CU-CS-142-78, University of Colorado (1978). Our copy of the manual lacks the section on the
method and the order of RKFPDE's arguments, and no program was found. So the interface is the manual's, while the
Runge-Kutta formulas, the step control, the one-sided differences, the corners and the error codes are
reconstructed; docs/hypack.md says which is which. Our departures:

1. There is no bulk memory. WORK holds only what a continuation needs, under a checksum.
2. ISWDR, ISPDR and NBUG are keywords, not DATA statements, and unused routines may be left out.
3. IFLAG = -2 takes one more step.
"""

import math
import warnings
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks
from .._checks import FloatArray
from .._errors import InputError, IntegrationError, OnError, OwnCode, SolverWarning, check_on_error, report
from . import _hypack_input as checked
from . import _hypack_work as kept
from ._hypack_input import BAD_INPUT, Scheme
from ._hypack_run import Run
from ._hypack_work import WORKSPACE, Stored

__all__ = ["getw", "rkfpde", "rkfpde_work"]

UserRoutine = Callable[..., Any]
Switches = Iterable[bool] | Iterable[str] | None

START, CONTINUE, ONE_STEP, ONE_MORE_STEP = 1, 2, -1, -2  # IFLAG
_SUMMARY, _EACH_ATTEMPT = 1, 2  # NBUG


class RkfpdeResult(NamedTuple):
    """The scalar outputs of `rkfpde`."""

    t: float
    iflag: int


class RkfpdeWork(NamedTuple):
    """The work arrays of `rkfpde`."""

    work: FloatArray
    iwork: NDArray[np.int64]


def rkfpde_work(nv: int, nx: int, ny: int) -> RkfpdeWork:
    """Allocate WORK and IWORK for `rkfpde`, at the sizes that the manual gives.

    Parameters
    ----------
    nv : int
        The number of variables, the elliptic one included.
    nx, ny : int
        The numbers of mesh points.

    Returns
    -------
    work, iwork : ndarray
        Their sizes are NDWK and NDIWK.

    Examples
    --------
    >>> import pypdetwo as p2
    >>> work, iwork = p2.rkfpde_work(1, 8, 8)
    >>> work.size, iwork.size
    (1232, 30)
    """
    nv, nx, ny = checked.size("nv", nv), checked.size("nx", nx, 3), checked.size("ny", ny, 3)
    ndwk = kept.manual_ndwk(nv, nx, ny)
    _checks.require_memory(f"work for {nv} x {nx} x {ny} values", 8 * ndwk, "use fewer points", code=BAD_INPUT)
    return RkfpdeWork(np.zeros(ndwk), np.zeros(kept.least_ndiwk(nv), dtype=np.int64))


def rkfpde(
    nv: int,
    nvp: int,
    nx: int,
    ny: int,
    xpts: ArrayLike,
    ypts: ArrayLike,
    norder: int,
    nbtyp: ArrayLike,
    t: float,
    tout: float,
    iflag: int,
    epsabs: ArrayLike,
    epsrel: ArrayLike,
    work: FloatArray,
    ndwk: int,
    iwork: NDArray[np.integer],
    ndiwk: int,
    *,
    uinit: UserRoutine,
    f: UserRoutine | None = None,
    g: UserRoutine | None = None,
    hu: UserRoutine | None = None,
    hp: UserRoutine | None = None,
    gbdy: UserRoutine | None = None,
    abdy: UserRoutine | None = None,
    utbdy: UserRoutine | None = None,
    pcofx: UserRoutine | None = None,
    pcofy: UserRoutine | None = None,
    iswdr: Switches = None,
    ispdr: Switches = None,
    nbug: int = 0,
    on_error: OnError = "raise",
) -> RkfpdeResult:
    """Integrate u_t = f_x + g_y + h on a rectangle, optionally with an elliptic equation for a variable p.

    The elliptic equation is a(x) p_xx + b(x) p_x + c(x) p + d(y) p_yy + e(y) p_y + f(y) p = r. The variables are
    w = (u, p). The fluxes stand on the right side: u_t + u_x = 0 has f = -u. Read the solution with `getw`.

    Parameters
    ----------
    nv : int
        The number of variables, p included.
    nvp : {0, 1}
        1 if the last variable is the elliptic p.
    nx, ny : int
        The numbers of mesh points: at least 3 for ``norder = 1``, 5 for ``norder = 2``, and 7 with p.
    xpts, ypts : array_like
        The mesh, strictly increasing and not necessarily uniform. Unused entries may follow, unless they go on
        increasing.
    norder : {1, 2}
        Differences of second order on 3 points, or of fourth order on 5.
    nbtyp : array_like, shape (nv, 4)
        The condition on each variable at the right, top, left and bottom (NSIDE = 1 to 4). 1: periodic.
        2: symmetric. 3: skew symmetric. 4: w = g. 5: w_x + a w = g, or w_y + a w = g at the top and bottom; this is
        not the outward derivative. 6: the node is marched with one-sided differences, and `utbdy` may alter its time
        derivative; not for p. Type 1, or types 2 and 3, must hold for all variables on both opposite sides.
    t : float
        The start, or to go on, the time that the last call returned.
    tout : float
        Where to stop, not before `t`. A single step does not pass it, and ignores it unless it is after `t`.
    iflag : {1, 2, -1, -2}
        1 starts a run and 2 goes on. -1 takes a single step: it goes on if `work` holds a run at `t`, and
        else starts. -2 takes one more step.
    epsabs, epsrel : float or array_like, shape (nv - nvp,)
        The estimated error of a step in variable m is at most ``epsrel[m] * max|u_m| + epsabs[m]``.
    work, iwork : ndarray
        From `rkfpde_work`. They hold the run, so copies are a checkpoint. ``iwork[:3]`` are the numbers of accepted
        steps, rejected steps and evaluations of the equations.
    ndwk, ndiwk : int
        Their lengths.
    uinit : callable
        ``uinit(t, x, y, nv, u)`` sets the first ``nv - nvp`` entries of `u`.
    f, g : callable, optional
        ``f(t, x, y, nv, w, fm)`` sets the first ``nv - nvp`` entries of the flux. A term left out is 0.
    hu : callable, optional
        ``hu(t, x, y, nv, w, wx, wy, wxx, wxy, wyy, wx4, wy4, hum)`` does so for h. The fourth derivatives are 0 if
        ``norder = 1``, and at the two outer nodes of a side of type 4, 5 or 6.
    hp : callable, optional
        ``hp(t, x, y, nv, w, wx, wy, wxx, wxy, wyy, wx4, wy4)`` returns r, which must not depend on p.
    gbdy, abdy : callable, optional
        ``gbdy(t, x, y, nside, m)`` returns g for types 4 and 5, and `abdy` likewise a for type 5. `nside` and `m`
        count from 1. For p, a may depend on t but not on x or y.
    utbdy : callable, optional
        ``utbdy(t, x, y, nside, nv, w, ut)`` may alter the time derivatives `ut`. Type 6 needs it.
    pcofx, pcofy : callable, optional
        ``pcofx(x)`` returns (a, b, c), and ``pcofy(y)`` returns (d, e, f).
    iswdr, ispdr : sequence of str, or of 10 bools, optional
        The derivatives that `hu` and `hp` need, such as ``("wx", "wy")``; the rest are 0 and cost nothing. In the
        manual's logical array, elements 2 to 10 (from 1) are wx, wxx, wx4, f, wy, wyy, wy4, wxy and g.
    nbug : {0, 1, 2}, optional
        1 prints a line for the call, and 2 the step and the normalised error of each attempt.
    on_error : {"raise", "return"}, optional
        With "return" a failure gives a warning, and its code as `iflag`.

    Returns
    -------
    t : float
        The time reached.
    iflag : int
        2 at `tout`, or -2 after a single step that ends elsewhere.

    Raises
    ------
    InputError
        Code 3: an argument or a routine breaks a rule.
    IntegrationError
        Code 4: no step can be taken. Code 5: the elliptic equation cannot be solved. After these, or Ctrl-C or an
        exception from a routine, `work` holds the last accepted step, and ``iflag = 2`` goes on from it.

    Warns
    -----
    SolverWarning
        If `hu` or `hp` depends on a derivative that is switched off, if `hp` depends on p, or if the elliptic
        system is nearly singular.

    Examples
    --------
    The manual's example, u_t + u_x + u_y = 0, with inflow at the left and the bottom:

    >>> import numpy as np, pypdetwo as p2
    >>> def uinit(t, x, y, nv, u):
    ...     u[0] = np.cos(x + y - 2 * t)
    >>> def flux(t, x, y, nv, w, fm):
    ...     fm[0] = -w[0]
    >>> def utbdy(t, x, y, nside, nv, w, ut):
    ...     if nside >= 3:
    ...         ut[0] = 2 * np.sin(x + y - 2 * t)
    >>> x = np.linspace(0, 1, 8)
    >>> work, iwork = p2.rkfpde_work(1, 8, 8)
    >>> p2.rkfpde(1, 0, 8, 8, x, x, 2, [[6, 6, 6, 6]], 0.0, 1.0, 1, [1e-3], [1e-3],
    ...           work, work.size, iwork, iwork.size, uinit=uinit, f=flux, g=flux, utbdy=utbdy)
    RkfpdeResult(t=1.0, iflag=2)
    >>> u = np.empty((8, 8))
    >>> p2.getw(1, 8, 8, 1, u, 8, 8, work, work.size)
    >>> print(f"{abs(u - np.cos(x[:, None] + x - 2)).max():.1e}")
    4.3e-04
    """
    check_on_error(on_error)
    given = dict(uinit=uinit, f=f, g=g, hu=hu, hp=hp, gbdy=gbdy, abdy=abdy, utbdy=utbdy, pcofx=pcofx, pcofy=pcofy)
    try:
        scheme = checked.scheme(nv, nvp, nx, ny, xpts, ypts, norder, nbtyp)
        t, tout = _checks.real("t", t, code=BAD_INPUT), _checks.real("tout", tout, code=BAD_INPUT)
        iflag = _checks.choice("iflag", iflag, (START, CONTINUE, ONE_STEP, ONE_MORE_STEP), code=BAD_INPUT)
        nbug = _checks.choice("nbug", nbug, (0, _SUMMARY, _EACH_ATTEMPT), code=BAD_INPUT)
        tolerances = checked.tolerances(epsabs, epsrel, scheme)
        switches = checked.switches("iswdr", iswdr), checked.switches("ispdr", ispdr)
        work = WORKSPACE.real_array(work, ndwk, kept.least_ndwk(*scheme.shape[::-1]))
        iwork = WORKSPACE.integer_array(iwork, ndiwk, kept.least_ndiwk(scheme.nv))
        stored = _run_to_continue(work, iwork, scheme, t, iflag)
        if stored is not None:
            t = stored.t
        stop = _stop(t, tout, one_step=iflag < 0)
        code = OwnCode(BAD_INPUT)
        routines = checked.routines(given, scheme, switches[0], stored is None, code)
    except InputError as error:
        return RkfpdeResult(t, report(error, on_error))

    try:
        run = Run(scheme, routines, switches, tolerances, nbug == _EACH_ATTEMPT, code)
        if stored is None:
            run.start(t)
        else:
            run.restore(stored)
        steps, finished = run.stepper.steps, False
        try:
            run.advance(stop, one_step=iflag < 0)
            # A fault may not show at rest, and a look costs several steps: so look whenever the steps have doubled.
            if stored is None or run.stepper.steps.bit_length() > steps.bit_length():
                for doubt in run.doubts():
                    warnings.warn(doubt, SolverWarning, stacklevel=2)
            finished = True
        finally:
            t = run.stepper.t
            kept.store(work, iwork, scheme, run.stepper, cut_short=not finished)
    except (InputError, IntegrationError) as error:
        if not code.owns(error):
            raise
        return RkfpdeResult(t, report(error, on_error))
    if nbug == _SUMMARY:
        print(run.summary())
    return RkfpdeResult(t, CONTINUE if t == stop else ONE_MORE_STEP)


def _run_to_continue(work: FloatArray, iwork: NDArray[Any], scheme: Scheme, t: float, iflag: int) -> Stored | None:
    """The run that this call goes on with, or None if it starts one."""
    # The manual does not say whether a single step starts a run. It cannot be meant to throw one away.
    if iflag == START or (iflag == ONE_STEP and not kept.has_stepped_to(work, iwork, t)):
        return None
    stored = kept.load(work, iwork, scheme)
    if not (stored.cut_short or kept.same_time(t, stored.t)):
        raise InputError(
            f"t = {t!r}, but the run in work is at t = {stored.t!r}; pass the t that the last call returned",
            BAD_INPUT,
        )
    return stored


def _stop(t: float, tout: float, one_step: bool) -> float:
    if one_step and tout <= t:
        return math.inf
    if tout < t:
        raise InputError(f"tout = {tout!r}; it must not be before t = {t!r}, where the run is", BAD_INPUT)
    return tout


def getw(nv: int, nx: int, ny: int, m: int, w: FloatArray, nxd: int, nyd: int, work: FloatArray, ndwk: int) -> None:
    """Copy one variable of the solution that `rkfpde` left in WORK.

    Parameters
    ----------
    nv, nx, ny : int
        As given to `rkfpde`.
    m : int
        The variable, from 1 to `nv`. The elliptic one is `nv`.
    w : ndarray of float64, shape (nxd, nyd)
        ``w[i, j]`` receives the value at ``(xpts[i], ypts[j])``. Entries beyond `nx` and `ny` are left alone.
    nxd, nyd : int
        The dimensions of `w`, at least `nx` and `ny`.
    work : ndarray
    ndwk : int
        As given to `rkfpde`.

    Raises
    ------
    InputError
        If an argument breaks these rules, or `work` holds no run of these sizes.

    Examples
    --------
    >>> import numpy as np, pypdetwo as p2
    >>> def uinit(t, x, y, nv, u):
    ...     u[0] = x * (2 - x)
    >>> x, (work, iwork), u = [0, 1, 2], p2.rkfpde_work(1, 3, 3), np.empty((3, 3))
    >>> _ = p2.rkfpde(1, 0, 3, 3, x, x, 1, [[1, 1, 1, 1]], 0.0, 0.0, 1, 1e-3, 1e-3,
    ...               work, work.size, iwork, iwork.size, uinit=uinit)
    >>> p2.getw(1, 3, 3, 1, u, 3, 3, work, work.size)
    >>> u[:, 0]
    array([0., 1., 0.])
    """
    nv, nx, ny = checked.size("nv", nv), checked.size("nx", nx), checked.size("ny", ny)
    m = checked.size("m", m, most=nv)
    shape = checked.size("nxd", nxd, least=nx), checked.size("nyd", nyd, least=ny)
    w = _checks.output_array("w", w, shape, code=BAD_INPUT)
    w[:nx, :ny] = kept.solution(WORKSPACE.real_array(work, ndwk, write=False), nv, nx, ny)[m - 1]
