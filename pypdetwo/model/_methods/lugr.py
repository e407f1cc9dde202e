"""The method "lugr": D03RAF's stepper, which refines a uniform grid locally, with the tolerances of `solve`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ... import _lugr
from ..._checks import FloatArray, finite, integer, real, require_memory
from ..._errors import InputError, IntegrationError
from ..._kernels.lugr_equations import Equations as KernelEquations
from ..._kernels.lugr_stepper import Stepper as Kernel
from ..._lugr import Controls, Outcome, Room, State
from ..._routines import bind
from ...legacy._d03raf_signatures import PDEDEF, PDEIV
from .._arguments import rounding
from .._boundary import Role
from .._consistent import Inconsistent, consistent
from .._dense import Piece
from .._level import Level
from .._points import FIRST, SECOND, by_field
from . import _lugr_error
from ._lugr_error import KEPT, Sample
from ._lugr_residual import Residual
from .base import Run, Stepper

_OK = 0
_MOST_LEVELS = 20
_FIRST_STEP, _BRIEF, _LEAST_STEP = 1e-6, 1e-9, 1e-30  # of the run
_STRETCH = 1.0501  # the kernel may lengthen a step by 5 % to land on a stop
_CHANGE = 0.1  # D03RAF's TOLT. Its monitor guards the points of fine levels, which the error estimate misses.
_NEWTON_SHARE = 0.02  # of the tolerance
_REGRIDDING = 1e-3  # of the space tolerance: the error that moving the levels adds to a step anyway
_LINEAR_ITERATIONS = 1000  # a shorter step does not make an algebraic field easier
_FASTER = 10.0  # times the last step's change and the tolerance: rates above that are those of other terms
_TINY = 1e-100


class Lugr(Stepper):
    """`levels` counts the base grid. Second differences above ``space_tolerance * scale`` call for another.

    A field's `scale` is by default the largest magnitude that it has had.
    """

    lacks = frozenset({"common", "backward", "net", "nonuniform", "periodic", "mask", "floating"})

    @classmethod
    def refusal(cls, run: Run) -> str | None:
        """There is no u_xy on the boundary."""
        if (words := super().refusal(run)) or run.discretisation is None:
            return words
        for conditions, roles in zip(run.equations.conditions, run.discretisation.boundary.roles, strict=True):
            for side, condition in conditions.items():
                if any(which == "xy" for _, which in condition.reads):
                    return f"a mixed derivative in {condition.label}"
                if roles[side] is Role.FREE and "mixed_derivative" in run.features:
                    return f"{run.features['mixed_derivative']} where {condition.label} keeps the field's equation"
        return None

    def __init__(
        self, run: Run, *, levels: Any = 3, space_tolerance: Any = 0.05, scale: Any = None, first_step: Any = None
    ) -> None:
        super().__init__(run)
        self._levels = integer("levels", levels, least=1, most=_MOST_LEVELS)
        self._space_tolerance = real("space_tolerance", space_tolerance, above=0)
        self._given_step = None if first_step is None else real("first_step", first_step, above=0)
        self._scale = self._given_scale(scale)
        assert run.discretisation is not None
        self._system: Any = run.discretisation
        self._lines = self._system.nodes.grid.x, self._system.nodes.grid.y
        self._fields, self._fresh = len(run.start), run.fresh
        require_memory(
            "method 'lugr' on this grid", run.start[0].size * _lugr.bytes_per_point(self._fields), "coarsen it"
        )
        self._room = Room(_lugr.UNLIMITED, _lugr.UNLIMITED, _lugr.most_points(self._fields))
        mass = np.ones(self._system.n) if self._system.mass is None else np.array(self._system.mass)
        self._algebraic = self._by_point(self._system.unpack(mass)) == 0
        free = np.ones(self._system.n)
        free[self._system.fixed] = 0
        self._free = self._by_point(self._system.unpack(free)) != 0
        self._start = self._consistent_start()

        self._residual = Residual(run.equations, self._system.boundary.roles)
        self._serial = -1
        self._equations = self._bound(self._pdedef)
        self._peak = np.abs(self._start).max(axis=1)
        self._kernel = self._started(self._equations, self._first_step())
        self._past = [Sample(run.t, self._start, self._start)]
        self._trial = self._before = self._past[0]
        self._settling = True  # the next step is the first since a start
        self._short_steps = 0
        self._opening = self._refined_start() if run.fresh else ()

    def _given_scale(self, scale: Any) -> FloatArray:
        """0 for a field that has none."""
        names = self.run.equations.names
        given = np.zeros(len(names))
        if isinstance(scale, Mapping):
            for field, label, value in by_field("scale", scale, names):
                given[field] = real(label, value, above=0)
        elif scale is not None:
            given[:] = real("scale", scale, above=0)
        return given

    def _by_point(self, state: FloatArray) -> FloatArray:
        """A state in the kernel's layout: (fields, points), x fastest."""
        return state.transpose(0, 2, 1).reshape(self._fields, -1)

    def _as_state(self, u: FloatArray) -> FloatArray:
        return u.reshape(self._fields, -1, self._lines[0].size).transpose(0, 2, 1).copy()

    def _consistent_start(self) -> FloatArray:
        run, system = self.run, self._system
        y = system.pack(run.start)
        atol = np.tile(run.atol, y.size // self._fields)
        if system.mass is not None:
            try:
                y = consistent(system, run.t, y, lambda y: atol + run.rtol * np.abs(y), "auto", 1)
            except Inconsistent as reason:
                raise InputError(
                    f"the algebraic equations and conditions cannot be solved at the start, t = {run.t:g}: {reason}"
                ) from None
        allowed = atol + np.abs(y)
        allowed[system.fixed] = 1
        if not allowed.all():
            raise InputError(f"{system.locate(int(np.argmin(allowed)))} is 0, so its atol must be above 0")
        return self._by_point(system.unpack(y))

    def _bound(self, pdedef: Any) -> KernelEquations:
        sizes = {"npde": self._fields}
        routines = bind("the equations", pdedef, PDEDEF, sizes), None, bind("initial", self._pdeiv, PDEIV, sizes)
        return KernelEquations(self._fields, *routines, mixed="mixed_derivative" in self.run.features)

    def _started(self, equations: KernelEquations, first_step: float) -> Kernel:
        x, y = self._lines
        kernel = Kernel(equations, (x[0], x[-1], y[0], y[-1]), x.size, y.size)
        kernel.configure(self._controls())
        kernel.start(self.run.t, first_step)
        return kernel

    def _first_step(self) -> float:
        run = self.run
        span = run.end - run.t
        if self._given_step is None:
            return max(_FIRST_STEP * span, 100 * rounding(run.t, run.end))
        return max(min(self._given_step, span), 100 * rounding(run.t, run.end))

    def _sizes(self) -> FloatArray:
        return np.where(self._scale > 0, self._scale, self._peak)

    def _controls(self) -> Controls:
        run, size = self.run, self._sizes()
        floor = run.atol / run.rtol + _TINY
        time_weights = np.ones(self._fields)
        time_weights[list(run.equations.algebraic)] = 0  # they jump when a level comes or goes
        return Controls(
            space_weights=1 / (self._space_tolerance * size + run.atol + _TINY),
            time_tolerance=_CHANGE,
            time_weights=time_weights,
            floor=_CHANGE * np.maximum(size, floor),
            newton_tolerance=_NEWTON_SHARE * run.rtol,
            newton_floor=floor + run.rtol * self._peak,
            increment_floor=np.maximum(self._peak, run.atol + _TINY),
            typical_size=np.maximum(size, floor),
            least_step=_LEAST_STEP * (run.end - run.t),
            most_step=run.max_step / _STRETCH,
            room=self._room,
            levels=self._levels,
            linear_iterations=_LINEAR_ITERATIONS,
            wary=True,
        )

    def _pdedef(
        self, npts: int, npde: int, t: float, x: FloatArray, y: FloatArray, u: FloatArray, ut: FloatArray,
        *arrays: FloatArray,
    ) -> None:  # fmt: skip
        if self._serial != self._equations.serial:
            self._residual.move_to(x, y, self._equations.spacing)
            self._serial = self._equations.serial
        *derivatives, res = (array.T for array in arrays)
        self._residual.fill(t, u.T, ut.T, dict(zip(FIRST + SECOND, derivatives, strict=True)), res)

    def _pdeiv(self, npts: int, npde: int, t: float, x: FloatArray, y: FloatArray, u: FloatArray) -> None:
        """The problem's own functions where it has them, and otherwise the base grid, bilinearly.

        Between the base grid's points the values are the problem's own, before any condition was imposed:
        a jump at the boundary must not be spread over a coarse cell.
        """
        (i, s), (j, r) = _cell(self._lines[0], x), _cell(self._lines[1], y)
        nx, equations = self._lines[0].size, self.run.equations
        corner, on_base = i + nx * j, (s % 1 == 0) & (r % 1 == 0)

        def interpolated(base: FloatArray) -> FloatArray:
            below, above = ((1 - s) * base[:, k] + s * base[:, k + 1] for k in (corner, corner + nx))
            return (1 - r) * below + r * above

        u.T[:] = interpolated(self._start)
        if not self._fresh or on_base.all():
            return
        given = interpolated(self._by_point(equations._problem._start))
        for field in set(range(npde)) - set(equations.algebraic):
            values = equations.initial(field, x[~on_base], y[~on_base])
            u[~on_base, field] = given[field, ~on_base] if values is None else values

    def _refined_start(self) -> Sequence[Level]:
        """The levels that the initial values call for: those of one step of u_t = 0."""

        def still(*arguments: Any) -> None:
            arguments[-1][:] = arguments[6]

        kernel = self._started(self._bound(still), self._first_step())
        solved = kernel.step(self.run.t + self._first_step()) == Outcome.SOLVED
        return self._as_levels(kernel.history.export()) if solved else ()

    def _as_levels(self, stored: Sequence[_lugr.StoredLevel]) -> list[Level]:
        levels = []
        for number, (index, u, _) in enumerate(stored[1:], 1):
            widths = [(lines[-1] - lines[0]) / ((lines.size - 1) << number) for lines in self._lines]
            x, y = (
                np.where(i == (lines.size - 1) << number, lines[-1], lines[0] + i * width)
                for i, lines, width in zip(index, self._lines, widths, strict=True)
            )
            spacing = float(widths[0]), float(widths[1])
            levels.append(Level(x, y, spacing, dict(zip(self.run.equations.names, u, strict=True))))
        return levels

    def _tolerance(self, u: FloatArray, levels: int) -> FloatArray:
        least = self.run.atol + _TINY
        if levels > 1:
            least = least + _REGRIDDING * self._space_tolerance * self._sizes()
        return least[:, None] + self.run.rtol * np.abs(u)

    def _judge(self, t: float, u: FloatArray, raw: FloatArray, levels: int) -> float:
        self._trial = Sample(t, u, np.where(self._algebraic, raw, u))
        tolerance = self._tolerance(u, levels)
        # Algebraic unknowns may jump: after a start, and in a step that has shrunk to almost nothing.
        brief = t - self._past[-1].t < max(_BRIEF * (self.run.end - self.run.t), 1000 * rounding(t))
        judged = self._free & ~self._algebraic if self._settling or brief else self._free
        return _lugr_error.monitor(self._past, self._trial, tolerance, judged)

    def _catch_up(self) -> None:
        """Take in the kernel's last step. Ctrl-C may come between the two, so every reader calls this."""
        kernel = self._kernel
        if self._past[-1].t == kernel.t:
            return
        self._before = self._past[-1]
        self._peak = np.maximum(self._peak, np.abs(self._trial.u).max(axis=1))
        self._short_steps, kernel.short_of_levels = self._short_steps + kernel.short_of_levels, False
        if self._settling:  # the values at the start may have been inconsistent, so do not look back to them
            kernel.restart(kernel.proposal)
        self._past, self._settling = [*([] if self._settling else self._past[1 - KEPT :]), self._trial], False

    @property
    def t(self) -> float:
        return self._kernel.t

    def step(self, stop: float) -> None:
        self._catch_up()
        kernel = self._kernel
        kernel.configure(self._controls())
        outcome = kernel.step(stop, self._judge)
        if outcome == Outcome.SOLVED:
            self._catch_up()
            before = self._before
            kernel.proposal = self._next_step(kernel.proposal, self.t - before.t, lambda: self._as_state(before.u))
            return
        if outcome == Outcome.NO_ROOM:
            cause = f"{_lugr.too_many_points(kernel, self._room)}; lower levels or raise space_tolerance"
        else:
            cause = f"the step has fallen to {kernel.refused_step:.3g}"
            if outcome is not None:
                cause += f"; {_lugr.last_failure(kernel, outcome, self._residual.culprit)}"
        raise IntegrationError(f"the run cannot go beyond t = {self.t:.9g}: {cause}", t=self.t)

    def state(self) -> FloatArray:
        return self._as_state(self._kernel.history.base())

    def _last_samples(self) -> Sequence[Sample]:
        self._catch_up()
        return self._past if len(self._past) > 1 else [self._before, *self._past]

    def piece(self) -> Piece:
        samples = self._last_samples()
        return Piece.through([s.t for s in samples], [s.u for s in samples]).mapped(self._as_state)

    def _stored_at(self, t: float) -> list[_lugr.StoredLevel]:
        """The levels of the last step, with the solution at a time in it."""
        stored = self._kernel.history.export()
        if t == self.t:
            return stored
        times = [sample.t for sample in self._last_samples()]
        for level, (index, u, _) in enumerate(stored):
            values = Piece.through(times, [*self._kernel.carried_past(level), u][-len(times) :])(t)
            stored[level] = index, values, values
        return stored

    def levels(self, t: float) -> Sequence[Level]:
        return self._as_levels(self._stored_at(t)) if self._kernel.accepted else self._opening

    def restart(self) -> None:
        self._catch_up()
        self._kernel.restart(self._first_step())
        self._past, self._settling = self._past[-1:], True

    def statistics(self) -> dict[str, int | float | str]:
        self._catch_up()
        kernel = self._kernel
        counts = kernel.counts()
        evaluations, jacobians, _, linear = counts.sum(axis=0)[:4].tolist()
        return {
            "steps": kernel.accepted,
            "rejected_steps": kernel.rejected,
            "evaluations": evaluations,
            "jacobians": jacobians,
            "factorizations": jacobians,
            "linear_iterations": linear,
            "levels": max(len(counts), 1),
            "points": sum(kernel.history.sizes()),
            "steps_short_of_levels": self._short_steps,
        }

    def checkpoint(self) -> dict[str, Any]:
        self._catch_up()
        return self._saved(State(*self._kernel.export()), self._past, self._settling)

    def checkpoint_within(self, t: float) -> dict[str, Any]:
        """A fresh start from all the levels at `t`."""
        stored = self._stored_at(t)
        state = State(*self._kernel.export())
        state = state._replace(t=t, last_step=0.0, proposal=self._first_step(), current=stored, previous=[])
        return self._saved(state, [Sample(t, stored[0][1], stored[0][1])], True)

    def _saved(self, state: State, past: Sequence[Sample], settling: bool) -> dict[str, Any]:
        return {
            **state._asdict(),
            "current": [list(level) for level in state.current],
            "previous": [list(level[:2]) for level in state.previous],
            "past": [[sample.t, sample.u.copy(), sample.watched.copy()] for sample in past],
            "peak": self._peak.copy(),
            "settling": settling,
            "fresh": self._fresh,
            "short_steps": self._short_steps,
        }

    def restore(self, checkpoint: Mapping[str, Any]) -> None:
        def values(array: Any, shape: tuple[int, ...]) -> FloatArray:
            checked = np.ascontiguousarray(array, dtype=np.float64).reshape(shape)
            finite("a stored solution", checked)
            return checked

        def level(index: Any, *solutions: Any) -> Any:
            fields = [values(u, (self._fields, -1)) for u in solutions]
            return np.ascontiguousarray(index, dtype=np.int64), fields[0], fields[-1]

        saved = {name: checkpoint[name] for name in State._fields}
        saved["counts"] = np.ascontiguousarray(saved["counts"], dtype=np.int64)
        for tier in ("current", "previous"):
            saved[tier] = [level(*stored) for stored in saved[tier]]
        shape = self._start.shape
        past = [Sample(float(t), values(u, shape), values(w, shape)) for t, u, w in checkpoint["past"]]
        if len(past) > KEPT or past[-1].t != saved["t"] or not (np.diff([s.t for s in past]) > 0).all():
            raise ValueError("the stored times are out of order")
        self._kernel.restore(State(**saved))
        self._past, self._peak = past, values(checkpoint["peak"], (self._fields,))
        self._settling, self._fresh = bool(checkpoint["settling"]), bool(checkpoint["fresh"])
        self._short_steps = int(checkpoint["short_steps"])

    def is_outdated(self) -> bool:
        """Judged by the rates on the base grid, beside the change in the last step."""
        system, rates = self._system, np.empty(self._system.n)
        if len(self._past) < 2 or system(self.t, system.pack(self.state()), rates) != _OK:
            return False
        before, last = self._past[-2:]
        weights = (self._free & ~self._algebraic) / self._tolerance(last.u, self._levels)
        coming = (last.t - before.t) * self._by_point(system.unpack(rates))
        new, old = (np.sqrt(np.mean(np.square(weights * change))) for change in (coming, last.u - before.u))
        return bool(new > _FASTER * (1 + old))


def _cell(lines: FloatArray, positions: FloatArray) -> tuple[Any, FloatArray]:
    """The cell of evenly spaced `lines` that holds each lattice point, and the share of the way across it."""
    across = (positions - lines[0]) / (lines[-1] - lines[0]) * (lines.size - 1)
    across = np.round(across * 2**_MOST_LEVELS) / 2**_MOST_LEVELS
    cell = np.minimum(across.astype(np.intp), lines.size - 2)
    return cell, across - cell
