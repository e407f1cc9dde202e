"""One driver for all methods: it checks the input, steps, and keeps what was asked for."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing, suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import FloatArray, choice, shown
from .._errors import InputError, IntegrationError
from . import _arguments, _methods, _resume
from ._events import Events
from ._launcher import Launcher
from ._methods.base import Stepper
from ._progress import Progress
from ._recorder import Recorder, require_room
from ._watch import DiffusionWatch
from .problem import Problem
from .solution import FAILED, FINISHED, STOPPED_BY_EVENT, Solution

__all__ = ["solve"]

Event = Callable[[float, dict[str, FloatArray]], float]


def solve(
    problem: Problem,
    t_span: ArrayLike,
    *,
    method: str = "bdf",
    t_eval: ArrayLike | None = None,
    rtol: float = 1e-6,
    atol: ArrayLike | Mapping[str, float] = 1e-6,
    max_step: float = math.inf,
    t_stops: ArrayLike = (),
    events: Event | Sequence[Event] | None = None,
    dense_output: bool = False,
    progress: bool | None = None,
    resume: Solution | None = None,
    **method_options: Any,
) -> Solution:
    """Integrate a `Problem` in time.

    Parameters
    ----------
    problem : Problem
    t_span : (float, float)
        The start and the end. The end may be the earlier, unless a field diffuses.
    method : {"bdf", "adams", "rk3", "adi", "hopscotch", "lugr"}, optional
        "bdf" takes every problem. Another method that cannot take a term names it and the methods that can.
    t_eval : array_like, optional
        The times at which to keep the fields, in order and within `t_span`. They are interpolated, and do not
        change the steps. By default the first and the last state are kept.
    rtol : float, optional
    atol : float, or dict or sequence by field, optional
        The error of each step is kept near ``atol + rtol * abs(u)``, in the root mean square over the nodes.
        The error of the grid is not controlled.
    max_step : float, optional
        The largest step. Set it, or `t_stops`, if the problem has brief pulses that a step could pass over.
    t_stops : array_like, optional
        Times at which the problem jumps. The run lands on each and starts afresh. Those outside `t_span` are
        ignored.
    events : callable or list of callables, optional
        ``event(t, fields)`` returns a number; `fields` is a dict of arrays of the grid's shape. The times at
        which it changes sign are found. With the attribute ``terminal`` (True or a count) it ends the run, and
        with ``direction`` (1 or -1) only rising or only falling crossings count.
    dense_output : bool, optional
        Whether to keep every step's polynomial, so that ``solution.sol(t)`` gives the fields at any time.
    progress : bool, optional
        Whether to show a bar. By default one appears on a terminal or in a notebook after 1.5 seconds.
    resume : Solution, optional
        Go on from where this stopped, with the method's history. `t_span` must hold that time; output before it
        is copied from `resume`. After a terminal event, or a change of method, direction or the method's options,
        the run starts afresh from the last state.
    **method_options
        For "bdf" and "adams": ``first_step``, ``max_order``, ``linear_solver`` and ``threads``; for "adams" also
        ``iteration`` ("functional" or "newton"). The other methods' are in docs/solve.md.

    Returns
    -------
    Solution

    Raises
    ------
    InputError
        Before the first step, if an argument or one of the problem's functions breaks a rule.
    IntegrationError
        If no further step can be taken. Like `KeyboardInterrupt` and an exception from one of the problem's
        functions, it carries the run so far as ``.solution``, which can be given as `resume`.

    Warns
    -----
    SolverWarning
        If a diffusion coefficient turns negative, or an elliptic equation loses the balance that it needs.

    Examples
    --------
    >>> import numpy as np, pypdetwo as p2
    >>> x = np.linspace(0, np.pi, 33)
    >>> problem = p2.Problem(
    ...     p2.Grid(x, x),
    ...     initial={"u": lambda x, y: np.sin(x) * np.sin(y)},
    ...     diffusion={"u": 0.5},
    ...     boundary=p2.Dirichlet(0),
    ... )
    >>> solution = p2.solve(problem, (0, 2), t_eval=[0, 1, 2])
    >>> solution["u"][:, 16, 16].round(2)  # exp(-t)
    array([1.  , 0.37, 0.14])
    """
    if not isinstance(problem, Problem):
        raise InputError(f"problem = {shown(problem)}; it must be a Problem")
    start, end = _arguments.span(t_span)
    method = choice("method", method, _methods.METHODS)
    _methods.check_options(method, method_options)
    times = _arguments.output_times(t_eval, start, end)
    require_room(times, problem._start)
    limits = {
        "rtol": _arguments.relative_tolerance(rtol),
        "atol": _arguments.absolute_tolerances(atol, problem.fields),
        "max_step": _arguments.largest_step(max_step, start, end),
    }
    watch = Events(events, problem.fields)
    dense_output = choice("dense_output", dense_output, (False, True))
    progress = choice("progress", progress, (None, False, True))
    origin = _resume.origin(problem, resume, method, start, end, times)
    stops = _Stops(_arguments.stop_times(t_stops), origin.t, end, backward=end < start)

    # NaN and infinity in a trial step are the method's business: it tries again, or says where they arose.
    with np.errstate(all="ignore"):
        launcher = Launcher(problem, method, method_options, stops.goal, limits)
        launcher.start(origin, stops.legs[0][1] if stops.legs else (-math.inf, math.inf), at_stop=stops.at_start)
        recorder = Recorder(lambda: launcher.stepper, times, watch, dense_output)
        recorder.begin(origin.earlier)
        try:
            with closing(Progress(progress, origin.t, end)) as bar:
                _integrate(launcher, recorder, stops, bar)
            launcher.review()
            if watch.ended:
                message = f"a terminal event ended the run at t = {recorder.t:g}"
                return recorder.solution(method, STOPPED_BY_EVENT, message, with_last=t_eval is None)
            return recorder.solution(method, FINISHED, f"the run reached t = {end:g}", with_last=False)
        except BaseException as error:
            _salvage(error, method, launcher.stepper, recorder)
            raise


solve.__module__ = "pypdetwo"


class _Stops:
    """The legs of a run, from one of `t_stops` to the next. Times that differ only by rounding are one."""

    def __init__(self, times: FloatArray, start: float, end: float, backward: bool) -> None:
        self.direction = -1.0 if backward else 1.0
        slack = _arguments.rounding(start, end)
        ordered = [float(t) for t in (times[::-1] if backward else times)]
        self.at_start = any(abs(t - start) <= slack for t in ordered)
        self.legs: list[tuple[float, tuple[float, float]]] = []  # where each ends, and its window
        here, opening = start, -self.direction * math.inf
        for t in ordered:
            if self.direction * (t - end) > slack:
                break
            if self.direction * (t - here) > slack:
                here = end if abs(t - end) <= slack else t
                self._add(here, opening, math.nextafter(t, -self.direction * math.inf))
            if abs(t - here) <= slack:
                opening = math.nextafter(t, self.direction * math.inf)
        if abs(end - here) > slack:
            self._add(end, opening, self.direction * math.inf)
        # A run of no length takes no step, but its method still needs a direction.
        self.goal = end if self.legs else start + self.direction * max(1.0, abs(start))

    def _add(self, stop: float, *window: float) -> None:
        self.legs.append((stop, (min(window), max(window))))


def _integrate(launcher: Launcher, recorder: Recorder, stops: _Stops, bar: Progress) -> None:
    diffusion = DiffusionWatch()
    for leg, (stop, window) in enumerate(stops.legs):
        if leg:
            launcher.restart(window)
        while launcher.stepper.t != stop:
            launcher.step(stop)
            recorder.advance()
            bar.show(recorder.t)
            if recorder.events.ended:
                return
            diffusion.after_step(launcher.stepper, last=launcher.stepper.t == stop)


def _salvage(error: BaseException, method: str, stepper: Stepper, recorder: Recorder) -> None:
    """Hang the solution so far on an exception, which is otherwise left as it is."""
    for catch_up in (recorder.advance, recorder.keep_outputs):
        with suppress(Exception):  # the function that raised may do so again
            catch_up()
    discretisation = stepper.run.discretisation
    if isinstance(error, IntegrationError) and error.solution is None and discretisation is not None:
        with suppress(Exception):
            if complaint := discretisation.negative_diffusion(stepper.t, stepper.state()):
                error.args = (f"{error}. The likely cause is that {complaint}",)
    message = f"the run stopped at t = {recorder.t:g}: {type(error).__name__}" + (f": {error}" if str(error) else "")
    if isinstance(getattr(error, "solution", None), Solution | None):
        with suppress(AttributeError):  # an exception that takes no attributes
            error.solution = recorder.solution(method, FAILED, message, with_last=True)  # type: ignore[attr-defined]
