from collections.abc import Callable

from numpy.typing import ArrayLike

from .._checks import FloatArray
from .system import System

STEP_TOO_SMALL: int
TOLERANCE_TOO_SMALL: int
OVERFLOW: int

class StagedSystem(System): ...

class RungeKutta:
    system: System
    t: float
    previous_t: float
    attempted: float
    worst: int
    steps: int
    rejected: int
    evaluations: int
    max_step: float
    memory: tuple[float, ...]
    def __init__(
        self,
        system: System,
        atol: FloatArray,
        rtol: FloatArray,
        by_entries: bool = False,
        trace: Callable[[float, float, float], object] | None = None,
    ) -> None: ...
    @property
    def state(self) -> FloatArray: ...
    def start(self, t: float, state: ArrayLike) -> int: ...
    def advance(self, stop: float, one_step: bool = False) -> int: ...
    def interpolate(self, t: float) -> FloatArray: ...
