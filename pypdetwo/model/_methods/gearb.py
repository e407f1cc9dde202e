"""The methods "bdf" and "adams": GEARB's Nordsieck integrator, with the tolerances of `solve`.

The first step follows Hairer, Norsett and Wanner, Solving Ordinary Differential Equations I, section II.4.
"""

import warnings
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from ..._checks import FloatArray, choice, integer, real, require_memory
from ..._errors import InputError, IntegrationError, SolverWarning
from ..._kernels.nordsieck import Nordsieck
from ..._linear import MAX_THREADS, SOLVERS, make_solver
from .._anchored import Anchored, floating_parts
from .._arguments import rounding
from .._common_system import CommonSystem
from .._consistent import Inconsistent, consistent, jacobian_of
from .._dense import Piece
from .base import Run, Stepper

_OK = 0
_ADAMS, _BDF = 1, 2  # METH
_FUNCTIONAL, _CHORD = 0, 2  # MITER
_FIRST_SHARE = 1e-4  # of the run, at most, for the first step
_UNTESTED_SHARE = 1e-8  # the same if there are algebraic unknowns, whose first step has no error test
_MISFIT = 10.0  # tolerances: the corrector leaves far less undone, so a history that is this far off is of other terms
_IMBALANCE, _GROSS_IMBALANCE = 0.02, 0.25  # of a floating field's terms: for a warning, and for a refusal at the start
_BYTES_PER_UNKNOWN, _BYTES_PER_ENTRY = 400, 80  # the second for each field: the Jacobian and its checkpoint
_COUNTS = ("steps", "rejected_steps", "evaluations", "jacobians", "factorizations")


