"""One call of RKFPDE: the kernels put together, started or restored, and advanced."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from .._checks import FloatArray, require_memory
from .._errors import InputError, IntegrationError, OwnCode
from .._hypack import elliptic, failures, lines
from .._kernels.hypack_system import HypackSystem
from .._kernels.hypack_terms import RoutineTerms
from .._kernels.routine import Routine
from .._kernels.runge_kutta import RungeKutta
from ._hypack_input import Scheme, mixed_condition_error
from ._hypack_signatures import DERIVATIVES
from ._hypack_work import Stored

NO_STEP, ELLIPTIC_FAILURE = 4, 5  # IFLAG

_COPIES_OF_THE_STATE, _GRIDS_FOR_P = 10, 8  # at the peak, beside WORK
_NEGLIGIBLE = 1e-9  # of a term: a smaller effect of an argument is that of its rounding


def _print_attempt(t: float, h: float, error: float) -> None:
    print(f"rkfpde: t = {t:.8e}  h = {h:.4e}  error = {error:.3e}{'' if error <= 1 else '  rejected'}")


class Run:
    """`switched_on` holds the terms of ISWDR and of ISPDR; with `trace` each attempt is printed.

    `code` is the IFLAG of bad input, and marks every error of this run as its own.
    """

    def __init__(
        self,
        scheme: Scheme,
        routines: Mapping[str, Routine],
        switched_on: tuple[set[str], set[str]],
        tolerances: tuple[FloatArray, FloatArray],
        trace: bool,
        code: OwnCode,
    ) -> None:
        self._scheme, self._routines, self._switched_on, self._code = scheme, routines, switched_on, code
        ny, nx, nv = scheme.shape
        nbytes = 8.0 * nx * ny * (_COPIES_OF_THE_STATE * nv + _GRIDS_FOR_P * scheme.nvp)
        require_memory(f"a run with nv = {nv}, nx = {nx} and ny = {ny}", nbytes, "use fewer points", code=code)
        # At second order the fourth derivatives are 0 without being computed.
        self._available = DERIVATIVES if scheme.norder == 2 else DERIVATIVES[:-2]
        nodes = scheme.xpts, scheme.ypts
        self._mesh = lines.differences(*nodes, scheme.norder, scheme.nbtyp)
        stepping = {role: one for role, one in routines.items() if role not in ("uinit", "pcofx", "pcofy")}
        terms = RoutineTerms(self._mesh, stepping, [self._wanted(on) for on in switched_on])
        self._solver = None
        if scheme.nvp:
            abc = routines["pcofx"], routines["pcofy"]
            self._solver = elliptic.solver_for(nodes, abc, scheme.nbtyp[-1].tolist(), scheme.norder, code)
        system = HypackSystem(terms, self._solver, partial(mixed_condition_error, code))
        self.stepper = RungeKutta(system, *tolerances, trace=_print_attempt if trace else None)

    def _wanted(self, names: set[str]) -> list[bool]:
        return [name in names and name in self._available for name in DERIVATIVES]

    def start(self, t: float) -> None:
        """Begin with the values of UINIT."""
        uinit, (x, y) = self._routines["uinit"], np.meshgrid(self._scheme.xpts, self._scheme.ypts)
        state = np.empty(self._scheme.shape)
        if uinit(x.size, np.array([t]), x, y, np.array([self._scheme.nv], np.int32), state):
            raise InputError(f"{uinit.failure()}; the initial values must be finite", self._code)
        self._begin(t, state.ravel())

    def restore(self, stored: Stored) -> None:
        """Go on from an earlier call."""
        self.stepper.steps, self.stepper.rejected, self.stepper.evaluations = stored.counts
        self._begin(stored.t, stored.state)
        self.stepper.memory = tuple(stored.memory)

    def _begin(self, t: float, state: FloatArray) -> None:
        status = self.stepper.start(t, state)
        if status == failures.NONFINITE:
            raise InputError(f"{self.stepper.system.failure()}; every term must be finite at the start", self._code)
        if status != failures.OK:
            message = f"at t = {t:.10g}, {self.stepper.system.failure()}"
            raise IntegrationError(message, self._code.like(ELLIPTIC_FAILURE), t)

    def advance(self, stop: float, one_step: bool) -> None:
        """Step to `stop`, or once towards it."""
        status = self.stepper.advance(stop, one_step)
        if status != failures.OK:
            names = [f"variable {m + 1}" for m in range(self._scheme.nv)]
            message = failures.explanation(self.stepper, status, names, "epsrel or epsabs")
            code = ELLIPTIC_FAILURE if status in failures.ELLIPTIC_FAILURES else NO_STEP
            raise IntegrationError(message, self._code.like(code), self.stepper.t)

    def summary(self) -> str:
        """The line of NBUG = 1."""
        stepper, pertrb = self.stepper, 0.0 if self._solver is None else self._solver.pertrb
        return (
            f"rkfpde: t = {stepper.t:.8e} after {stepper.steps} steps, {stepper.rejected} rejections and "
            f"{stepper.evaluations} evaluations{f'; pertrb = {pertrb:.4e}' if pertrb else ''}"
        )

    def doubts(self) -> Iterator[str]:
        """Reasons to distrust the present solution. HU and HP are called again, on true values only."""
        state = self.stepper.state
        if "hu" in self._routines:
            yield from self._switched_off("hu", "iswdr", self._switched_on[0], state)
        if self._solver is None:
            return
        if doubt := self._solver.planner.doubt("p"):
            yield doubt
        on, without_p = self._switched_on[1], state.copy()
        without_p[self._scheme.nvu :: self._scheme.nv] = 0.0
        if _differ(self._term("hp", on, state), self._term("hp", on, without_p)):
            yield (
                "hp depends on p or its derivatives, but gets zeros for them, since p is not yet known; "
                "terms in p belong in pcofx and pcofy"
            )
        yield from self._switched_off("hp", "ispdr", on, without_p)

    def _switched_off(self, role: str, switch: str, on: set[str], state: FloatArray) -> Iterator[str]:
        off, every = [name for name in self._available if name not in on], set(self._available)
        if off and _differ(whole := self._term(role, every, state), self._term(role, on, state)):
            missed = [name for name in off if _differ(whole, self._term(role, every - {name}, state))] or off
            yield f"{role} depends on {', '.join(missed)}, which {switch} switches off, so it gets zeros"

    def _term(self, role: str, names: set[str], state: FloatArray) -> FloatArray | None:
        """What HU or HP gives at every node with these derivatives, or None if that is not finite."""
        terms = RoutineTerms(self._mesh, {role: self._routines[role]}, [self._wanted(names)] * 2)
        return terms.local_term(role == "hp", self.stepper.t, state)


def _differ(first: FloatArray | None, second: FloatArray | None) -> bool:
    if first is None or second is None:
        return first is not second
    return bool(np.abs(first / 2 - second / 2).max() > _NEGLIGIBLE * np.abs(first).max())
