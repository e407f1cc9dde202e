"""Dense output: one polynomial in time for each step, whatever the method."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from .._checks import FloatArray, real_array, require_memory
from .._errors import InputError

_END_SLACK = 4 * np.finfo(float).eps  # a time that misses an end by rounding alone is accepted


@dataclass(frozen=True, eq=False)
class Piece:
    """The state from `start` to `end`: the sum of ``coefficients[j] * ((t - origin) / scale)**j``.

    A state may have any shape. A Nordsieck array is ``Piece(t - h, t, t, h, array)``.
    """

    start: float
    end: float
    origin: float
    scale: float
    coefficients: FloatArray

    @classmethod
    def hermite(
        cls, start: float, end: float, y0: FloatArray, y1: FloatArray, slope0: FloatArray, slope1: FloatArray
    ) -> "Piece":
        """The cubic with these states and time derivatives at the two ends."""
        h = end - start
        rise, first, last = y1 - y0, h * slope0, h * slope1
        terms = [y1, last, first + 2 * last - 3 * rise, first + last - 2 * rise]
        return cls(start, end, end, h, np.stack(terms))

    @classmethod
    def through(cls, times: Sequence[float], states: Sequence[FloatArray]) -> "Piece":
        """The polynomial through two or more states, oldest first, for the step between the last two."""
        start, end = times[-2:]
        h = end - start
        earlier = (np.array(times[:-1]) - end) / h
        weights = np.linalg.inv(np.vander(earlier, len(times), increasing=True)[:, 1:])
        rises = np.stack(states[:-1]) - states[-1]
        return cls(start, end, end, h, np.concatenate([states[-1][None], np.tensordot(weights, rises, 1)]))

    def mapped(self, linear: Callable[[FloatArray], FloatArray]) -> "Piece":
        """A copy with `linear` applied to each coefficient, to change the layout of the state."""
        return replace(self, coefficients=np.stack([linear(term) for term in self.coefficients]))

    def __call__(self, t: float) -> FloatArray:
        s = (t - self.origin) / self.scale
        state = np.array(self.coefficients[-1], dtype=float)
        for term in self.coefficients[-2::-1]:
            state *= s
            state += term
        return state


class DenseOutput:
    """The fields at any time of a run: call it with a time, or with a 1-D array of times.

    The result is a dict of arrays by field, of shape (nx, ny) or (times, nx, ny).

    Attributes
    ----------
    ts : ndarray
        The start of the run and the end of each step.
    t_min, t_max : float
        The times that it covers. It does not extrapolate.
    """

    def __init__(self, names: Sequence[str], pieces: Sequence[Piece]) -> None:
        """`pieces` are one or more consecutive steps, with states of shape (fields, nx, ny)."""
        self._names = tuple(names)
        self._pieces = tuple(pieces)
        self.ts = np.array([pieces[0].start, *(piece.end for piece in pieces)])
        self.t_min, self.t_max = float(self.ts.min()), float(self.ts.max())

    def _check_times(self, t: ArrayLike) -> FloatArray:
        times = real_array("t", t)
        if times.ndim > 1:
            raise InputError(f"t has shape {times.shape}; it must be a number or a 1-D array")
        slack = _END_SLACK * max(abs(self.t_min), abs(self.t_max))
        outside = (times < self.t_min - slack) | (times > self.t_max + slack)
        if outside.any():
            raise InputError(f"t = {times[outside][0]}; the dense output covers t from {self.t_min} to {self.t_max}")
        return times

    def __call__(self, t: ArrayLike) -> dict[str, FloatArray]:
        times = self._check_times(t)
        direction = 1.0 if self.ts[-1] >= self.ts[0] else -1.0
        steps = np.searchsorted(direction * self.ts[1:-1], direction * times.ravel())
        count, *shape = self._pieces[0].coefficients.shape[1:]
        needed = 8.0 * times.size * self._pieces[0].coefficients[0].size
        require_memory(f"dense output at {times.size} times", needed, "ask for fewer times at once")
        states = np.empty((count, times.size, *shape))
        for n, (time, step) in enumerate(zip(times.ravel(), steps, strict=True)):
            states[:, n] = self._pieces[step](time)
        return dict(zip(self._names, states.reshape(count, *times.shape, *shape), strict=True))

    def __repr__(self) -> str:
        return f"<dense output of {len(self._pieces)} steps, t from {self.ts[0]:g} to {self.ts[-1]:g}>"
