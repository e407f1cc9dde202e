"""Why the Runge-Kutta stepper stopped, in words."""

from collections.abc import Sequence

import numpy as np

from .._kernels.runge_kutta import OVERFLOW, STEP_TOO_SMALL, TOLERANCE_TOO_SMALL, RungeKutta

OK, NONFINITE, SINGULAR, UNCONVERGED = range(4)  # as in status.pxd
ELLIPTIC_FAILURES = (SINGULAR, UNCONVERGED)

_RUNAWAY = 1e30  # no sound run reaches this size on its way to an overflow


def explanation(stepper: RungeKutta, status: int, names: Sequence[str], tolerances: str) -> str:
    """The message for a `status` other than OK. `names` are the variables, and `tolerances` the arguments."""
    sizes = np.abs(stepper.state).reshape(-1, len(names)).max(axis=0)
    worst, largest = stepper.worst, int(sizes.argmax())
    opening = f"the run cannot go on from t = {stepper.t:.10g}"
    if status in ELLIPTIC_FAILURES:
        return f"{opening}: {stepper.system.failure()}"
    if status == TOLERANCE_TOO_SMALL:
        return (
            f"{opening}: {names[worst]} has reached {sizes[worst]:.3g}, and the error allowed is less than its "
            f"rounding; if that size is right, raise {tolerances}"
        )
    if status == STEP_TOO_SMALL:
        cause = (
            f"a step of {stepper.attempted:.3g}, at the level of round-off, still fails the error test for "
            f"{names[worst]}, which has reached {sizes[worst]:.3g}"
        )
        advice = f"the solution may blow up or the data jump here; if not, raise {tolerances}"
    else:
        fault = f"{names[worst]} overflows" if status == OVERFLOW else stepper.system.failure()
        cause, advice = f"{fault}, even in a step of {stepper.attempted:.3g}", "every term must stay finite"
    if sizes[largest] > _RUNAWAY:
        advice = (
            f"{names[largest]} has grown to {sizes[largest]:.3g}, so the run is unstable and heading for overflow: "
            "check the signs of the terms, and that just the incoming waves are given at each side"
        )
    return f"{opening}: {cause}; {advice}"
