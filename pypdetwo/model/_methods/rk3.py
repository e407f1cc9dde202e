"""The method "rk3": HYPACK's explicit Runge-Kutta stepper (Gary 1978).

At second order it steps the differences of "bdf", on any grid. At fourth order, and where those would hold
algebraic equations, it steps HYPACK's own, which set the boundary values and an elliptic field at each stage.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._checks import FloatArray, choice
from ..._errors import InputError, IntegrationError
from ..._hypack import failures
from ..._kernels.runge_kutta import RungeKutta
from .._dense import Piece
from .._discretisation import Discretisation
from ._rk3_system import ProblemSystem, obstacle
from .base import Run, Stepper

_COUNTS = {"steps": "steps", "rejected_steps": "rejected", "evaluations": "evaluations"}


def _is_explicit(run: Run) -> bool:
    return run.discretisation is not None and run.discretisation.mass is None


class Rk3(Stepper):
    """`order`, 2 or 4, is that of the differences."""

    lacks = ("common", "condition", "coupled_condition")

    @classmethod
    def refusal(cls, run: Run) -> str | None:
        if (words := super().refusal(run)) or _is_explicit(run) or not (words := obstacle(run, 2)):
            return words
        reason = run.features.get("algebraic") or run.features["boundary_equation"]
        return words if reason in words else f"{words} together with {reason}"

    def __init__(self, run: Run, *, order: int = 2) -> None:
        super().__init__(run)
        self._order = choice("order", order, (2, 4))
        if self._order == 4 and (words := obstacle(run, 4)):
            raise InputError(f"method 'rk3' with order=4 cannot take {words}; order=2 can, and so can 'bdf'")
        self._system: Discretisation | ProblemSystem
        if self._order == 2 and run.discretisation is not None and _is_explicit(run):
            self._system, fields = run.discretisation, list(range(run.atol.size))
        else:
            self._system = ProblemSystem(run, self._order)
            fields = self._system.fields
        self._names = [f"field {run.equations.names[field]!r}" for field in fields]
        self._stepper = RungeKutta(self._system, run.atol[fields], np.full(len(fields), run.rtol), by_entries=True)
        self._stepper.max_step = run.max_step
        if self._stepper.start(run.t, self._system.pack(run.start)) != failures.OK:
            raise InputError(f"method 'rk3' cannot start: {self._system.failure()}")

    @property
    def t(self) -> float:
        return self._stepper.t

    def step(self, stop: float) -> None:
        if (status := self._stepper.advance(stop, one_step=True)) != failures.OK:
            raise IntegrationError(failures.explanation(self._stepper, status, self._names, "rtol or atol"), t=self.t)
        if isinstance(self._system, ProblemSystem):
            self._system.review(self.t)
        stepper, unpack = self._stepper, self._system.unpack
        (h, *others), start = stepper.memory, stepper.previous_t
        stepper.memory = (self._next_step(h, self.t - start, lambda: unpack(stepper.interpolate(start))), *others)

    def state(self) -> FloatArray:
        return self._system.unpack(self._stepper.state)

    def interpolate(self, t: float) -> FloatArray:
        unknowns = self._stepper.interpolate(t)
        if isinstance(self._system, ProblemSystem):
            self._require(self._system.complete(t, unknowns), t)
        return self._system.unpack(unknowns)

    def piece(self) -> Piece:
        # Through values, not from slopes: the nodes that are set at each stage have none.
        start, end = self._stepper.previous_t, self.t
        inner = {start + (end - start) * part for part in (0.25, 0.75)} - {start, end}
        times = [*sorted(inner), start]
        return Piece.through([*times, end], [*map(self.interpolate, times), self.state()])

    def restart(self) -> None:
        self._require(self._stepper.start(self.t, self._stepper.state), self.t)

    def _require(self, status: int, t: float) -> None:
        if status != failures.OK:
            raise IntegrationError(f"the run cannot go on at t = {t:.10g}: {self._system.failure()}", t=self.t)

    def statistics(self) -> dict[str, int | float | str]:
        return {name: getattr(self._stepper, count) for name, count in _COUNTS.items()} | {"order": self._order}

    def checkpoint(self) -> dict[str, Any]:
        return {
            "controller": list(self._stepper.memory),
            **{name: self.statistics()[name] for name in _COUNTS},
        }

    def restore(self, checkpoint: Mapping[str, Any]) -> None:
        self._stepper.memory = tuple(checkpoint["controller"])
        for name, count in _COUNTS.items():
            setattr(self._stepper, count, int(checkpoint[name]))
