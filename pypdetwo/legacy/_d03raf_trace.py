"""What ITRACE prints: warnings on standard error, and the rest on standard output."""

import sys

from .._kernels.lugr_stepper import Stepper
from .._lugr import CAUSES, Outcome

SILENT, WARNINGS, STEPS, NEWTON, LINEAR = range(-1, 4)
_MOST_NEGLECTED = 0.01
_SOLVED_ON_ALL_LEVELS = Outcome.SOLVED, Outcome.TOO_INACCURATE


class Trace:
    """The stepper tells it of each event. Those within an attempt come only at `NEWTON` and above."""

    def __init__(self, itrace: int, newton_tolerance: float) -> None:
        self._itrace = itrace
        self._most_neglected = min(10 * newton_tolerance, _MOST_NEGLECTED)
        self._told_of_levels = self._told_of_standstill = False

    def attempt(self, stepper: Stepper, t: float, size: float, outcome: int, monitor: float) -> None:
        solved = outcome in _SOLVED_ON_ALL_LEVELS
        if self._itrace >= STEPS:
            number = stepper.accepted + (outcome != Outcome.SOLVED)
            points = stepper.history.sizes(trial=outcome != Outcome.SOLVED)
            measure = f", time monitor {monitor:.3g}" if solved else ""
            verdict = "accepted" if outcome == Outcome.SOLVED else "rejected"
            print(f"step {number} to t = {t:.6e}, dt = {size:.3e}, points {points}{measure}: {verdict}")
        if not solved:
            cause = stepper.fault if outcome == Outcome.NOT_FINITE else CAUSES[outcome]
            _warn(f"the step to t = {t:.6e} failed on level {stepper.last_level[0]}, so dt is quartered: {cause}")
        elif stepper.short_of_levels and not self._told_of_levels:
            self._told_of_levels = True
            _warn(f"at t = {t:.6e} the space tolerance asks for more levels than are allowed")
        if stepper.neglected > self._most_neglected and not self._told_of_standstill:
            self._told_of_standstill = True
            _warn(
                f"by t = {t:.6e}, relative changes that add up to {stepper.neglected:.2g} have been dropped as below "
                "Newton's tolerance; unless the solution is steady, lower tolt or allow longer steps"
            )
            stepper.neglected = 0

    def grid(self, level: int, points: int, edge: int, fringe: int) -> None:
        print(f"  level {level}: {points} points, {edge} on the boundary and {fringe} set by the level below")

    def jacobian(self) -> None:
        print("    new Jacobian")

    def linear_solve(self, iterations: int, residual: float, tolerance: float, converged: bool) -> None:
        if self._itrace >= LINEAR:
            print(
                f"      Bi-CGSTAB: {iterations} iterations, residual {residual:.3e}, tolerance {tolerance:.3e}"
                + ("" if converged else ": not converged")
            )

    def iteration(self, number: int, correction: float) -> None:
        print(f"    Newton iteration {number}: weighted correction {correction:.3e}")

    def space_monitor(self, largest: float) -> None:
        print(f"    largest space monitor {largest:.3g}")


def _warn(message: str) -> None:
    print(f"d03raf warning: {message}", file=sys.stderr)