class _Gear(Stepper):
    meth: ClassVar[int]
    highest_order: ClassVar[int]

    def __init__(self, run: Run, miter: int, first_step: Any, max_order: Any, linear_solver: Any, threads: Any) -> None:
        super().__init__(run)
        self._first_step = None if first_step is None else real("first_step", first_step, above=0)
        self._max_order = integer("max_order", max_order, least=1, most=self.highest_order)
        self._linear = (
            choice("linear_solver", linear_solver, SOLVERS),
            integer("threads", threads, least=1, most=MAX_THREADS),
        )
        self._system: Any = run.discretisation or self._from_common()
        self._set_tolerances()
        if run.discretisation is not None and (floating := floating_parts(run.discretisation)):
            self._system = Anchored(run.discretisation, floating)
        self._balanced = isinstance(self._system, Anchored)  # until a warning has been given
        self._miter, self._chord = miter, self._newton_parts() if miter == _CHORD else {}
        self._earlier = dict.fromkeys(_COUNTS, 0)  # the work before the last restart
        given = self._system.pack(run.start)
        try:
            y = self._consistent(run.t, given)
        except Inconsistent as reason:
            raise InputError(
                f"the algebraic equations and conditions cannot be solved at the start, t = {run.t:g}: {reason}"
            ) from None
        if self._balanced and (words := self._system.imbalance(run.t, y, _GROSS_IMBALANCE)):
            raise InputError(f"{words}; take that from the source, or give a Dirichlet or Robin condition somewhere")
        if not (weights := self._weights(y)).all():
            raise InputError(
                f"atol is 0 and so is {self._system.locate(int(np.argmin(weights)))}, which allows no error at "
                "all there; give an atol above 0"
            )
        self._moved = self._norm((y - given) / weights) > 1
        self._gear = self._start(run.t, y)

    def _from_common(self) -> CommonSystem:
        run, system = self.run, CommonSystem(self.run.equations)
        y = system.pack(run.start)
        if system(run.t, y, np.empty_like(y)) != _OK:
            raise InputError(f"{system.failure()}; every routine must give finite values at the start")
        run.start[...] = system.unpack(y)
        return system

    def _newton_parts(self) -> dict[str, Any]:
        fields, nx, ny = self.run.start.shape
        needed = self._system.n * (_BYTES_PER_UNKNOWN + _BYTES_PER_ENTRY * fields)
        require_memory(f"a Jacobian for {fields} fields on {nx} x {ny} nodes", needed, "use fewer nodes, or 'rk3'")
        jacobian = jacobian_of(self._system)
        return {
            "jacobian": jacobian,
            "solver": make_solver(self._linear[0], jacobian.matrix, self._system.mass, self._linear[1]),
            "reuse_jacobian": True,
        }

    def _set_tolerances(self) -> None:
        """The integrator averages over the holes too, where there is no error. Tighten to make up for that."""
        run = self.run
        inside = self._system.pack(np.ones_like(run.start)) > 0
        share = np.sqrt(inside.mean())
        self._rtol = share * run.rtol
        self._atol = share * self._system.pack(np.broadcast_to(run.atol[:, None, None], run.start.shape))
        self._atol[~inside] = 1.0
        self._atol[self._system.fixed] = np.maximum(self._atol[self._system.fixed], self._rtol)

    def _weights(self, y: FloatArray) -> FloatArray:
        return self._atol + self._rtol * np.abs(y)  # type: ignore[no-any-return]

    @staticmethod
    def _norm(v: FloatArray) -> float:
        return float(np.sqrt(np.mean(v * v)))

    def _consistent(self, t: float, y: FloatArray) -> FloatArray:
        if self._system.mass is None:
            return y
        return consistent(self._system, t, y, self._weights, *self._linear)

    def _start(self, t: float, y: FloatArray) -> Nordsieck:
        h = max(min(self._first_step or self._estimated_step(t, y), self.run.max_step), 100 * rounding(t))
        return Nordsieck(
            self._system, t, y, self.run.direction * h, meth=self.meth, miter=self._miter, rtol=self._rtol,
            atol=self._atol, max_order=self._max_order, hmax=self.run.max_step, threads=self._linear[1],
            **self._chord,
        )  # fmt: skip

    def _estimated_step(self, t: float, y: FloatArray) -> float:
        """A step for which Euler's method is well within the tolerance, judged by y' and y''."""
        longest = (_FIRST_SHARE if self._system.mass is None else _UNTESTED_SHARE) * abs(self.run.end - t)
        mass = 1.0 if self._system.mass is None else self._system.mass
        inverse, here, slope, later = mass / self._weights(y), y.copy(), np.empty_like(y), np.empty_like(y)
        if self._system(t, here, slope) != _OK:
            return longest
        speed = self._norm(slope * inverse)
        trial = min(longest, 0.01 * max(self._norm(y * inverse), 1.0) / speed) if speed else longest
        h = self.run.direction * trial
        if not trial > 0 or self._system(t + h, here + h * mass * slope, later) != _OK:
            return trial or longest
        bend = self._norm((later - slope) * inverse) / trial
        return min(longest, 100 * trial, (0.01 / bend) ** 0.5 if 0 < bend < np.inf else longest)

    @property
    def t(self) -> float:
        return self._gear.t

    def step(self, stop: float) -> None:
        gear = self._gear
        if gear.next_order:  # the step is about to grow
            gear.hmax = self._longest_step()
        if gear.step(stop) != _OK:
            hint = "" if self._system.mass is None else ". If the problem jumps at this time, list it in t_stops"
            raise IntegrationError(f"the run cannot go beyond t = {self.t:.9g}: {gear.failure()}{hint}", t=self.t)
        if self._balanced and (words := self._system.imbalance(self.t, gear.y, _IMBALANCE)):
            self._balanced = False
            warnings.warn(f"{words}, so that mean is taken away", SolverWarning, stacklevel=7)

    def _longest_step(self) -> float:
        gear, run = self._gear, self.run
        resting = run.resting_step(gear.h)
        if abs(gear.h) * gear.next_ratio <= resting or self._norm(gear.columns[1] / gear.weights) > 1:
            return run.max_step
        return min(resting, run.max_step)

    def state(self) -> FloatArray:
        return self._system.unpack(self._gear.y)  # type: ignore[no-any-return]

    def piece(self) -> Piece:
        gear = self._gear
        return Piece(gear.t - gear.hused, gear.t, gear.t, gear.h, gear.columns).mapped(self._system.unpack)

    def interpolate(self, t: float) -> FloatArray:
        y = np.empty(self._system.n)
        self._gear.interpolate(t, y)
        return self._system.unpack(y)  # type: ignore[no-any-return]

    def settle(self, t: float, state: FloatArray) -> None:
        self._system.settle(t, state)

    def restart(self) -> None:
        try:
            y = self._consistent(self.t, np.array(self._gear.y))
        except Inconsistent as reason:
            raise IntegrationError(
                f"the algebraic equations and conditions cannot be solved after the stop at t = {self.t:g}: {reason}",
                t=self.t,
            ) from None
        self._gear, self._earlier = self._start(self.t, y), self._counts()

    def _counts(self) -> dict[str, int]:
        gear, corrector = self._gear, self._gear.corrector
        counts = gear.nstep, gear.rejected, corrector.nfe, corrector.nje, corrector.factorisations
        return {name: self._earlier[name] + count for name, count in zip(_COUNTS, counts, strict=True)}

    def statistics(self) -> dict[str, int | float | str]:
        last = {"last_order": self._gear.nqused, "last_step": self._gear.hused}
        return {**self._counts(), **last, **(self._chord["solver"].statistics() if self._chord else {})}

    def _form(self) -> str:
        """What a history must have been made with to be of use to this run."""
        shapes = [self._miter, self._max_order, self._linear[0]]
        if self._chord:
            matrix = self._chord["jacobian"].matrix
            shapes += [matrix.slots, matrix.far]
        algebraic = 0 if self._system.mass is None else np.count_nonzero(self._system.mass == 0)
        return " ".join(map(str, [*shapes, algebraic, self._system.fixed.size]))

    def checkpoint(self) -> dict[str, Any]:
        return {"form": self._form(), "gear": self._gear.get_state(), "earlier": dict(self._earlier)}

    def restore(self, checkpoint: Mapping[str, Any]) -> None:
        gear = checkpoint["gear"]
        self._earlier = {name: int(checkpoint["earlier"][name]) for name in _COUNTS}
        if not self._moved and checkpoint["form"] == self._form():
            self._gear.set_state({**gear, "hmax": self.run.max_step})
            return
        # The problem or the options have changed too much: start afresh from the state.
        for name, count in zip(_COUNTS, ("nstep", "rejected", "nfe", "nje", "factorisations"), strict=True):
            self._earlier[name] += int(gear[count])

    def is_outdated(self) -> bool:
        """Judged by the correction that the last step would get from one more iteration."""
        gear, defect = self._gear, np.empty(self._system.n)
        if not gear.nstep or self._system(gear.t, np.array(gear.y), defect) != _OK:
            return False
        defect -= gear.columns[1] / gear.h
        defect *= gear.h if self._system.mass is None else gear.h * self._system.mass
        defect[self._system.fixed] = 0.0
        if self._norm(defect / gear.weights) <= _MISFIT:
            return False
        if not self._chord:
            return True
        saved = gear.get_state()
        if saved["wanted"]:  # there is no matrix by which to tell a stiff term's noise from a change
            return False
        solved = self._chord["solver"].apply(defect, 1 / gear.weights, 1.0) == _OK
        gear.set_state(saved)  # the solver's counts and choices, so that the run goes on bit for bit
        return solved and self._norm(defect / gear.weights) > _MISFIT


