"""The checkpoint in a `Solution`: where its run stopped, and the method's history there."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import FloatArray, finite, real, real_array, shown
from .._errors import InputError
from ._arguments import rounding
from ._methods.base import Stepper
from .problem import Problem
from .solution import Solution

VERSION = 1


def checkpoint(stepper: Stepper, t: float, state: FloatArray) -> dict[str, Any]:
    """For a run that stopped at `t`. After a terminal event the stepper is beyond it."""
    saved = {"version": VERSION, "t": t, "state": np.nan_to_num(state), "direction": stepper.run.direction}
    history = stepper.checkpoint() if t == stepper.t else stepper.checkpoint_within(t)
    return saved if history is None else {**saved, "history": history}


@dataclass(frozen=True, eq=False)
class Origin:
    """Where a run starts. `earlier` holds the states that are wanted from before `t`, with their levels."""

    t: float
    state: FloatArray
    history: Mapping[str, Any] | None = None
    earlier: tuple[tuple[FloatArray, Any], ...] = ()
    fresh: bool = False  # whether `state` is the problem's own initial state

    def restore(self, stepper: Stepper) -> None:
        if self.history is None:
            return
        try:
            stepper.restore(self.history)
        except (KeyError, IndexError, OverflowError, TypeError, ValueError) as error:
            raise InputError(f"resume holds a history that does not fit this run: {error!r}") from error
        if stepper.t != self.t:
            raise InputError(f"resume stopped at t = {self.t}, but holds the history of t = {stepper.t}")


def origin(problem: Problem, resume: Any, method: str, start: float, end: float, times: FloatArray) -> Origin:
    """The problem's initial state, or the end of `resume`."""
    if resume is None:
        return Origin(start, np.array(problem._start), fresh=True)
    saved = _saved(problem, resume)
    t, direction = real("resume's time", saved.get("t")), 1.0 if end >= start else -1.0
    slack = rounding(start, end)
    if not min(start, end) - slack <= t <= max(start, end) + slack:
        raise InputError(
            f"resume stopped at t = {t!r}, outside t_span = ({start}, {end}); t_span must start there or before"
        )
    state = real_array("resume's state", saved.get("state"), problem._start.shape, check_finite=False)
    state = np.where(problem.grid.mask, state, 0.0)
    finite("resume's state", state)
    same_run = resume.method == method and saved.get("direction") == direction
    earlier = tuple(_output(resume, time, t) for time in times[direction * (t - times) > slack])
    return Origin(t, state, saved.get("history") if same_run else None, earlier)


def _saved(problem: Problem, resume: Any) -> Mapping[str, Any]:
    if not isinstance(resume, Solution):
        raise InputError(f"resume = {shown(resume)}; it must be a Solution, from solve or from a file")
    if tuple(resume.fields) != problem.fields:
        raise InputError(f"resume has the fields {tuple(resume.fields)}, but the problem has {problem.fields}")
    if resume.grid != problem.grid:
        raise InputError(f"resume is on {resume.grid!r}, which is not the problem's {problem.grid!r}")
    if resume._checkpoint is None:
        if not resume.t.size:
            raise InputError("resume holds no state from which to go on")
        return {"t": resume.t[-1], "state": [values[-1] for values in resume.fields.values()]}
    version = resume._checkpoint.get("version")
    if not isinstance(version, int | np.integer) or version != VERSION:
        raise InputError(
            f"resume holds a checkpoint of version {shown(version)}; this pypdetwo reads version {VERSION}"
        )
    return resume._checkpoint


def _output(resume: Solution, time: float, reached: float) -> tuple[FloatArray, Any]:
    matches = np.flatnonzero(np.abs(resume.t - time) <= rounding(time, reached))
    if not matches.size:
        raise InputError(
            f"output is wanted at t = {time}, but resume stopped later, at t = {reached!r}, and holds none for "
            "that time; start t_span and t_eval where it stopped"
        )
    state = np.stack([values[matches[0]] for values in resume.fields.values()])
    return state, None if resume.levels is None else resume.levels[matches[0]]
