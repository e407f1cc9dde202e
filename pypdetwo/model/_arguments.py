"""The checks on the arguments of `solve`."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._checks import FloatArray, real, real_array, shown
from .._errors import InputError
from ._points import field_number

EPSILON = float(np.finfo(float).eps)
_LEAST_RTOL = 100 * EPSILON


def rounding(*times: float) -> float:
    """How far apart two of these times may be by rounding alone."""
    return 4 * EPSILON * max(map(abs, times))


def span(t_span: Any) -> tuple[float, float]:
    ends = real_array("t_span", t_span)
    if ends.shape != (2,):
        hint = "; output times go in t_eval" if ends.size > 2 else ""
        raise InputError(f"t_span = {shown(t_span)}; it must be a pair (start, end){hint}")
    start, end = map(float, ends)
    if not math.isfinite(end - start):
        raise InputError(f"t_span = {shown(t_span)}; its length must be finite")
    return start, end


def output_times(t_eval: Any, start: float, end: float) -> FloatArray:
    if t_eval is None:
        return np.array([start, end] if start != end else [start])
    times = np.array(real_array("t_eval", t_eval))
    if times.ndim != 1:
        raise InputError(f"t_eval has shape {times.shape}; it must be a 1-D array of times")
    slack = rounding(start, end)
    outside = (times < min(start, end) - slack) | (times > max(start, end) + slack)
    if outside.any():
        m = int(np.argmax(outside))
        raise InputError(f"t_eval[{m}] = {times[m]}; it must be within t_span = ({start}, {end})")
    ordered = np.diff(times) * (1 if end >= start else -1) > 0
    if not ordered.all():
        m = int(np.argmin(ordered))
        raise InputError(
            f"t_eval must be strictly {'increasing' if end >= start else 'decreasing'}, like t_span, "
            f"but t_eval[{m}] = {times[m]} and t_eval[{m + 1}] = {times[m + 1]}"
        )
    return times


def stop_times(t_stops: Any) -> FloatArray:
    times = real_array("t_stops", () if t_stops is None else t_stops)
    if times.ndim > 1:
        raise InputError(f"t_stops has shape {times.shape}; it must be a 1-D array of times")
    return np.unique(times)


def relative_tolerance(rtol: Any) -> float:
    value = real("rtol", rtol)
    if not _LEAST_RTOL <= value < 1:
        raise InputError(f"rtol = {value!r}; it must be at least {_LEAST_RTOL:.3g} and less than 1")
    return value


def absolute_tolerances(atol: Any, names: Sequence[str]) -> FloatArray:
    """One for each field, from a number, a dict by field or a sequence in the order of the fields."""
    if isinstance(atol, Mapping):
        for key in atol:
            field_number("atol", key, names)
        for name in names:
            if name not in atol:
                raise InputError(f"atol has no entry for the field {name!r}; as a dict it needs all of them")
        return np.array([real(f"atol[{name!r}]", atol[name], least=0) for name in names])
    if isinstance(atol, list | tuple) or (isinstance(atol, np.ndarray) and atol.ndim):
        values = real_array("atol", atol, (len(names),))
        return np.array([real(f"atol[{k}]", value, least=0) for k, value in enumerate(values)])
    return np.full(len(names), real("atol", atol, least=0))


def largest_step(max_step: Any, start: float, end: float) -> float:
    if max_step is None or (isinstance(max_step, float | np.floating) and max_step == math.inf):
        return math.inf
    value = real("max_step", max_step, above=0)
    if value <= rounding(start, end):
        raise InputError(f"max_step = {value!r} is lost in the rounding of t; it must be larger")
    return value
