"""What is kept of a run: the states at the output times, events and dense output."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._checks import FloatArray, memory_limit, require_memory
from .._errors import IntegrationError
from . import _resume
from ._arguments import rounding
from ._dense import DenseOutput, Piece
from ._events import Events
from ._methods.base import Stepper
from .solution import FAILED, Solution

_LEAST_DEGREE = 3  # of the polynomials for boundary values that change with time
_BYTES_PER_NODE, _BYTES_PER_UNKNOWN = 300, 100  # for the discretisation and the leanest method
_DENSE_SHARE = 0.5  # of the machine's memory


def require_room(times: FloatArray, state: FloatArray) -> None:
    """Refuse a run, or more output, than memory holds."""
    fields, nx, ny = state.shape
    least = nx * ny * (_BYTES_PER_NODE + _BYTES_PER_UNKNOWN * fields)
    require_memory(f"a run on {nx} x {ny} nodes", least, "use fewer nodes")
    what = f"output at the {times.size} times of t_eval"
    require_memory(what, float(times.size) * state.nbytes, "ask for fewer times, or run in parts with resume")


class Recorder:
    """Follows the stepper that `current()` gives. Every method can be repeated after an interruption without harm."""

    def __init__(self, current: Callable[[], Stepper], times: FloatArray, events: Events, dense: bool) -> None:
        self._current, self._times, self.events = current, times, events
        run = current().run
        self._grid, self._names = run.equations.grid, run.equations.names
        self._holes = None if self._grid.mask.all() else ~self._grid.mask
        self._slack = rounding(run.t, run.end)
        # The extra state is for the time at which a run fails.
        self._states = np.empty((len(self._names), times.size + 1, *self._grid.shape))
        self._levels: list[Any] = []  # one entry for each state that has been kept
        self._pieces: list[Piece] | None = [] if dense else None
        self._room = _DENSE_SHARE * memory_limit() if dense else 0.0

    @property
    def _stepper(self) -> Stepper:
        return self._current()

    @property
    def t(self) -> float:
        """How far the run has come."""
        return self.events.found[-1][0] if self.events.ended else self._stepper.t

    def begin(self, earlier: tuple[tuple[FloatArray, Any], ...]) -> None:
        for state, levels in earlier:
            self._keep(state, levels)
        self.events.begin(self.t, self.state_at)
        self.keep_outputs()

    def advance(self) -> None:
        """Take in the stepper's last step."""
        self.events.advance(self._stepper.t, self.state_at)
        self.keep_outputs()

    def keep_outputs(self) -> None:
        run, reached = self._stepper.run, self.t
        for time in map(float, self._times[len(self._levels) :]):
            ahead = run.direction * (time - reached)
            if ahead > (self._slack if reached in (run.t, run.end) else 0.0):
                break
            t = reached if ahead > 0 or reached == run.t else time
            self._keep(self.state_at(t), self._stepper.levels(t))
        if self._pieces is not None and reached != (self._pieces[-1].end if self._pieces else run.t):
            self._keep_piece(self._pieces, replace(self._settled(self._stepper.piece()), end=reached))

    def state_at(self, t: float) -> FloatArray:
        """The state at a time in the last step as the user sees it: boundary values exact, and NaN in holes."""
        stepper = self._stepper
        state = np.array(stepper.state() if t == stepper.t else stepper.interpolate(t))
        stepper.settle(t, state)
        return self._blanked(state)

    def _blanked(self, array: FloatArray) -> FloatArray:
        if self._holes is not None:
            array[..., self._holes] = np.nan
        return array

    def _keep(self, state: FloatArray, levels: Any) -> None:
        self._states[:, len(self._levels)] = state
        self._levels.append(levels)

    def _keep_piece(self, pieces: list[Piece], piece: Piece) -> None:
        pieces.append(piece)
        self._room -= piece.coefficients.nbytes
        if self._room < 0:
            raise IntegrationError(
                f"dense_output has filled half the memory at t = {self.t:g}; use t_eval in its place", t=self.t
            )

    def _settled(self, piece: Piece) -> Piece:
        """The piece with polynomials fitted to the fixed boundary values, which a method need not follow."""
        on = self._grid._region.boundary
        degree = max(len(piece.coefficients) - 1, _LEAST_DEGREE)
        shares = (1 - np.cos(np.linspace(0, np.pi, degree + 1))) / 2
        times = piece.start + shares * (piece.end - piece.start)
        rim, state = replace(piece, coefficients=piece.coefficients[:, :, on]), np.array(piece.coefficients[0])
        misses = np.empty((times.size, *rim.coefficients.shape[1:]))
        for miss, t in zip(misses, times, strict=True):
            state[:, on] = values = rim(t)
            self._stepper.settle(t, state)
            miss[:] = state[:, on] - values
        if not misses.any():
            return replace(piece, coefficients=self._blanked(np.array(piece.coefficients)))
        coefficients = np.zeros((degree + 1, *state.shape))
        coefficients[: len(piece.coefficients)] = piece.coefficients
        powers = np.vander((times - piece.origin) / piece.scale, increasing=True)
        fitted = np.linalg.lstsq(powers, misses.reshape(times.size, -1), rcond=None)[0]
        coefficients[:, :, on] += fitted.reshape(misses.shape)
        return replace(piece, coefficients=self._blanked(coefficients))

    def solution(self, method: str, status: int, message: str, *, with_last: bool) -> Solution:
        """The result so far. `with_last` adds the state at the time reached, if that is not an output time."""
        stepper, t = self._stepper, self.t
        try:
            state = self.state_at(t)
        except Exception:
            if status != FAILED:
                raise
            t, state = stepper.t, self._blanked(np.array(stepper.state()))  # a condition is what failed
        times, levels = list(self._times[: len(self._levels)]), list(self._levels)
        if with_last and (not times or stepper.run.direction * (t - times[-1]) > self._slack):
            self._states[:, len(times)] = state
            times.append(t)
            levels.append(stepper.levels(t))
        return Solution(
            self._grid,
            np.array(times, dtype=float),
            dict(zip(self._names, self._states[:, : len(times)], strict=True)),
            method=method,
            stats=stepper.statistics(),
            status=status,
            message=message,
            levels=[one or () for one in levels] if any(one is not None for one in levels) else None,
            sol=DenseOutput(self._names, self._pieces) if self._pieces else None,
            checkpoint=_resume.checkpoint(stepper, t, state),
            **self.events.results(self._grid.shape),
        )
