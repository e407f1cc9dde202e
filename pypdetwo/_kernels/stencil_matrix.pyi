from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

class StencilMatrix:
    nx: int
    ny: int
    points: int
    block: int
    n: int
    slots: int
    periodic_x: bool
    periodic_y: bool
    values: NDArray[np.float64]
    far: int
    far_rows: NDArray[np.intp]
    far_columns: NDArray[np.intp]
    far_values: NDArray[np.float64]
    def __init__(
        self,
        nx: int,
        ny: int,
        block: int,
        slots: int = 5,
        periodic: tuple[bool, bool] = (False, False),
        far_rows: ArrayLike = (),
        far_columns: ArrayLike = (),
    ) -> None: ...
    def neighbours(self, slot: int) -> NDArray[np.intp]: ...
    def to_sparse(self) -> Any: ...
