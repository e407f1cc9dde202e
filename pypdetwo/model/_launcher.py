"""Makes the stepper of a run, and makes it anew if the problem's functions come to need more than they did.

What the functions read in their trial calls decides how a problem is discretised. One that reads more at a later
time raises `Outgrown`. It is then tried at that time too, and the run goes on from its last step as if resumed.
"""

from collections.abc import Callable, Mapping
from typing import Any

from .._errors import InputError
from . import _methods, _resume
from ._equations import Equations
from ._methods.base import Run, Stepper
from ._points import Outgrown
from .problem import Problem

Window = tuple[float, float]


class Launcher:
    """`stepper` is the one in use. `limits` are the tolerances and the largest step of a `Run`."""

    stepper: Stepper

    def __init__(
        self, problem: Problem, method: str, options: Mapping[str, Any], end: float, limits: Mapping[str, Any]
    ) -> None:
        self._problem, self._method, self._options, self._end, self._limits = problem, method, options, end, limits
        self._later: list[float] = []  # further times for the trial calls
        self._equations: Equations
        self._needs: object = None  # what the last layout provides for

    def start(self, origin: _resume.Origin, window: Window, *, at_stop: bool) -> None:
        """Make the first stepper. If the origin is at one of `t_stops`, only its count of the work is kept."""
        self._launch(origin, window, at_stop, None)

    def step(self, stop: float) -> None:
        """One accepted step."""
        while not self._attempt(lambda: self.stepper.step(stop), at_stop=False):
            pass

    def restart(self, window: Window) -> None:
        """Go on beyond one of `t_stops`."""
        self.stepper.run.equations.window = window
        self._attempt(self.stepper.restart, at_stop=True)

    def review(self) -> None:
        """Try the functions again at the end: a factor t, or a field that was 0, may have hidden a sum or a shift."""
        stepper = self.stepper
        Equations(self._problem, stepper.t, stepper.state(), stepper.run.equations.window)

    def _attempt(self, action: Callable[[], None], *, at_stop: bool) -> bool:
        try:
            action()
        except Outgrown as error:
            old, run = self.stepper, self.stepper.run
            history = None if old.t == run.t and run.fresh else old.checkpoint()
            origin = _resume.Origin(old.t, old.state().copy(), history, fresh=history is None)
            self._launch(origin, run.equations.window, at_stop, error)
            return False
        return True

    def _launch(self, origin: _resume.Origin, window: Window, at_stop: bool, cause: Outgrown | None) -> None:
        while True:
            if cause is not None:
                self._later.append(self._equations.latest)
            self._equations = Equations(self._problem, origin.t, origin.state, window, self._later)
            try:
                run = self._run(origin)
                needs = self._equations.needs(), run.discretisation and run.discretisation.boundary.roles
                if cause is not None and needs == self._needs:
                    raise InputError(str(cause))
                self._needs = needs
                _methods.check_problem(self._method, run)
                stepper = _methods.stepper_class(self._method)(run, **self._options)
                origin.restore(stepper)
                if origin.history is not None and (at_stop or stepper.is_outdated()):
                    stepper.restart()
            except Outgrown as error:
                if self._equations.latest in self._later:
                    raise InputError(str(error)) from None
                cause = error
            else:
                self.stepper = stepper
                return

    def _run(self, origin: _resume.Origin) -> Run:
        from ._discretisation import Discretisation  # these bring in scipy.sparse
        from ._features import features

        equations, t, start = self._equations, origin.t, origin.state
        discretisation = None
        if equations.common is None:
            discretisation = Discretisation(equations, t, start)
            discretisation.check(t, start)
            discretisation.settle(t, start)
        backward = self._end < t
        for term in equations.diffusion if backward else ():
            if term.row == term.column and term.row not in equations.algebraic:
                raise InputError(
                    f"t_span runs backward, from {t:g} to {self._end:g}, but {term.label} cannot be run backward: "
                    "errors would grow without bound. The end must be the later time"
                )
        found = features(equations, discretisation, backward)
        return Run(equations, discretisation, found, t, self._end, start, fresh=origin.fresh, **self._limits)
