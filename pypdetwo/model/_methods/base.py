"""What `solve` asks of a method.

A *state* is a float64 array of shape (fields, nx, ny), with the repeated line of a periodic direction.
What it holds in holes must be finite and is otherwise ignored.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from ..._checks import FloatArray
from .._dense import Piece
from .._level import Level

if TYPE_CHECKING:
    from .._discretisation import Discretisation
    from .._equations import Equations

_RESTING_SHARE = 0.05  # of the run, at most, for a step from rest


@dataclass(frozen=True, eq=False)
class Run:
    """What a stepper starts from. All of it has been checked.

    Attributes
    ----------
    equations
        The terms and conditions, for a method with its own differencing.
    discretisation
        The second-order differencing of `bdf`, as a `System`, for a method that has none. Its right-hand side
        is finite at the start. It is None for a problem made from a `Common`.
    features
        What the problem has, as a dict from a key of `_features.FEATURES` to words that name the term.
    t, end
        Where the run starts and ends. They differ, and `end` is the smaller in a backward run.
    start
        The state at `t`, with the fixed boundary values set.
    fresh
        Whether `start` is the problem's own initial state, so that `equations.initial` may refine it.
    rtol, atol
        Keep the local error of field k near ``atol[k] + rtol * abs(u)``. `rtol` is above 0; `atol` may be 0.
    max_step
        The largest step, above 0; it may be infinite.
    """

    equations: "Equations"
    discretisation: "Discretisation | None"
    features: Mapping[str, str]
    t: float
    end: float
    start: FloatArray
    fresh: bool
    rtol: float
    atol: FloatArray
    max_step: float

    @property
    def direction(self) -> float:
        return 1.0 if self.end > self.t else -1.0

    def resting_step(self, last: float) -> float:
        """The longest step that may follow one of size `last`, if that has left the solution at rest.

        Such a solution gives no error estimate: its steps would leap over whatever is to set it going.
        """
        return max(_RESTING_SHARE * abs(self.end - self.t), abs(last))


class Stepper(ABC):
    """One run of one method. It is made as ``Stepper(run, **options)``.

    The method's options are the keyword-only parameters of `__init__`: `solve` refuses any other name, and the
    stepper checks the values. After any exception from `step`, Ctrl-C included, `t`, `state`, `levels`,
    `statistics` and `checkpoint` must describe the last accepted step.
    """

    #: Keys of `_features.FEATURES` that the method cannot take.
    lacks: ClassVar[Collection[str]] = ()

    def __init__(self, run: Run) -> None:
        self.run = run

    @classmethod
    def refusal(cls, run: Run) -> str | None:
        """What the method cannot take, as words to follow "cannot take", or None. Extend it for finer rules."""
        return next((words for feature, words in run.features.items() if feature in cls.lacks), None)

    @property
    @abstractmethod
    def t(self) -> float:
        """The time of the last accepted step."""

    @abstractmethod
    def step(self, stop: float) -> None:
        """Take one accepted step, no longer than `run.max_step`, that does not pass `stop`.

        A step that reaches `stop` leaves `t` equal to it exactly. Raise `IntegrationError` if none can be taken.
        """

    @abstractmethod
    def state(self) -> FloatArray:
        """The state at `t`, as an array that later steps do not change."""

    @abstractmethod
    def piece(self) -> Piece:
        """The polynomial of the last step, over states, in arrays that later steps do not change.

        It is asked for only when output falls inside the step, or for events and dense output.
        """

    def interpolate(self, t: float) -> FloatArray:
        """The state at a time inside the last step. Override it if there is a cheaper way."""
        return self.piece()(t)

    def _next_step(self, proposal: float, last: float, before: Callable[[], FloatArray]) -> float:
        """`proposal`, or less if the last step, of size `last` from the state `before()`, has moved nothing."""
        run, resting = self.run, self.run.resting_step(last)
        if proposal <= resting:
            return proposal
        state = self.state()
        tolerance = run.atol[:, None, None] + run.rtol * np.abs(state)
        change = np.divide(state - before(), tolerance, out=np.zeros_like(state), where=tolerance > 0)
        return proposal if np.mean(np.square(change)) > 1 else resting

    def settle(self, t: float, state: FloatArray) -> None:
        """Write into `state` the boundary values that are fixed at `t`. `solve` does so to all its output."""
        if self.run.discretisation is not None:
            self.run.discretisation.settle(t, state)

    def levels(self, t: float) -> Sequence[Level] | None:
        """The refined levels, coarsest first, at the start or at a time in the last step; None if there is
        no refinement."""
        return None

    @abstractmethod
    def restart(self) -> None:
        """Forget the history, since the problem may jump at `t`, which is one of `t_stops`.

        The equations are then evaluated on the far side of the jump: `solve` sees to that.
        """

    @abstractmethod
    def statistics(self) -> dict[str, int | float | str]:
        """The work so far, by name. Give "steps", "rejected_steps" and "evaluations" (of the right-hand side),
        and where they apply "jacobians" and "factorizations"."""

    @abstractmethod
    def checkpoint(self) -> dict[str, Any]:
        """All that is needed to go on from `t`: copies of arrays, numbers, strings, and dicts and lists of them."""

    def checkpoint_within(self, t: float) -> dict[str, Any] | None:
        """A checkpoint for a time inside the last step, or None if the state there is all that can be kept."""
        return None

    @abstractmethod
    def restore(self, checkpoint: Mapping[str, Any]) -> None:
        """Take back a `checkpoint`, just after being made with `run.t` and `run.start` as they were then.

        The grid, the fields and the direction are the same; options, tolerances and terms may differ. It may come
        from a file, so check sizes before they reach a kernel. Raise `InputError` if it does not fit: a KeyError,
        TypeError or ValueError is turned into one.
        """

    def is_outdated(self) -> bool:
        """Just after `restore`: whether the history plainly belongs to other equations. `solve` then restarts.

        A method that evaluates the equations only at the end of a step needs this, or a long step that suited the
        old terms could pass over all that the new ones do.
        """
        return False
