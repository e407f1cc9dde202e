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
