"""The checks of D03RAF's numerical arguments: the list under IFAIL = 1 in its manual."""

import math
import sys
from typing import Any, NamedTuple

import numpy as np

from .. import _checks, _lugr
from .._checks import FloatArray
from .._errors import InputError
from .._lugr import Controls, Room

BAD_INPUT = 1
RESOLUTION = 10 * sys.float_info.epsilon  # two numbers closer than this, relatively, are too close
LEAST_POINTS = 4
_WIDTHS = 1e-140, 1e140  # 1 / h^2 must be a normal number on every level
_FIRST_STEP = 0.01  # of the interval
_DEFAULT_OPTI = Controls.levels, Controls.jacobians, Controls.iterations, Controls.linear_iterations
_MOST_OPTI = 2**31 - 2


class Region(NamedTuple):
    """The arguments that must stay the same throughout a run."""

    npde: int
    nx: int
    ny: int
    xmin: float
    xmax: float
    ymin: float
    ymax: float


class Steps(NamedTuple):
    """DT with its defaults filled in."""

    first: float
    least: float
    most: float


def _refusal(message: str) -> InputError:
    return InputError(message, BAD_INPUT)


def region(npde: Any, nx: Any, ny: Any, xmin: Any, xmax: Any, ymin: Any, ymax: Any) -> Region:
    npde = _checks.integer("npde", npde, least=1, code=BAD_INPUT)
    nx = _checks.integer("nx", nx, least=LEAST_POINTS, code=BAD_INPUT)
    ny = _checks.integer("ny", ny, least=LEAST_POINTS, code=BAD_INPUT)
    if nx * ny * npde > _lugr.MOST_UNKNOWNS:
        raise _refusal(f"nx * ny * npde = {nx * ny * npde}; it must be at most {_lugr.MOST_UNKNOWNS}")
    _checks.require_memory(
        f"a base grid with nx = {nx}, ny = {ny} and npde = {npde}",
        nx * ny * _lugr.bytes_per_point(npde),
        "use fewer points",
        code=BAD_INPUT,
    )
    return Region(npde, nx, ny, *_extent("x", xmin, xmax, nx), *_extent("y", ymin, ymax, ny))


def _extent(axis: str, low: Any, high: Any, points: int) -> tuple[float, float]:
    low = _checks.real(f"{axis}min", low, code=BAD_INPUT)
    high = _checks.real(f"{axis}max", high, code=BAD_INPUT)
    if low >= high:
        raise _refusal(f"{axis}min = {low!r} and {axis}max = {high!r}; {axis}min must be less than {axis}max")
    width, least = (high - low) / (points - 1), max(RESOLUTION * max(-low, high), _WIDTHS[0])
    if not least <= width <= _WIDTHS[1]:
        raise _refusal(
            f"{axis}max = {high!r} is too {'close to' if width < least else 'far from'} {axis}min = {low!r}: "
            f"the mesh width {width:.3g} must be from {least:.3g} to {_WIDTHS[1]:g}; shift or rescale {axis}"
        )
    return low, high


def interval(ts: Any, tout: Any) -> tuple[float, float]:
    ts, tout = _checks.real("ts", ts, code=BAD_INPUT), _checks.real("tout", tout, code=BAD_INPUT)
    if tout <= ts:
        raise _refusal(f"tout = {tout!r} and ts = {ts!r}; tout must be greater than ts")
    if not math.isfinite(tout - ts):
        raise _refusal(f"tout = {tout!r} is too far from ts = {ts!r}: their difference overflows")
    if tout - ts < (least := RESOLUTION * max(-ts, tout)):
        raise _refusal(f"tout = {tout!r} is too close to ts = {ts!r}; they must differ by at least {least:.3g}")
    return ts, tout


def steps(dt: FloatArray, ts: float, tout: float, starting: bool) -> Steps:
    """DT(1) is looked at only when a run is `starting`."""
    first = _checks.real("dt[0]", dt[0], least=0, code=BAD_INPUT) if starting else 0.0
    least = _checks.real("dt[1]", dt[1], least=0, code=BAD_INPUT) or RESOLUTION
    most = _checks.real("dt[2]", dt[2], least=0, code=BAD_INPUT) or tout - ts
    minimum = f"the minimum step dt[1] = {least!r}{'' if dt[1] else ' (the default)'}"
    maximum = f"the maximum step dt[2] = {most!r}{'' if dt[2] else ' (the default, tout - ts)'}"
    if least > most:
        raise _refusal(f"{minimum} must not exceed {maximum}")
    if not first:
        return Steps(min(max(_FIRST_STEP * (tout - ts), least), most), least, most)
    initial = f"the initial step dt[0] = {first!r}"
    if first < (lost := RESOLUTION * max(-ts, tout)):
        raise _refusal(f"{initial} is lost in the rounding of t; it must be 0 or at least {lost:.3g}")
    if first > tout - ts:
        raise _refusal(f"{initial} must not exceed tout - ts = {tout - ts!r}")
    if first < least:
        raise _refusal(f"{initial} must not be less than {minimum}")
    if first > most:
        raise _refusal(f"{initial} must not exceed {maximum}")
    return Steps(first, least, most)


def limits(opti: Any) -> tuple[int, ...]:
    """OPTI with its defaults filled in."""
    given = _checks.real_array("opti", opti, (4,), check_finite=False, code=BAD_INPUT).tolist()
    if given[0] == 0:
        return _DEFAULT_OPTI
    return tuple(
        _checks.integer(
            f"opti[{k}]", int(value) if value.is_integer() else value, least=0, most=_MOST_OPTI, code=BAD_INPUT
        )
        or default
        for k, (value, default) in enumerate(zip(given, _DEFAULT_OPTI, strict=True))
    )


def controls(npde: int, tols: Any, tolt: Any, optr: Any, opti: tuple[int, ...], sizes: Steps, room: Room) -> Controls:
    """The monitors' weights (eq. 4 and 7), and VLUGR2's tolerance for Newton's method."""
    tols = _checks.real("tols", tols, above=0, code=BAD_INPUT)
    tolt = _checks.real("tolt", tolt, above=0, code=BAD_INPUT)
    umax, space, time = weights = _checks.real_array("optr", optr, (3, npde), code=BAD_INPUT)
    rules = (
        (umax <= 0, "the approximate maximum of a component must be greater than 0"),
        (space < 0, "a weight of the space monitor must be at least 0"),
        (time < 0, "a weight of the time monitor must be at least 0"),
    )
    for row, (broken, rule) in enumerate(rules):
        if broken.any():
            column = int(np.argmax(broken))
            raise _refusal(f"optr[{row}, {column}] = {weights[row, column]}; {rule}")
    tolerance, floor = 0.1 * min(tolt * tolt, tols), umax / 100
    with np.errstate(over="ignore"):
        gamma, increments = np.minimum(space / umax / tols, sys.float_info.max), tolerance * floor
    return Controls(gamma, tolt, time, floor, tolerance, floor, increments, umax, sizes.least, sizes.most, room, *opti)
