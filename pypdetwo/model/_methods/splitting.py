"""The methods "adi" and "hopscotch": the stepper of `splitmethod` on the differencing of "bdf".

`_split_systems` says how they split a problem. Unlike `splitmethod`, they renew all Jacobians now and then: a
Jacobian that has become far too large makes Newton's corrections small, and so passes for converged.
"""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from ..._checks import FloatArray, choice, integer, real, real_array
from ..._errors import InputError, IntegrationError
from ..._kernels.split_fields import CoupledLineSolver
from ..._kernels.split_newton import LineSolver
from ..._kernels.split_stepper import SplitStepper
from .._dense import Piece
from ._split_systems import AdiSplit, HopscotchSplit, Split, X, Y
from .base import Run, Stepper

_JACOBIAN_LIFE = 40  # steps
_FIRST_SHARE = 1e-4  # of the run, at most, for the first step
_SMALL_VALUE = 1e-3  # of a field's largest value: the increments of a Jacobian stop shrinking there
_NEAR = 100  # shortest steps: a term that is not finite so little ahead is what stopped the run
_COUNTS = ("steps", "rejected_steps", "evaluations", "jacobians")
_CAUSES = {
    "inaccurate": "the error test needs a step that is lost in rounding",
    "unconverged": "Newton's iteration fails at every step size",
    "singular": "the matrix of a line is singular at every step size",
    "overflowed": "the error estimate is not finite at any step size",
}


