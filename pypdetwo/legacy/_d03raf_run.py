"""One call of D03RAF, once its arguments are checked: start or take up a run, step to TOUT, store the run."""

from dataclasses import dataclass

from .. import _lugr
from .._checks import FloatArray
from .._errors import InputError, IntegrationError
from .._kernels.lugr_stepper import Stepper
from .._kernels.routine import Routine
from .._lugr import Controls, Outcome, Room, State
from ._d03raf_arguments import BAD_INPUT
from ._d03raf_state import Saved, WorkArrays

SUCCESS, STEP_TOO_SMALL, WORKSPACE_TOO_SMALL, STOPPED, TOO_FEW_LEVELS = 0, 2, 3, 4, 5

Failure = InputError | IntegrationError

_ADVICE: dict[int, str] = {
    Outcome.TOO_INACCURATE: (
        "raise tolt or optr[0], lower dt[1], or look for a blow-up or for initial values that contradict the equations"
    ),
    Outcome.NOT_FINITE: "mend the routine, or keep the solution within its domain",
    Outcome.NO_FACTORS: "check that pdedef and bndary determine every component at every point",
    Outcome.LINEAR_FAILURE: "raise opti[3], or check that pdedef and bndary determine every component",
    Outcome.DIVERGED: "check pdedef, bndary and pdeiv, and that optr[0] gives the size of each component",
    Outcome.TOO_SLOW: "raise opti[1] or opti[2], or check pdedef, bndary and pdeiv",
}


def check_time(saved: Saved, ts: float, tout: float) -> None:
    """TS must be where the run stands. An exception returns no TS, so then an earlier one will do."""
    t = saved.state.t
    if not saved.least_ts <= ts <= t:
        raise InputError(
            f"ts = {ts!r}, but the run in rwk has reached t = {t!r}; with ind = 1 pass the ts that was returned",
            BAD_INPUT,
        )
    if tout < t:
        raise InputError(f"tout = {tout!r}, but the run in rwk has already reached t = {t!r}", BAD_INPUT)


@dataclass
class Call:
    """Call `start` or `resume`, and then `integrate`. Each gives its failure, if any, instead of raising it."""

    stepper: Stepper
    controls: Controls
    monitr: Routine
    arrays: WorkArrays
    dt: FloatArray

    def start(self, ts: float, first_step: float) -> Failure | None:
        if self.stepper.start(ts, first_step) != Outcome.SOLVED:
            return self._explain(Outcome.BAD_START)
        return self._begin([])

    def resume(self, state: State) -> Failure | None:
        self.stepper.restore(state)
        return self._begin([index.shape[1] for index, _, _ in state.previous])

    def _begin(self, previous: list[int]) -> Failure | None:
        # A larger OPTI(1) takes more of IWK, so even the present step might not fit.
        sizes = self.stepper.history.sizes()
        if shortage := self.arrays.shortage(self.arrays.needs(sizes, previous), max(sizes)):
            return self._failure(WORKSPACE_TOO_SMALL, f"the work arrays are too small: {shortage}")
        return None

    def integrate(self, ts: float, tout: float, raising: bool) -> Failure | None:
        """Go on to `tout`. However that ends, the last accepted step is left in the work arrays."""
        least_ts = ts
        try:
            failure = self._steps(tout)
            if failure is None or not raising or failure.code in (STOPPED, TOO_FEW_LEVELS):
                least_ts = self.stepper.t
            return failure
        finally:
            self.dt[:] = self.stepper.proposal, self.controls.least_step, self.controls.most_step
            self.arrays.save(State(*self.stepper.export()), least_ts)

    def _steps(self, tout: float) -> Failure | None:
        stepper = self.stepper
        while stepper.t < tout:
            if (outcome := stepper.step(tout)) != Outcome.SOLVED:
                return self._explain(outcome)
            if stepper.report(self.monitr, stepper.t == tout):
                return self._failure(STOPPED, "monitr asked for a stop; the run can go on with ind = 1")
        if not stepper.short_of_levels:
            return None
        stepper.short_of_levels = False
        if self.controls.levels < stepper.usable_levels:
            limit = f"opti[0] = {self.controls.levels} allows; raise opti[0] or tols"
        else:
            limit = f"the {stepper.usable_levels} that the precision of x and y allows; raise tols"
        return self._failure(TOO_FEW_LEVELS, f"tout is reached, but tols asked for more levels than {limit}")

    def _explain(self, outcome: int | None) -> Failure:
        stepper = self.stepper
        if outcome == Outcome.BAD_START:
            return InputError(f"{stepper.fault}; initial values must be finite", BAD_INPUT)
        if outcome == Outcome.NO_ROOM:
            largest = max(stepper.last_level[1], *stepper.history.sizes())
            if shortage := self.arrays.shortage(Room(*stepper.room_needed), largest):
                words = (
                    f"the work arrays are too small for level {stepper.last_level[0]}: {shortage}; "
                    "copy each to the start of a longer array and go on with ind = 1"
                )
            else:
                words = f"{_lugr.too_many_points(stepper, self.controls.room)}; lower opti[0] or raise tols"
            return self._failure(WORKSPACE_TOO_SMALL, words)
        size, least = stepper.refused_step, self.controls.least_step
        limit = f"below the minimum dt[1] = {least:.3g}" if size < least else "lost in the rounding of t"
        if outcome is None:
            cause = "no attempt at it has failed, so lower dt[1], or raise tolt"
        else:
            cause = f"{_lugr.last_failure(stepper, outcome, stepper.fault)}; {_ADVICE[outcome]}"
        return self._failure(STEP_TOO_SMALL, f"the next step, {size:.3g}, is {limit}: {cause}")

    def _failure(self, code: int, words: str) -> IntegrationError:
        return IntegrationError(f"d03raf at t = {self.stepper.t:.10g}: {words}", code, self.stepper.t)
