import numpy as np
from numpy.typing import NDArray

from .._checks import FloatArray
from .krylov import Operator

class LatticeSolver(Operator):
    iterations: int
    residual: float
    def __call__(
        self,
        neighbours: NDArray[np.int32],
        values: FloatArray,
        far: NDArray[np.intp],
        far_values: FloatArray,
        b: FloatArray,
        inverse_weights: FloatArray,
        tolerance: float,
        limit: int,
    ) -> int: ...
