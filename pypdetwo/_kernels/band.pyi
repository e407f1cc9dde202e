import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import FloatArray
from .stencil_matrix import StencilMatrix
from .system import LinearSolver

def check_size(n: int, ml: int, mu: int, code: int | None = None) -> None: ...
def half_bandwidth(matrix: StencilMatrix) -> int: ...

class BandLU:
    n: int
    ml: int
    mu: int
    storage: FloatArray
    pivots: NDArray[np.intc]
    def __init__(
        self, n: int, ml: int, mu: int, code: int | None = None, factors: FloatArray | None = None
    ) -> None: ...
    def factor(self, band: FloatArray) -> int: ...
    def solve(self, b: FloatArray) -> None: ...

class DirectSolver(LinearSolver):
    lu: BandLU
    zero_pivot: int

class RowBandSolver(DirectSolver):
    def __init__(self, band: FloatArray, ml: int, mu: int, code: int | None = None) -> None: ...

class BandSolver(DirectSolver):
    def __init__(self, matrix: StencilMatrix, mass: ArrayLike | None = None, code: int | None = None) -> None: ...
