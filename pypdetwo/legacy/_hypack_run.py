"""One call of RKFPDE: the kernels put together, started or restored, and advanced."""

import warnings
from collections.abc import Mapping

import numpy as np

from .._checks import FloatArray
from .._errors import InputError, IntegrationError, SolverWarning
from .._hypack import elliptic, failures, lines
from .._kernels.hypack_system import HypackSystem
from .._kernels.hypack_terms import RoutineTerms
from .._kernels.routine import Routine
from .._kernels.runge_kutta import RungeKutta
from ._hypack_input import BAD_INPUT, Scheme, mixed_condition_error
from ._hypack_signatures import DERIVATIVES
from ._hypack_work import Stored

NO_STEP, ELLIPTIC_FAILURE = 4, 5  # IFLAG

_HU, _HP = range(2)
_PROBE = 0.03125  # stands in for the zeros that a routine should not be reading


def _print_attempt(t: float, h: float, error: float) -> None:
    print(f"rkfpde: t = {t:.8e}  h = {h:.4e}  error = {error:.3e}{'' if error <= 1 else '  rejected'}")


class Run:
    """`switched_on` holds the terms of ISWDR and of ISPDR; with `trace` each attempt is printed."""

    def __init__(
        self,
        scheme: Scheme,
        routines: Mapping[str, Routine],
        switched_on: tuple[set[str], set[str]],
        tolerances: tuple[FloatArray, FloatArray],
        trace: bool,
    ) -> None:
        self.scheme, self.routines, self.switched_on = scheme, routines, switched_on
        # At second order the fourth derivatives are 0 without being computed.
        available = DERIVATIVES if scheme.norder == 2 else DERIVATIVES[:-2]
        wanted = [[name in on and name in available for name in DERIVATIVES] for on in switched_on]
        stepping = {role: one for role, one in routines.items() if role not in ("uinit", "pcofx", "pcofy")}
        nodes = scheme.xpts, scheme.ypts
        self.terms = RoutineTerms(lines.differences(*nodes, scheme.norder, scheme.nbtyp), stepping, wanted)
        solver = None
        if scheme.nvp:
            abc = routines["pcofx"], routines["pcofy"]
            solver = elliptic.solver_for(nodes, abc, scheme.nbtyp[-1].tolist(), scheme.norder, BAD_INPUT)
        system = HypackSystem(self.terms, solver, mixed_condition_error)
        self.stepper = RungeKutta(system, *tolerances, trace=_print_attempt if trace else None)

    def start(self, t: float) -> None:
        """Begin with the values of UINIT."""
        uinit, (x, y) = self.routines["uinit"], np.meshgrid(self.scheme.xpts, self.scheme.ypts)
        state = np.empty(self.scheme.shape)
        if uinit(x.size, np.array([t]), x, y, np.array([self.scheme.nv], np.int32), state):
            raise InputError(f"{uinit.failure()}; the initial values must be finite", BAD_INPUT)
        self._begin(t, state.ravel())

    def restore(self, stored: Stored) -> None:
        """Go on from an earlier call."""
        self.stepper.steps, self.stepper.rejected, self.stepper.evaluations = stored.counts
        self._begin(stored.t, stored.state)
        self.stepper.memory = tuple(stored.memory)

    def _begin(self, t: float, state: FloatArray) -> None:
        status = self.stepper.start(t, state)
        if status == failures.NONFINITE:
            raise InputError(
                f"{self.stepper.system.failure()}; every term must be finite at the start", BAD_INPUT
            )
        if status != failures.OK:
            raise IntegrationError(f"at t = {t:.10g}, {self.stepper.system.failure()}", ELLIPTIC_FAILURE, t)

    def advance(self, stop: float, one_step: bool) -> None:
        """Step to `stop`, or once towards it."""
        status = self.stepper.advance(stop, one_step)
        if status != failures.OK:
            names = [f"variable {m + 1}" for m in range(self.scheme.nv)]
            message = failures.explanation(self.stepper, status, names, "epsrel or epsabs")
            code = ELLIPTIC_FAILURE if status in failures.ELLIPTIC_FAILURES else NO_STEP
            raise IntegrationError(message, code, self.stepper.t)

    def warn_of_zeros(self, stacklevel: int) -> None:
        """Warn if HU or HP depends on an argument for which it is given zeros."""
        complaints = [*self._switched_off("hu", "iswdr", _HU), *self._switched_off("hp", "ispdr", _HP)]
        if self.scheme.nvp:
            state = self._state_for(_HP)
            plain = self._term(_HP, state)
            state[self.scheme.nvu :: self.scheme.nv] = _PROBE * (
                2 + np.sin(np.arange(state.size // self.scheme.nv))
            )
            if _differ(plain, self._term(_HP, state)):
                complaints.append(
                    "hp depends on p or its derivatives, but gets zeros for them, since p is not yet known; "
                    "terms in p belong in pcofx and pcofy"
                )
        for complaint in complaints:
            warnings.warn(complaint, SolverWarning, stacklevel=stacklevel + 1)

    def _switched_off(self, role: str, switch: str, which: int) -> list[str]:
        off = [d for d, name in enumerate(DERIVATIVES) if name not in self.switched_on[which]]
        if role not in self.routines or not off:
            return []
        state, arguments = self._state_for(which), np.asarray(self.terms.derivatives)[which]
        plain = self._term(which, state)
        # One after another and left in place, so that a product of two is seen too.
        try:
            for d in off:
                arguments[d] = _PROBE * (1 + np.sqrt(d + np.arange(arguments.shape[1]) % self.scheme.nv))
                if _differ(plain, self._term(which, state)):
                    name = DERIVATIVES[d]
                    return [
                        f"{role} depends on {name}, but gets zeros for it, since {switch} switches it off"
                    ]
        finally:
            arguments[off] = 0.0
        return []

    def _state_for(self, which: int) -> FloatArray:
        state = self.stepper.state
        if which == _HP:
            state[self.scheme.nvu :: self.scheme.nv] = 0.0
        return state

    def _term(self, which: int, state: FloatArray) -> FloatArray | None:
        return self.terms.local_term(which == _HP, self.stepper.t, state)


def _differ(first: FloatArray | None, second: FloatArray | None) -> bool:
    return first is not None and (second is None or not np.array_equal(first, second))
