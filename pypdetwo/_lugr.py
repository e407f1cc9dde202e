"""What `d03raf` and the method ``lugr`` of `solve` share: the controls, state and failures of their stepper."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import _checks
from ._checks import FloatArray
from ._kernels.lugr_stepper import Stepper

IntArray = NDArray[np.int64]
StoredLevel = tuple[IntArray, FloatArray, FloatArray | None]  # see History in lugr_history.pyx

MOST_UNKNOWNS = 2**31 - 1  # of all levels together: user routines count in 32 bits
UNLIMITED = 2**62


class Outcome(IntEnum):
    """How an attempt at a step ends, as in lugr_newton.pxd."""

    SOLVED = 0
    TOO_INACCURATE = 1
    NOT_FINITE = 2
    NO_FACTORS = 3
    LINEAR_FAILURE = 4
    DIVERGED = 5
    TOO_SLOW = 6
    BAD_START = 7
    NO_ROOM = 8


CAUSES: dict[int, str] = {
    Outcome.TOO_INACCURATE: "the solution changed by more than the time tolerance allows",
    Outcome.NOT_FINITE: "a residual was not finite",
    Outcome.NO_FACTORS: "the Jacobian had no ILU factors",
    Outcome.LINEAR_FAILURE: "the linear solver did not converge",
    Outcome.DIVERGED: "Newton's method diverged",
    Outcome.TOO_SLOW: "Newton's method ran out of iterations",
}


class Room(NamedTuple):
    """The solution values and lattice indices of two stored steps, and the points of one."""

    values: int
    indices: int
    points: int


@dataclass(frozen=True, eq=False)
class Controls:
    """What may change from step to step. The arrays have an entry for each component.

    Attributes
    ----------
    space_weights
        gamma of the manual's eq. 4.
    time_tolerance, time_weights, floor
        The time monitor compares a step's change with ``time_tolerance * (floor + abs(u))``.
    newton_tolerance, newton_floor
        Newton's error is compared with ``newton_tolerance * (newton_floor + abs(u))``.
    increment_floor, typical_size
        The Jacobian's increments are those for a component of at least the first size, or after failures the second.
    levels, jacobians, iterations, linear_iterations
        The most allowed: OPTI.
    wary
        Unlike VLUGR2, follow up a correction below the linear tolerance if the residual is large.
    """

    space_weights: FloatArray
    time_tolerance: float
    time_weights: FloatArray
    floor: FloatArray
    newton_tolerance: float
    newton_floor: FloatArray
    increment_floor: FloatArray
    typical_size: FloatArray
    least_step: float
    most_step: float
    room: Room
    levels: int = 3
    jacobians: int = 2
    iterations: int = 10
    linear_iterations: int = 100
    wary: bool = field(default=False, kw_only=True)


class State(NamedTuple):
    """All that a stepper needs to go on. `counts` has a row for each level used, in the order of IWK."""

    t: float
    initial_time: float
    last_step: float
    proposal: float
    accepted: int
    rejected: int
    short_of_levels: bool
    large_increments: bool
    neglected: float
    counts: IntArray
    current: Sequence[StoredLevel]
    previous: Sequence[StoredLevel]


def bytes_per_point(npde: int) -> int:
    """The memory that a point takes: its links, two block rows of 9, and the vectors of all stages."""
    return 8 * (20 + 18 * npde**2 + 40 * npde)


def most_points(npde: int) -> int:
    """How many points, on all levels together, memory and 32-bit counts allow."""
    return int(min(MOST_UNKNOWNS // npde, _checks.memory_limit() / bytes_per_point(npde)))


def too_many_points(stepper: Stepper, room: Room) -> str:
    """A clause for a step whose levels outgrew `room.points`."""
    level, points = stepper.last_level
    return (
        f"level {level} would have {points} points, and memory and 32-bit counts allow {room.points} "
        "on all levels together"
    )


def last_failure(stepper: Stepper, outcome: int, fault: str | None) -> str:
    """A clause on why the steps became too small. `fault` names the last value that was not finite."""
    if outcome == Outcome.NOT_FINITE:
        return f"in the last attempt {fault}"
    where = "" if outcome == Outcome.TOO_INACCURATE else f" on level {stepper.last_level[0]}"
    earlier = f", and in an earlier one {fault}" if stepper.fault_time > stepper.t else ""
    return f"in the last attempt {CAUSES[outcome]}{where}{earlier}"
