import numpy as np
from numpy.typing import NDArray

class LineSystem:
    alternating: bool
    compiled: bool
    reads_half: bool
    size: int
    fields: int
    lanes: int
    strides: tuple[int, int, int]
    bounds: tuple[tuple[NDArray[np.intp], NDArray[np.intp]], ...]
    cyclic: tuple[bool, bool]
    def width(self, axis: int) -> int: ...
    def lend(self, states: NDArray[np.float64]) -> None: ...
