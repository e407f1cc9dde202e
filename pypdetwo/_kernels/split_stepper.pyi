from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .split_newton import LineNewton, LineSolver
from .split_system import LineSystem

class SplitStepper:
    newton: LineNewton
    t: float
    t_before: float
    t_older: float
    h: float
    h_before: float
    hmin: float
    hmax: float
    steps: int
    rejected: int
    restarts: int
    cuts: int
    def __init__(
        self,
        system: LineSystem,
        solver: LineSolver,
        y: NDArray[np.float64],
        t: float,
        h: float,
        hmin: float,
        hmax: float = ...,
        axis: int | None = None,
    ) -> None: ...
    def advance(self, until: float, limit: float = ..., most: int = 1) -> str | None: ...
    def refresh(self, t: float, y: NDArray[np.float64]) -> str | None: ...
    @property
    def y(self) -> NDArray[np.float64]: ...
    @property
    def shortest(self) -> float: ...
    def interpolate(self, t: float) -> NDArray[np.float64]: ...
    def export(self) -> dict[str, Any]: ...
    def restore(self, history: Mapping[str, Any]) -> None: ...
