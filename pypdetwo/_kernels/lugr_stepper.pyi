from collections.abc import Callable, Sequence
from typing import Any

from .._checks import FloatArray
from .._lugr import Controls, IntArray, State
from .lugr_equations import Equations
from .lugr_history import History
from .routine import Routine

class Stepper:
    t: float
    initial_time: float
    last_step: float
    proposal: float
    accepted: int
    rejected: int
    short_of_levels: bool
    neglected: float
    history: History
    usable_levels: int
    refused_step: float
    fault_time: float
    fault: str | None
    last_level: tuple[int, int]
    room_needed: tuple[int, int, int]
    def __init__(self, equations: Equations, bounds: Sequence[float], nx: int, ny: int) -> None: ...
    def configure(self, controls: Controls, trace: object = None, details: object = None) -> None: ...
    def start(self, t: float, first_step: float) -> int: ...
    def restart(self, first_step: float) -> None: ...
    def step(
        self, tout: float, second_opinion: Callable[[float, FloatArray, FloatArray, int], float] | None = None
    ) -> int | None: ...
    def counts(self) -> IntArray: ...
    def carried_past(self, level: int) -> tuple[FloatArray, FloatArray]: ...
    def report(self, monitr: Routine, last: bool) -> int: ...
    def export(self) -> tuple[Any, ...]: ...
    def restore(self, state: State) -> None: ...