class _Splitting(Stepper):
    lacks: ClassVar[tuple[str, ...]] = ("common", "backward", "algebraic", "boundary_equation")

    def __init__(self, run: Run, system: Split, axis: int | None, first_step: Any) -> None:
        super().__init__(run)
        self._system, self._whole = system, system.whole
        self._first_step = None if first_step is None else real("first_step", first_step, above=0)
        y = self._whole.pack(run.start)
        exact = system.unknown & (y == 0) & np.tile(run.atol == 0, y.size // run.atol.size)
        if exact.any():
            raise InputError(
                f"atol is 0 and so is {self._whole.locate(int(np.argmax(exact)))}, which allows no error at "
                "all there; give an atol above 0"
            )
        self._earlier = dict.fromkeys(_COUNTS, 0)  # what the kernel and the system no longer count
        self._begin(run.t, y, axis)

    def _begin(self, t: float, y: FloatArray, axis: int | None) -> None:
        system, self._axis = self._system, axis
        cyclic = any(system.cyclic) if axis is None else system.cyclic[axis]
        solver = CoupledLineSolver() if cyclic or system.fields > 1 else LineSolver()
        self._kernel = SplitStepper(system, solver, y, t, 1.0, 0.0, self.run.max_step, axis)
        self._last = t  # where the last step began; the first two count as one
        self._anchor = (t, np.array(y), 0)  # time, state and step of the Jacobians
        self._renewals: int | None = None  # single lines renewed when they were formed; None if they are due
        self._sized = False

    def _size_first_step(self) -> None:
        """A step that moves the solution by about the tolerance. Later ones triple until they are right."""
        kernel, h = self._kernel, self._first_step
        if h is None:
            slope = np.empty(self._system.size)
            finite = self._system.slope(kernel.t, kernel.y.copy(), slope)
            speed = self._system.norm(slope, kernel.y) if finite else 0.0
            h = 1 / max(speed, 1 / (_FIRST_SHARE * self._system.span))
        kernel.h = max(min(h, self.run.max_step / 2), kernel.shortest * (1 if self._first_step else 100))
        self._sized = True

    def _refresh(self) -> str | None:
        kernel = self._kernel
        renewed = self._renewals not in (None, kernel.newton.renewals)
        if renewed or kernel.steps >= self._anchor[2] + _JACOBIAN_LIFE:
            self._anchor, self._renewals = (kernel.t, kernel.y.copy(), kernel.steps), None
        if self._renewals is not None:
            return None
        t, y, _ = self._anchor
        largest = np.abs(y).reshape(-1, self._system.fields).max(axis=0)
        self._system.set_floors(np.maximum(_SMALL_VALUE * largest, self.run.atol))
        if failure := kernel.refresh(t, y):
            return failure
        self._renewals = kernel.newton.renewals
        self._earlier["jacobians"] += 1
        return None

    @property
    def t(self) -> float:
        return self._kernel.t

    def step(self, stop: float) -> None:
        if not self._sized:
            self._size_first_step()
        start = self.t
        try:
            failure = self._refresh() or self._kernel.advance(stop, stop)
        finally:
            if self.t != start:
                self._last = start
        if failure is not None:
            cause = _CAUSES.get(failure, self._system.failure)
            if self.t <= self._system.failed_at <= self.t + _NEAR * self._kernel.shortest:
                cause = self._system.failure
            raise IntegrationError(f"the run cannot go beyond t = {self.t:.9g}: {cause}", t=self.t)
        self._kernel.h = self._next_step(self._kernel.h, self.t - start, lambda: self.interpolate(start))

    def state(self) -> FloatArray:
        return self._whole.unpack(self._kernel.y)

    def piece(self) -> Piece:
        history = self._kernel.export()
        times = [history[name] for name in ("t_older", "t_before", "t")]
        states = [self._whole.unpack(y) for y in history["states"]]
        for t, state in zip(times, states, strict=True):
            self.settle(t, state)
        parabola = Piece.through(times, states)
        return Piece(self._last, self.t, parabola.origin, parabola.scale, parabola.coefficients)

    def interpolate(self, t: float) -> FloatArray:
        return self._whole.unpack(self._kernel.interpolate(t))

    def restart(self) -> None:
        self._earlier, self._system.evaluations = self._counts(), 0.0
        self._system.forget()
        self._begin(self.t, self._kernel.y, self._axis)

    def _counts(self) -> dict[str, int]:
        kernel = self._kernel
        rejected = kernel.rejected + kernel.cuts + 2 * kernel.restarts
        counts = kernel.steps - kernel.rejected, rejected, int(self._system.evaluations), 0
        return {name: self._earlier[name] + count for name, count in zip(_COUNTS, counts, strict=True)}

    def statistics(self) -> dict[str, int | float | str]:
        return {**self._counts(), "last_step": self.t - self._kernel.t_before}

    def checkpoint(self) -> dict[str, Any]:
        t, y, step = self._anchor
        if self.t == self.run.end:  # the terms of a run that goes on from here need not be defined earlier
            t, y, step = self.t, self._kernel.y, self._kernel.steps
        return {
            "kernel": self._kernel.export(),
            "anchor": {"t": t, "y": y.copy(), "step": step},
            "span": self._system.span,
            "earlier": {**self._earlier, "evaluations": self._counts()["evaluations"]},
        }

    def restore(self, checkpoint: Mapping[str, Any]) -> None:
        start = self._kernel.y.copy()
        self._kernel.restore(checkpoint["kernel"])
        anchor, earlier = checkpoint["anchor"], checkpoint["earlier"]
        self._anchor = (
            real("the time of its Jacobians", anchor["t"]),
            real_array("the state of its Jacobians", anchor["y"], (self._system.size,)),
            integer("the step of its Jacobians", anchor["step"], least=0, most=self._kernel.steps),
        )
        self._earlier = {name: integer(name, earlier[name], least=0) for name in _COUNTS}
        self._system.span = max(self._system.span, real("its span", checkpoint["span"]))
        self._sized = self._kernel.steps > 0
        # The history does not follow fixed values, so it is of no use if a node that was fixed is now free.
        if (self._kernel.y != start)[self._system.unknown].any():
            self._earlier = self._counts()
            self._system.evaluations = 0.0
            self._begin(self.t, start, self._axis)


class Adi(_Splitting):
    """Peaceman-Rachford alternating directions, for problems on a Grid without mixed derivatives."""

    lacks = (*_Splitting.lacks, "net", "mixed_derivative")

    def __init__(self, run: Run, *, first_step: Any = None) -> None:
        assert run.discretisation is not None
        super().__init__(run, AdiSplit(run, run.discretisation), None, first_step)


class Hopscotch(_Splitting):
    """Line hopscotch in one direction, since alternating them is stable only for short steps."""

    def __init__(self, run: Run, *, first_step: Any = None, direction: Any = "auto") -> None:
        assert run.discretisation is not None
        system, able = HopscotchSplit(run, run.discretisation), self._axes(run)
        if choice("direction", direction, ("auto", "x", "y")) == "auto":
            y = run.discretisation.pack(run.start)
            axis = max(able, key=lambda axis: system.coupling(axis, run.t, y))
        elif (axis := "xy".index(direction)) not in able:
            raise InputError(
                f"direction = {direction!r} gives an odd number of lines round a periodic direction, where odd and "
                f"even ones cannot alternate; use direction = {'xy'[able[0]]!r}, or one more line"
            )
        system.set_axis(axis)
        self._hopscotch, self._free = system, able if direction == "auto" else [axis]
        super().__init__(run, system, axis, first_step)

    @staticmethod
    def _axes(run: Run) -> list[int]:
        """The axes along which lines can run."""
        region = run.equations.grid._region
        return [axis for axis in (X, Y) if not (region.periodic[1 - axis] and region.distinct[1 - axis] % 2)]

    @classmethod
    def refusal(cls, run: Run) -> str | None:
        odd = "an odd number of distinct lines in both periodic directions"
        return super().refusal(run) or (None if cls._axes(run) else odd)

    def statistics(self) -> dict[str, int | float | str]:
        return {**super().statistics(), "direction": "xy"[self._hopscotch.axis]}

    def checkpoint(self) -> dict[str, Any]:
        return {**super().checkpoint(), "axis": self._hopscotch.axis}

    def restore(self, checkpoint: Mapping[str, Any]) -> None:
        if (axis := choice("its axis", checkpoint["axis"], (X, Y))) != self._axis and axis in self._free:
            self._hopscotch.set_axis(axis)
            self._begin(self.t, self._kernel.y, axis)
        super().restore(checkpoint)
