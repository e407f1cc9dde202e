"""The drivers of GEARB over PDETWO: DRIVEB (1976) and DRIVEP (ACM TOMS Algorithm 565, 1981)."""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _checks
from .._checks import FloatArray
from .._errors import InputError, IntegrationError, OnError, SolverWarning, check_on_error, report
from .._linear import SOLVERS
from ._common import Common, checked
from ._gearb_run import CHANGE, CONTINUE, FIRST, LAND, METHODS, ONE_STEP, Method, Run
from ._pdetwo_equations import DIFFERENCES, ILLEGAL, USER_JACOBIAN, WORK_TOO_SHORT, Band, Equations

__all__ = ["driveb", "drivep", "drivep_work"]

_HIGHEST_ORDER = {1: 12, 2: 5}
_IWORK_HEAD = ("npde", "nx", "ny", "the highest order", "the length of work", "the length of iwork")


class DriveResult(NamedTuple):
    h0: float
    tout: float
    index: int  # type: ignore[assignment]


class DrivepWork(NamedTuple):
    work: FloatArray
    iwork: NDArray[np.int64]


class _Layout(NamedTuple):
    """What the two drivers say in different ways."""

    npde: int
    xmesh: FloatArray
    ymesh: FloatArray
    edition: int
    max_order: int
    band: Band


def driveb(
    n: int,
    t0: float,
    h0: float,
    u0: FloatArray,
    tout: float,
    eps: float,
    mf: int,
    index: int,
    ml: int,
    mu: int,
    *,
    common: Common,
    on_error: OnError = "raise",
) -> DriveResult:
    """Integrate to `tout` with GEARB, as in the 1976 report.

    Parameters
    ----------
    n : int
        ``npde * nx * ny``.
    t0, h0 : float
        The initial time and the first step, whose sign gives the direction. Read by the first call only.
        Keep `h0` small: it is also the least step, until failures force that down.
    u0 : ndarray, shape (npde, nx, ny) or (n,)
        The initial values on the first call; the solution at the returned `tout` after every call. Fixed
        boundary values are as interpolated, which for time-dependent ones means as of the last step;
        `pdetwo` at `tout` puts them right.
    tout : float
    eps : float
        The bound on the root mean square of the local errors, each divided by the largest size that its
        unknown has had. An unknown that starts at exactly 0 counts as of size 1.
    mf : int
        ``10 * METH + MITER``. METH is 1 for Adams, 2 for BDF. MITER is 0 for functional iteration, or a chord
        method with the Jacobian from `pdb` (1), from differences (2) or a diagonal estimate (3). For stiff
        problems use 22.
    index : int
        1: the first call. 0: step past `tout` and interpolate. 2: land on `tout`. 3: take one step.
        -1: like 0, with a new `eps` or `mf`.
    ml, mu : int
        The half-bandwidths, ``npde * (nx + 1) - 1``. With MITER 1 they are those of `pdb`'s matrix.
    common : Common
    on_error : {"raise", "return"}
        With ``"return"``, a failure gives a warning and its code comes back as `index`.

    Returns
    -------
    h0, tout, index
        The last step size, the time of `u0`, and 0.

    Raises
    ------
    IntegrationError
        With `code` -1 (error test), -2 (`eps` too small) or -3 (corrector, or NaN from a routine). `u0` holds
        the last accepted step, at the error's `t`.
    InputError
        With `code` -4, or -5 if `index` was -1 and the run is past `tout`.

    Examples
    --------
    >>> import pypdetwo as p2
    >>> from pypdetwo.examples import melgaard
    >>> common, u = melgaard.example1(10)
    >>> h0, tout, index = p2.driveb(100, 0.0, 1e-7, u, 10.0, 1e-7, 22, 1, 10, 10, common=common)
    >>> print(tout, index, u.max().round(3))
    10.0 0 0.559
    """

    def layout(mf: int) -> _Layout:
        npde, xmesh, ymesh = common._mesh()
        half = npde * (len(xmesh) + 1) - 1
        band = Band(_checks.integer("ml", ml, code=ILLEGAL), _checks.integer("mu", mu, code=ILLEGAL))
        for name, value in band._asdict().items():
            if mf % 10 == USER_JACOBIAN:
                _checks.integer(name, value, least=0, most=npde * len(xmesh) * len(ymesh) - 1, code=ILLEGAL)
            elif value < (half if mf % 10 == DIFFERENCES else 0):
                raise InputError(f"{name} = {value}; it must be npde * (nx + 1) - 1 = {half}", ILLEGAL)
        return _Layout(npde, xmesh, ymesh, 1976, 12, band if mf % 10 == USER_JACOBIAN else Band(half, half))

    return _drive(n, t0, h0, u0, tout, eps, mf, index, layout, common, on_error)


