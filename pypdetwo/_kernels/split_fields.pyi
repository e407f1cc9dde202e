from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .split_newton import LineSolver
from .split_system import LineSystem

_Array = NDArray[np.float64]

class FieldSystem(LineSystem):
    def __init__(
        self,
        shape: Sequence[int],
        cyclic: Sequence[bool],
        unknowns: int,
        rtol: float,
        atol: _Array,
        alternating: bool,
    ) -> None: ...
    def rates(
        self, axis: int, t_lines: float, t_background: float, lines: _Array, background: _Array, out: _Array
    ) -> bool: ...
    def splitting_error(self, t: float, h: float, now: _Array, half: _Array, new: _Array) -> float: ...
    def set_floors(self, floors: _Array) -> None: ...
    def norm(self, v: _Array, y: _Array) -> float: ...

class CoupledLineSolver(LineSolver): ...
