"""`splitmethod`: B. P. Sommeijer, An ALGOL 68 implementation of two splitting methods for semi-discretized
parabolic differential equations, report NN 15/77, Mathematical Centre, Amsterdam (1977).

The kernels list their own departures. Those made here:

1. The first step is at most half of the interval, so that the error test sees it.
2. ``derivative`` gets the whole array, and is refused if it reads outside the method's stencil.
3. One routine holds both methods, and a line may be empty.
"""

import warnings
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import FloatArray
from .._errors import InputError, IntegrationError, SolverWarning
from .._kernels.routine import Routine
from .._kernels.split_derivative import DerivativeSystem
from .._kernels.split_newton import LineSolver
from .._kernels.split_stepper import SplitStepper
from .._routines import bind
from ._splitting_grid import Mask, StencilCheck, region
from ._splitting_signatures import DERIVATIVE

__all__ = ["SplitInfo", "splitmethod"]

_AXES = {"alternate": None, "rows": 1, "columns": 0}
_LEAST_TOL = 1e-14  # below it, rounding errors alone fail Newton's test
_LONGEST_LINE = 2**31 - 1
_BYTES_PER_POINT = 8 * 24  # five states, two Jacobians with their factors, and the stencil check
_HUGE = 1e150  # a sum of the squares of such values may overflow
_FIRST_CHECK = 32  # steps before the stencil is checked again; the interval then doubles


@dataclass(slots=True)
class SplitInfo:
    """The settings of `splitmethod`, and its report.

    Parameters
    ----------
    hstart : float
        The first step. At most half of the interval is used.
    hmin : float
        The run fails if it needs a step shorter than this. From 0 to `hstart`.
    tol : float
        The local error allowed, relative to 1 + the root mean square of y. At least 1e-14.

    Attributes
    ----------
    steps : int
        Steps of the last call, accepted and rejected, without those before a restart.
    rejected : int
        Those of `steps` that failed the error test.
    restarts : int
        How often the second step failed, so that the run began again with a quarter of the step.
    renewals : int
        Jacobians of single lines that were formed anew.
    cuts : int
        Steps that were given up and quartered because Newton's iteration failed.
    t : float or None
        The time to which y belongs: te, or that of the last accepted step after any exception.

    Examples
    --------
    >>> from pypdetwo import SplitInfo
    >>> SplitInfo(0.01, 1e-9, 1e-4).steps
    0
    """

    hstart: float
    hmin: float
    tol: float
    steps: int = field(default=0, init=False)
    rejected: int = field(default=0, init=False)
    restarts: int = field(default=0, init=False)
    renewals: int = field(default=0, init=False)
    cuts: int = field(default=0, init=False)
    t: float | None = field(default=None, init=False)
    _reached: float | None = field(default=None, init=False, repr=False, compare=False)


def splitmethod(
    t: float,
    te: float,
    y: FloatArray,
    derivative: Any,
    n: ArrayLike,
    s: ArrayLike,
    e: ArrayLike,
    w: ArrayLike,
    info: SplitInfo,
    *,
    method: Literal["adi", "hopscotch"] = "adi",
    direction: Literal["alternate", "rows", "columns"] = "alternate",
) -> float:
    """Integrate y' = f(t, y) on a two-dimensional array by ADI or line hopscotch.

    Parameters
    ----------
    t, te : float
        The start and the end, te >= t. `derivative` is also called a little beyond te.
    y : ndarray of float64, shape (rows, columns)
        The values at t, overwritten by those at te. Entries outside the bounds are never changed, and
        `derivative` may read them.
    derivative : callable
        ``derivative(r, k, t, y)`` returns f at the point (r, k). It may read ``y[r, k]`` and its four
        neighbours, and for hopscotch the four diagonal ones too. It is plain Python, `jit` or compiled; under
        `vectorized`, r and k are integer arrays and it returns an array of their length. Its y is a read-only
        view of a work array that changes from call to call: copy what is to be kept.
    n, s : array_like of int, shape (columns,)
        Column k holds r = s[k], ..., n[k], counted from 0. It is empty if n[k] < s[k].
    e, w : array_like of int, shape (rows,)
        Row r holds k = w[r], ..., e[r]. Rows and columns must describe the same points. A hole is made of
        points at which y is 0 and `derivative` returns 0.
    info : SplitInfo
        The steps and the tolerance. It receives the counts.
    method : {"adi", "hopscotch"}
        Peaceman-Rachford ADI for five-point systems, or line hopscotch for nine-point ones.
    direction : {"alternate", "rows", "columns"}
        The lines of hopscotch. The paper alternates, which is stable only for short steps.

    Returns
    -------
    float
        The time that the last step reached, normally beyond te. Since y belongs to te, go on from te.

    Raises
    ------
    InputError
        For a bad argument, or a `derivative` that reads outside the stencil. y is unchanged.
    IntegrationError
        If a step below hmin is needed or `derivative` is not finite. After this, and after any other
        exception, y holds the last accepted state and ``info.t`` its time.

    Examples
    --------
    The heat equation on 9 x 9 points, inside a ring of zeros:

    >>> import numpy as np
    >>> from pypdetwo import SplitInfo, splitmethod
    >>> def heat(r, k, t, y):
    ...     return (y[r - 1, k] + y[r + 1, k] + y[r, k - 1] + y[r, k + 1] - 4 * y[r, k]) / 0.1**2
    >>> wave = np.sin(np.linspace(0, np.pi, 11))
    >>> y = np.outer(wave, wave)
    >>> low, high = [1] * 11, [0] + [9] * 9 + [0]
    >>> t = splitmethod(0.0, 0.1, y, heat, high, low, high, low, SplitInfo(1e-3, 1e-9, 1e-4))
    >>> print(f"{y[5, 5]:.3f}")
    0.141
    """
    method = _checks.choice("method", method, ("adi", "hopscotch"))
    axis = _AXES[_checks.choice("direction", direction, _AXES)]
    if method == "adi" and axis is not None:
        raise InputError(f"direction = {direction!r} is for method='hopscotch'; ADI always alternates")
    t, te = _checks.real("t", t), _checks.real("te", te)
    if not 0 <= te - t < np.inf:
        raise InputError(f"te = {te!r} with t = {t!r}; te - t must be finite and not negative")
    hstart, hmin, tol = _settings(info)
    y = _unknowns(y)
    inside, bounds = region(y.shape, n, s, e, w)
    _checks.finite("y", np.where(inside, y, 0.0))
    routine = bind("derivative", derivative, DERIVATIVE, {})
    if t == info._reached != info.t:
        warnings.warn(
            f"t = {t!r} is the time that the last call returned, but that call left y at te = {info.t!r}; "
            "to go on from there, pass the last te as t",
            SolverWarning,
            stacklevel=2,
        )

    h = min(hstart, (te - t) / 2)
    system = DerivativeSystem(routine, y.shape, bounds, tol, method == "adi")
    stepper = SplitStepper(system, LineSolver(), y.ravel("F"), t, h, min(hmin, h), axis=axis)
    if te > t and h < stepper.shortest:
        raise InputError(
            f"the first step, min(info.hstart, (te - t) / 2) = {h:.3g}, is lost in rounding at t = {t!r}; "
            f"it must be at least {stepper.shortest:.3g}"
        )
    check = StencilCheck(routine, inside, method)
    info.t, info._reached = t, None
    try:
        if te > t:
            _integrate(stepper, te, check, routine, inside)
    finally:
        if not check.refused:
            time = min(stepper.t, te)
            values = stepper.interpolate(time).reshape(y.shape, order="F")
            y.T[inside.T], info.t = values.T[inside.T], time  # no call, so Ctrl-C cannot come between the two
        info.steps, info.rejected = stepper.steps, stepper.rejected
        info.restarts, info.renewals, info.cuts = stepper.restarts, stepper.newton.renewals, stepper.cuts
    info._reached = stepper.t
    return stepper.t