def drivep(
    n: int,
    t0: float,
    h0: float,
    u0: FloatArray,
    tout: float,
    eps: float,
    mf: int,
    index: int,
    work: FloatArray,
    iwork: ArrayLike,
    xm: ArrayLike,
    ym: ArrayLike,
    *,
    common: Common,
    on_error: OnError = "raise",
) -> DriveResult:
    """Integrate to `tout` with GEARB, as in Algorithm 565 of 1981.

    It differs from `driveb` in three ways: the slope of a fixed component at a boundary is of second order,
    a Jacobian costs 5 NPDE evaluations, and fixed boundary values in the output are those at `tout`.

    Parameters
    ----------
    n, t0, h0, u0, tout, eps, mf, index, common, on_error
        As for `driveb`.
    work, iwork : ndarray
        See `drivep_work`. `iwork` starts with npde, nx, ny, the highest order, ``len(work)`` and ``len(iwork)``.
        Their lengths are checked (code -6), but the run itself is kept in `common`.
    xm, ym : array_like
        The mesh: nx and ny increasing coordinates. Unused entries may follow, unless they go on increasing.

    Returns
    -------
    h0, tout, index
        As for `driveb`.

    Examples
    --------
    >>> import pypdetwo as p2
    >>> from pypdetwo.examples import melgaard
    >>> common, u = melgaard.example3()
    >>> work, iwork = p2.drivep_work(2, 5, 5, 22)
    >>> x = y = common.xmesh
    >>> h0, tout, index = p2.drivep(50, 0.0, 1e-7, u, 1e-5, 1e-7, 22, 1, work, iwork, x, y, common=common)
    >>> common.nstep, common.nfe, common.nje
    (4, 25, 2)
    """

    def layout(mf: int) -> _Layout:
        npde, nx, ny, order = _read_work(work, iwork, mf, common.linear_solver)
        if common.npde not in (None, npde):
            raise InputError(f"iwork[0] (npde) = {npde}, but common has npde = {common.npde}", ILLEGAL)
        meshes = []
        for name, given, size, own in (("xm", xm, nx, common.xmesh), ("ym", ym, ny, common.ymesh)):
            meshes.append(_checks.leading_mesh(name, given, f"n{name[0]} in iwork", size, code=ILLEGAL))
            if own is not None and not np.array_equal(own, meshes[-1]):
                raise InputError(f"{name} differs from common.{name[0]}mesh; make common without a mesh", ILLEGAL)
        half = npde * (nx + 1) - 1
        return _Layout(npde, meshes[0], meshes[1], 1981, min(order, 12), Band(half, half))

    return _drive(n, t0, h0, u0, tout, eps, mf, index, layout, common, on_error)


