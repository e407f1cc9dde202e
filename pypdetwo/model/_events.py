"""Events: zeros in time of functions of the whole solution, as in `scipy.integrate.solve_ivp`."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._checks import FloatArray, integer, real, shown
from .._errors import InputError, IntegrationError
from ._arguments import EPSILON, rounding
from ._probe import require_arguments

StateAt = Callable[[float], FloatArray]
Found = tuple[float, int, FloatArray]  # the time, which event, and the state


class _Event:
    def __init__(self, label: str, function: Any, names: Sequence[str]) -> None:
        if not callable(function):
            raise InputError(f"{label} = {shown(function)}; it must be a function of (t, fields)")
        require_arguments(label, function, ("t", "fields"))
        self._label, self._function, self._names = label, function, names
        terminal = getattr(function, "terminal", None)
        terminal = int(bool(terminal)) if isinstance(terminal, bool | np.bool_ | None) else terminal
        self.allowed = integer(f"{label}.terminal", terminal, least=0) or math.inf
        self.direction = real(f"{label}.direction", getattr(function, "direction", 0))

    def __call__(self, t: float, state: FloatArray) -> float:
        view = state.view()
        view.flags.writeable = False
        result = self._function(t, dict(zip(self._names, view, strict=True)))
        try:
            return real(self._label, result)
        except InputError:
            hint = " (holes hold NaN: use numpy.nanmax and the like)" if np.isnan(state).any() else ""
            raise InputError(
                f"{self._label} gave {shown(result)} at t = {t:g}; it must give one finite number{hint}"
            ) from None

    def crosses(self, before: float, after: float) -> bool:
        return (before < 0 <= after and self.direction >= 0) or (before > 0 >= after and self.direction <= 0)


class Events:
    """Watches each step for a change of sign. `found` lists the zeros in order, and `ended` is whether the last
    of them is terminal."""

    def __init__(self, events: Any, names: Sequence[str]) -> None:
        if isinstance(events, list | tuple):
            self._events = [_Event(f"events[{m}]", function, names) for m, function in enumerate(events)]
        else:
            self._events = [] if events is None else [_Event("events", events, names)]
        self._given, self._names = events is not None, names
        self._t = math.nan
        self._values: list[float] = []
        self.found: list[Found] = []
        self.ended = False

    def begin(self, t: float, state_at: StateAt) -> None:
        self._t, self._values = t, self._values_at(t, state_at)

    def _values_at(self, t: float, state_at: StateAt) -> list[float]:
        if not self._events:
            return []
        state = state_at(t)
        return [event(t, state) for event in self._events]

    def advance(self, t: float, state_at: StateAt) -> None:
        """Look at the step that ended at `t`. Nothing changes unless it succeeds, so it can be repeated."""
        if t == self._t or self.ended:
            return
        values = self._values_at(t, state_at)
        zeros = [
            (_zero(event, state_at, {self._t: before, t: after}), m)
            for m, (event, before, after) in enumerate(zip(self._events, self._values, values, strict=True))
            if event.crosses(before, after)
        ]
        found, ended = self.found, False
        for time, m in sorted(zeros, key=lambda zero: abs(zero[0] - self._t)):
            if ended and time != found[-1][0]:
                break
            found = [*found, (time, m, state_at(time))]
            ended |= sum(which == m for _, which, _ in found) >= self._events[m].allowed
        self._t, self._values, self.found, self.ended = t, values, found, ended

    def results(self, shape: tuple[int, int]) -> dict[str, Any]:
        """`t_events` and `y_events`, for a `Solution`."""
        if not self._given:
            return {}
        times, states = [], []
        for m in range(len(self._events)):
            own = [entry for entry in self.found if entry[1] == m]
            times.append(np.array([time for time, _, _ in own]))
            stacked = np.reshape([state for _, _, state in own], (len(own), len(self._names), *shape))
            states.append({name: stacked[:, k].copy() for k, name in enumerate(self._names)})
        return {"t_events": times, "y_events": states}


def _zero(event: _Event, state_at: StateAt, known: dict[float, float]) -> float:
    """The first time found at which the sign has changed, so that a run resumed there does not stop again."""
    from scipy.optimize import brentq

    (start, before), (end, _) = known.items()

    def value(t: float) -> float:
        if t not in known:
            known[t] = event(t, state_at(t))
        return known[t]

    _, report = brentq(
        value, start, end, xtol=rounding(start, end), rtol=4 * EPSILON, maxiter=500, full_output=True, disp=False
    )
    if not report.converged:
        raise IntegrationError(f"the time of an event between t = {start:g} and {end:g} cannot be found", t=end)
    beyond = (t for t, after in known.items() if after == 0 or (after > 0) != (before > 0))
    return min(beyond, key=lambda t: abs(t - report.root))