def _settings(info: Any) -> tuple[float, float, float]:
    if not isinstance(info, SplitInfo):
        raise InputError(f"info = {_checks.shown(info)}; it must be a SplitInfo(hstart, hmin, tol)")
    hstart = _checks.real("info.hstart", info.hstart, above=0)
    hmin = _checks.real("info.hmin", info.hmin, least=0)
    if hmin > hstart:
        raise InputError(f"info.hmin = {hmin!r}; it must be at most info.hstart = {hstart!r}")
    return hstart, hmin, _checks.real("info.tol", info.tol, least=_LEAST_TOL)


def _unknowns(y: Any) -> FloatArray:
    array = _checks.output_array("y", y)
    if array.ndim != 2 or not 0 < min(array.shape) <= max(array.shape) <= _LONGEST_LINE:
        raise InputError(f"y has shape {array.shape}; it must be 2-D, with 1 to 2**31 - 1 rows and columns")
    _checks.require_memory(f"y of shape {array.shape}", _BYTES_PER_POINT * array.size, "use a coarser grid")
    return array


def _integrate(stepper: SplitStepper, te: float, check: StencilCheck, routine: Routine, inside: Mask) -> None:
    # A term may vanish at first, so the stencil is checked again as the run goes on, and at its end.
    steps = _FIRST_CHECK
    check(stepper.t, stepper.y.reshape(inside.shape, order="F"))
    while stepper.t < te:
        failure = stepper.advance(te, most=steps)
        if failure == "unconverged" and np.abs(stepper.y[inside.ravel("F")]).max() > _HUGE:
            failure = "overflowed"
        error = None if failure is None else _failure(failure, stepper, routine)
        check(min(stepper.t, te), stepper.y.reshape(inside.shape, order="F"))
        if error is not None:
            raise error
        steps *= 2


def _failure(kind: str, stepper: SplitStepper, routine: Routine) -> IntegrationError:
    line = f"{('column', 'row')[stepper.newton.failed_axis]} {stepper.newton.failed_line}"
    if stepper.hmin >= stepper.shortest:
        least = f"hmin = {stepper.hmin:g}"
        advice = "lower info.hmin or raise info.tol, unless the solution or derivative is singular there"
    else:
        least = f"{stepper.shortest:.3g}, the shortest that rounding in t and the first step allow"
        advice = "the solution or derivative may be singular there"
    if kind == "undefined":
        cause = f"{routine.failure()}; it must be finite at the initial y, and at values 1e-6 (1 + |y|) above"
    elif kind == "nonfinite":
        cause = f"{routine.failure()}, even with a step of {least}"
    elif kind == "creeping":
        cause = f"{routine.failure()}, and shorter steps avoid that only for a moment"
    else:
        cause = {
            "inaccurate": f"the error test needs a step below {least}; {advice}",
            "unconverged": f"Newton's iteration on {line} failed even with a step of {least}; {advice}",
            "singular": f"the matrix of {line} or one near it is singular even with a step of {least}; {advice}",
            "overflowed": "the squares of y overflow; rescale the problem, unless its solution blows up",
        }[kind]
    return IntegrationError(f"splitmethod stopped at t = {stepper.t:.10g}: {cause}", t=stepper.t)
