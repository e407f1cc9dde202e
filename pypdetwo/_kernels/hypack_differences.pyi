import numpy as np
from numpy.typing import NDArray

from .._checks import FloatArray

PERIODIC: int
SYMMETRIC: int
SKEW: int
DIRICHLET: int
MIXED: int
MARCHED: int
WX: int
WY: int
WXX: int
WXY: int
WYY: int
WX4: int
WY4: int
DERIVATIVES: int

class Line:
    n: int
    radius: int
    width: int
    ghosts: int
    uniform: bool
    def __init__(
        self,
        places: FloatArray,
        ghost_places: FloatArray,
        first: NDArray[np.intp],
        sources: NDArray[np.intp],
        weights: FloatArray,
        slopes: FloatArray,
        uniform: bool,
    ) -> None: ...

class Differences:
    x: Line
    y: Line
    nv: int
    row: int
    size: int
    def __init__(self, x: Line, y: Line, types: NDArray[np.int32]) -> None: ...
    def derivative(self, which: int, w: FloatArray) -> FloatArray: ...
    def diffuse(self, axis: int, d: FloatArray, u: FloatArray, definite: bool, rates: FloatArray) -> None: ...
