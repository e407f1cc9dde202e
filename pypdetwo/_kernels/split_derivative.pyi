import numpy as np
from numpy.typing import NDArray

from .routine import Routine
from .split_system import LineSystem

class DerivativeSystem(LineSystem):
    def __init__(
        self,
        routine: Routine,
        shape: tuple[int, ...],
        bounds: tuple[tuple[NDArray[np.intp], NDArray[np.intp]], ...],
        tol: float,
        alternating: bool,
    ) -> None: ...

def first_dependent(
    routine: Routine,
    t: float,
    calm: NDArray[np.float64],
    disturbed: NDArray[np.float64],
    trial: NDArray[np.float64],
    r: NDArray[np.int32],
    k: NDArray[np.int32],
    stencil: NDArray[np.int32],
) -> tuple[int, int] | None: ...
