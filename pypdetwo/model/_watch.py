"""A watch for diffusion that turns negative during a run. Implicit steps can pass over the growth that it causes."""

import warnings

from .._errors import SolverWarning
from ._methods.base import Stepper

_STEPS = 24  # between two looks
_SHARE = 0.01  # of the largest value seen: less is an undershoot at the foot of a front, which does no harm


class DiffusionWatch:
    """Warns at most once."""

    def __init__(self) -> None:
        self._peaks: dict[str, float] = {}
        self._steps = 0
        self._warned = False

    def after_step(self, stepper: Stepper, last: bool) -> None:
        due, system = last or self._steps % _STEPS == 0, stepper.run.discretisation
        self._steps += 1
        if not due or self._warned or system is None or all(term.constant for term in system.equations.diffusion):
            return
        state = stepper.state().copy()
        stepper.settle(stepper.t, state)
        if complaint := system.negative_diffusion(stepper.t, state, _SHARE, self._peaks):
            self._warned = True
            warnings.warn(
                f"{complaint}; with negative diffusion the problem is ill-posed, and the result may mean nothing",
                SolverWarning,
                stacklevel=4,
            )