def drivep_work(
    npde: int, nx: int, ny: int, mf: int = 22, *, max_order: int | None = None, linear_solver: str = "band"
) -> DrivepWork:
    """Make the work arrays of `drivep` at their documented sizes, with the head of `iwork` filled in.

    Parameters
    ----------
    npde, nx, ny, mf : int
    max_order : int, optional
        By default 12 for Adams and 5 for BDF.
    linear_solver : str
        As given to `Common`. Only ``"band"`` asks for room for a matrix.

    Returns
    -------
    work, iwork : ndarray

    Examples
    --------
    >>> import pypdetwo as p2
    >>> print(p2.drivep_work(2, 5, 5, 22).iwork[:6])
    [   2    5    5    5 2308   50]
    """
    npde = _checks.integer("npde", npde, least=1, code=ILLEGAL)
    nx, ny = _checks.integer("nx", nx, least=3, code=ILLEGAL), _checks.integer("ny", ny, least=3, code=ILLEGAL)
    mf = _checks.choice("mf", mf, METHODS, code=ILLEGAL)
    order = _HIGHEST_ORDER[mf // 10] if max_order is None else max_order
    order = _checks.integer("max_order", order, least=1, most=12, code=ILLEGAL)
    linear_solver = _checks.choice("linear_solver", linear_solver, SOLVERS, code=ILLEGAL)
    size = _work_size(npde, nx, ny, order, mf, linear_solver)
    _checks.require_memory("work", 8.0 * size, "use linear_solver='multigrid' or a coarser mesh", code=ILLEGAL)
    iwork = np.zeros(npde * nx * ny, np.int64)
    iwork[:6] = npde, nx, ny, order, size, len(iwork)
    return DrivepWork(np.zeros(size), iwork)


def _work_size(npde: int, nx: int, ny: int, order: int, mf: int, linear_solver: str) -> int:
    n = npde * nx * ny
    band = (3 * (nx + 1) * npde - 2) * n if linear_solver == "band" else 1
    matrix = (1, band, band, n)[mf % 10]
    return npde * (npde * (2 * nx + 3) + 13 + nx) + 4 * (nx + n) + n * (order + 1) + matrix


def _read_work(work: Any, iwork: Any, mf: int, linear_solver: str) -> tuple[int, int, int, int]:
    """NPDE, NX, NY and the highest order, once the arrays are found long enough."""
    reals = _checks.output_array("work", work, code=ILLEGAL)
    integers = _checks.output_array("iwork", iwork, dtype=(np.int32, np.int64), code=ILLEGAL)
    if integers.ndim != 1 or len(integers) < len(_IWORK_HEAD):
        raise InputError(
            f"iwork has shape {integers.shape}; it must start with {', '.join(_IWORK_HEAD)}", WORK_TOO_SHORT
        )
    npde, nx, ny, order = (
        _checks.integer(f"iwork[{k}] ({_IWORK_HEAD[k]})", integers[k], least=least, code=ILLEGAL)
        for k, least in enumerate((1, 3, 3, 1))
    )
    needs = _work_size(npde, nx, ny, min(order, 12), mf, linear_solver), npde * nx * ny
    for k, name, size, need in zip((4, 5), ("work", "iwork"), (reals.size, integers.size), needs, strict=True):
        if not need <= integers[k] <= size:
            raise InputError(
                f"{name} has {size} entries and iwork[{k}] says {integers[k]}; it needs at least {need}, "
                f"and iwork[{k}] must be its length (drivep_work makes both arrays)",
                WORK_TOO_SHORT,
            )
    return npde, nx, ny, order


def _drive(
    n: Any,
    t0: Any,
    h0: Any,
    u0: Any,
    tout: Any,
    eps: Any,
    mf: Any,
    index: Any,
    describe: Callable[[int], _Layout],
    common: Common,
    on_error: OnError,
) -> DriveResult:
    check_on_error(on_error)
    if checked(common)._busy.locked():
        raise InputError("common is already in use; give each thread or nested run a Common of its own", ILLEGAL)
    with common._busy:
        try:
            index = _checks.choice("index", index, (FIRST, CONTINUE, LAND, ONE_STEP, CHANGE), code=ILLEGAL)
            mf = _checks.choice("mf", mf, METHODS, code=ILLEGAL)
            layout = describe(mf)
            method = Method(_checks.real("eps", eps, above=0, code=ILLEGAL), mf, layout.band)
            target = _checks.real("tout", tout, code=ILLEGAL)
            if index == FIRST:
                run = _start(common, layout, method, n, t0, h0, u0, target)
            else:
                run = _resume(common, layout, method, n, index)
            u = run.equations.output("u0", u0)
        except InputError as error:
            return DriveResult(h0, tout, report(error, on_error, 4))
        try:
            common._t = run.call(index, target, method, u)
        except (InputError, IntegrationError) as error:
            if not run.equations.code.owns(error):
                raise
            reached = error.t if isinstance(error, IntegrationError) else tout
            return DriveResult(common.hused or h0, reached, report(error, on_error, 4))  # type: ignore[arg-type]
        return DriveResult(common.hused or h0, common._t, 0)


def _start(common: Common, layout: _Layout, method: Method, n: Any, t0: Any, h0: Any, u0: Any, tout: float) -> Run:
    """Check a first call, and only then replace the run in `common`."""
    t0, h0 = _checks.real("t0", t0, code=ILLEGAL), _checks.real("h0", h0, code=ILLEGAL)
    if not ((tout > t0 and h0 > 0) or (tout < t0 and h0 < 0)):
        raise InputError(
            f"h0 = {h0} with t0 = {t0} and tout = {tout}; tout must differ from t0, and h0 point towards it", ILLEGAL
        )
    equations = Equations(layout.npde, layout.xmesh, layout.ymesh, common._settings, layout.edition)
    equations.check_n(n)
    u = equations.output("u0", u0)
    _checks.finite("u0", u0, code=ILLEGAL)
    solver = common.linear_solver, common.threads
    common._run, common._idle = Run(equations, method, solver, layout.max_order, t0, u.ravel("F"), h0), []
    return common._run


def _resume(common: Common, layout: _Layout, method: Method, n: Any, index: int) -> Run:
    run = common._run
    if run is None:
        raise InputError(f"index = {index}, but common holds no run; the first call must have index = 1", ILLEGAL)
    equations = run.equations
    if equations.edition != layout.edition:
        starter = "driveb" if equations.edition == 1976 else "drivep"
        raise InputError(f"index = {index}, but {starter} began this run; go on with it, or use index = 1", ILLEGAL)
    same_mesh = np.array_equal(equations.xmesh, layout.xmesh) and np.array_equal(equations.ymesh, layout.ymesh)
    if not same_mesh or (equations.shape[0], run.max_order) != (layout.npde, layout.max_order):
        raise InputError(f"index = {index}, but xm, ym or iwork[:4] has changed; that needs index = 1", ILLEGAL)
    equations.check_n(n)
    if method != run.method and index != CHANGE:
        warnings.warn(
            f"eps = {method.eps} and mf = {method.mf} are ignored, as are ml and mu, because index = {index}; "
            f"the run goes on with eps = {run.method.eps} and mf = {run.method.mf}. Use index = -1 to change them",
            SolverWarning,
            stacklevel=4,
        )
    equations.refresh()
    return run