class Bdf(_Gear):
    """Backward differentiation formulas of orders 1 to 5, with a chord method."""

    meth, highest_order = _BDF, 5

    def __init__(
        self, run: Run, *, first_step: Any = None, max_order: Any = 5, linear_solver: Any = "auto", threads: Any = 1
    ) -> None:
        super().__init__(run, _CHORD, first_step, max_order, linear_solver, threads)


class Adams(_Gear):
    """Adams-Moulton formulas of orders 1 to 12. Above order 2 they are unstable on algebraic equations."""

    meth, highest_order = _ADAMS, 12
    lacks = ("algebraic", "boundary_equation")

    def __init__(
        self,
        run: Run,
        *,
        first_step: Any = None,
        max_order: Any = 12,
        iteration: Any = "functional",
        linear_solver: Any = None,
        threads: Any = None,
    ) -> None:
        newton = choice("iteration", iteration, ("functional", "newton")) == "newton"
        if not newton and (linear_solver is not None or threads is not None):
            raise InputError("linear_solver and threads have no effect unless iteration = 'newton'")
        super().__init__(
            run, _CHORD if newton else _FUNCTIONAL, first_step, max_order,
            "auto" if linear_solver is None else linear_solver, 1 if threads is None else threads,
        )  # fmt: skip
