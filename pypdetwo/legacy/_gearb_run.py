"""A GEARB run between calls of its driver, and what each INDEX does to it."""

import sys
from typing import Any, NamedTuple

import numpy as np

from .. import _checks
from .._checks import FloatArray
from .._errors import InputError, IntegrationError
from .._kernels.nordsieck import Nordsieck
from ._pdetwo_equations import ALREADY_PAST, DIFFERENCES, ILLEGAL, USER_JACOBIAN, Band, Equations

# INDEX on entry.
FIRST, CONTINUE, LAND, ONE_STEP, CHANGE = 1, 0, 2, 3, -1
METHODS = (10, 11, 12, 13, 20, 21, 22, 23)  # MF

_ROUNDOFF = sys.float_info.epsilon
_HMAX_PER_INTERVAL = 10.0
_ADVICE = {
    -1: "Check the problem there, or raise eps, or start again with a smaller h0",
    -2: "Raise eps, and go on with index = -1",
    -3: "Check the routines there; for a stiff problem use mf = 22",
}


class Method(NamedTuple):
    """The arguments that a call with INDEX -1 may change."""

    eps: float
    mf: int
    band: Band


class Run:
    """The integrator with its equations, its method and the last output time."""

    def __init__(
        self,
        equations: Equations,
        method: Method,
        solver: tuple[str, int],
        max_order: int,
        t0: float,
        u0: FloatArray,
        h0: float,
    ) -> None:
        self.equations, self.method, self.max_order = equations, method, max_order
        self._solver = solver
        self.last_output = t0
        options = self._options(method, None)
        self.integrator = Nordsieck(equations.system, t0, u0, h0, max_order=max_order, threads=solver[1], **options)

    def _options(self, method: Method, current: Nordsieck | None) -> dict[str, Any]:
        meth, miter = divmod(method.mf, 10)
        options: dict[str, Any] = {"meth": meth, "miter": miter, "eps": method.eps}
        options["reuse_jacobian"] = self._solver[0] != "band"
        if current is not None and (miter, method.band) == (self.method.mf % 10, self.method.band):
            options["jacobian"], options["solver"] = current.corrector.jacobian, current.corrector.solver
        elif miter in (USER_JACOBIAN, DIFFERENCES):
            options["jacobian"], options["solver"] = self.equations.chord(miter, method.band, *self._solver)
        return options

    def call(self, index: int, tout: float, method: Method, u: FloatArray) -> float:
        """Do what `index` asks, write the solution into `u`, and give its time."""
        run = self.integrator
        if index == CONTINUE and self._behind(tout):
            raise InputError(
                f"tout = {tout} lies behind the last step, which went from {run.t - run.hused} to {run.t}; "
                "output times must follow the direction of h0 (start anew with index = 1 to turn round)",
                self._own(ILLEGAL),
            )
        if index == CHANGE:
            if self._reached(tout):
                self._interpolate(tout, u)
                how = "extrapolated beyond the last step (do not trust it)" if self._behind(tout) else "interpolated"
                raise InputError(
                    f"index = -1, but t = {run.t} is already past tout = {tout}; u0 has been {how} and "
                    "nothing changed: call again with index = -1 and a later tout",
                    self._own(ALREADY_PAST),
                )
            run.configure(**self._options(method, run))
            self.method = method
        elif index == FIRST or (index != ONE_STEP and not self._close(tout, self.last_output)):
            run.hmax = _HMAX_PER_INTERVAL * abs(tout - self.last_output)

        if index == ONE_STEP:
            self._step(u)
        elif index == LAND:
            self._land(tout, u)
        else:
            while not self._reached(tout):
                self._step(u)
            self._interpolate(tout, u)
            self.last_output = tout
            return tout
        return self._hand_over(u)

    def _own(self, code: int) -> int:
        return self.equations.code.like(code)

    def _beyond(self, t: float, tout: float) -> float:
        return t - tout if self.integrator.h > 0 else tout - t

    def _reached(self, tout: float) -> bool:
        return self._beyond(self.integrator.t, tout) >= 0

    def _close(self, t: float, tout: float) -> bool:
        return abs(t - tout) <= 100 * _ROUNDOFF * self.integrator.hmax

    def _behind(self, tout: float) -> bool:
        run = self.integrator
        return self._beyond(run.t - run.hused, tout) > 100 * _ROUNDOFF * max(abs(run.t), abs(run.hused))

    def _land(self, tout: float, u: FloatArray) -> None:
        run = self.integrator
        while not self._reached(tout):
            if self._beyond(run.t + run.h, tout) > 0:
                if self._close(run.t, tout):
                    return
                run.shorten((tout - run.t) * (1 - 4 * _ROUNDOFF))
            self._step(u)

    def _step(self, u: FloatArray) -> None:
        code = self.integrator.step()
        if code:
            reason = self.integrator.failure()
            t = self._hand_over(u)
            raise IntegrationError(f"The run stopped at t = {t:.10g}: {reason}. {_ADVICE[code]}", self._own(code), t)

    def _hand_over(self, u: FloatArray) -> float:
        u[...] = self.integrator.y.reshape(u.shape, order="F")
        self.last_output = self.integrator.t
        return self.last_output

    def _interpolate(self, tout: float, u: FloatArray) -> None:
        values = np.empty(u.size)
        self.integrator.interpolate(tout, values)
        if self.equations.edition == 1981 and self.equations.system.impose(tout, values):
            raise self.equations.not_finite(self._hand_over(u))
        u[...] = values.reshape(u.shape, order="F")

    def get_state(self) -> dict[str, Any]:
        """Plain numbers and arrays, from which `from_state` makes this run again."""
        equations, (eps, mf, band) = self.equations, self.method
        return {
            "problem": (equations.shape[0], equations.xmesh, equations.ymesh, equations.edition),
            "method": (eps, mf, *band),
            "max_order": self.max_order,
            "last_output": self.last_output,
            "integrator": self.integrator.get_state(),
        }

    @classmethod
    def from_state(cls, state: dict[str, Any], routines: dict[str, Any], solver: tuple[str, int]) -> "Run":
        npde, xmesh, ymesh, edition = state["problem"]
        eps, mf, ml, mu = state["method"]
        meshes = _checks.mesh("xmesh", xmesh), _checks.mesh("ymesh", ymesh)
        edition = _checks.choice("the edition", edition, (1976, 1981))
        equations = Equations(_checks.integer("npde", npde, least=1), *meshes, routines, edition)
        band = Band(*(_checks.integer("a bandwidth", half, least=0, most=equations.n - 1) for half in (ml, mu)))
        method = Method(_checks.real("eps", eps, above=0), _checks.choice("mf", mf, METHODS), band)
        last_output = _checks.real("the last output time", state["last_output"])
        run = cls(equations, method, solver, state["max_order"], last_output, np.zeros(equations.n), 1.0)
        run.integrator.set_state(state["integrator"])
        return run
